"""Declaring kernels, and deciding when to compile them.

A kernel is plain Python. It runs in the interpreter until that has cost a good part of what
compiling it would, or loading it from the cache, and then it is compiled. A call that is too large
for the interpreter compiles at once. This module never imports Numba; `compiler` does.
"""

import contextlib
import functools
import operator
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Annotated, Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])


class ArrayType(NamedTuple):
    """A contiguous array argument. One that is read-only accepts writable arrays too."""

    dtype: str
    ndim: int
    readonly: bool = False


# A kernel has one signature, read from its annotations. The digit is the number of dimensions.
In1 = Annotated[NDArray[np.float64], ArrayType("float64", 1, readonly=True)]
In2 = Annotated[NDArray[np.float64], ArrayType("float64", 2, readonly=True)]
In3 = Annotated[NDArray[np.float64], ArrayType("float64", 3, readonly=True)]
Out1 = Annotated[NDArray[np.float64], ArrayType("float64", 1)]
Out2 = Annotated[NDArray[np.float64], ArrayType("float64", 2)]
Out3 = Annotated[NDArray[np.float64], ArrayType("float64", 3)]
Ints = Annotated[NDArray[np.int64], ArrayType("int64", 1)]
Places = Annotated[NDArray[np.int32], ArrayType("int32", 1)]  # AVX2 converts floats to no wider
Patterns = Annotated[NDArray[np.uint16], ArrayType("uint16", 1, readonly=True)]
Tallies = Annotated[NDArray[np.uint32], ArrayType("uint32", 1)]
Labels = Annotated[NDArray[np.int32], ArrayType("int32", 2)]

STRICT: frozenset[str] = frozenset()  # gives the same bits compiled and interpreted
FUSED = frozenset({"contract"})
SUMMING = frozenset({"reassoc", "contract", "nsz"})  # sums vectorise, and still see NaN
VECTOR = SUMMING | {"nnan"}  # for finite input alone

CHUNK = 256  # values that a vector loop revisits while they are in the L1 cache
LONG_CHUNK = 1024  # for loops that end by adding up the lanes of many sums

# Seconds. Those of compiling are about half of the true ones, so that a job that is interpreted
# and then compiled after all loses well under a factor of two.
_STEP, _IMPORT, _LOAD = 1e-6, 0.25, 0.005
_COMPILE, _COMPILE_BYTE = 0.05, 2e-4  # for each function, and each byte of its bytecode


class Compilable(NamedTuple):
    """A function as the compiler gets it, and Numba's options for it."""

    function: Callable[..., Any]
    options: dict[str, Any]


COMPILABLE: dict[Any, Compilable] = {}  # by the kernel or helper that a module's name stands for
KERNELS: list["Kernel"] = []
_thread = threading.local()


def interpreting() -> bool:
    """Tell whether this thread is inside a kernel that the interpreter runs."""
    return getattr(_thread, "interpreting", False)


@contextlib.contextmanager
def repeating(times: float) -> Iterator[None]:
    """Say that this thread's calls will each come so many times, as they do for a long sample."""
    before, _thread.repeats = getattr(_thread, "repeats", 1), max(times, 1)
    try:
        yield
    finally:
        _thread.repeats = before


def callees(function: Callable[..., Any]) -> dict[str, Any]:
    """Return the kernels and helpers that a function calls, by name."""
    named = ((name, function.__globals__.get(name)) for name in function.__code__.co_names)
    return {name: value for name, value in named if callable(value) and value in COMPILABLE}


def _reach(declared: Any) -> set[Any]:
    return {declared}.union(*map(_reach, callees(COMPILABLE[declared].function).values()))


class Kernel:
    """A function that Python calls, and that is compiled once that pays."""

    spent_by_all = 0.0

    def __init__(self, function: Callable[..., Any], steps: Callable[..., float]) -> None:
        self.function, self._steps, self._spent = function, steps, 0.0
        self.run: Callable[..., Any] = self._weigh

    __call__: Any = property(operator.attrgetter("run"))  # a method would add a frame to each call

    def __reduce__(self) -> tuple[Any, ...]:
        return _find, (self.function.__module__, self.function.__name__)

    def compile(self) -> None:
        """Run compiled from now on, unless Numba is switched off."""
        if os.environ.get("NUMBA_DISABLE_JIT", "0").strip() in ("", "0"):
            from .compiler import compiled

            self.run = compiled(self) or self.interpret
        else:
            self.run = self.interpret

    def interpret(self, *arguments: Any) -> Any:
        """Run in the interpreter, where floats overflow as quietly as in compiled code."""
        if interpreting():
            return self.function(*arguments)
        _thread.interpreting, start = True, time.thread_time()
        try:
            with np.errstate(all="ignore"):
                return self.function(*arguments)
        finally:
            _thread.interpreting, seconds = False, time.thread_time() - start
            self._spent += seconds
            Kernel.spent_by_all += seconds

    def _weigh(self, *arguments: Any) -> Any:
        # A kernel's callees are on its own account: compiling it compiles them.
        if not interpreting() and self._pays(
            self._steps(*arguments) * getattr(_thread, "repeats", 1)
        ):
            self.compile()
            return self.run(*arguments)
        return self.interpret(*arguments)

    def _pays(self, steps: float) -> bool:
        coming, imported = steps * _STEP, f"{__package__}.compiler" in sys.modules
        if not imported and Kernel.spent_by_all + coming < _IMPORT:
            return False
        spent = self._spent + coming
        return spent > _LOAD and (self._cached or spent > self._price + _IMPORT * (not imported))

    @functools.cached_property
    def _cached(self) -> bool:
        from .cache import is_cached

        return is_cached(self.function)

    @functools.cached_property
    def _price(self) -> float:
        sizes = (len(COMPILABLE[each].function.__code__.co_code) for each in _reach(self))
        return sum(_COMPILE + _COMPILE_BYTE * size for size in sizes)


def _find(module: str, name: str) -> Any:
    return getattr(__import__(module, fromlist=[name]), name)


def _size_of_first(first: Any, *_: Any) -> float:
    return float(first.size)


def kernel(
    fastmath: frozenset[str], allocates: bool = False, steps: Callable[..., float] = _size_of_first
) -> Callable[[F], F]:
    """Make a kernel. The flags are required, so that no callee inherits its caller's.

    One that makes no arrays does without reference counts, which compiles and runs faster.
    ``steps`` guesses, from a call's arguments, how many microseconds the interpreter would take.
    """

    def wrap(function: F) -> F:
        KERNELS.append(made := Kernel(function, steps))
        COMPILABLE[made] = Compilable(function, {"fastmath": set(fastmath), "_nrt": allocates})
        return cast(F, made)

    return wrap


def helper(
    fastmath: frozenset[str],
    allocates: bool = False,
    inline: bool = False,
    interpreted: Callable[..., Any] | None = None,
) -> Callable[[F], F]:
    """Mark a function that is compiled only into the kernels that call it.

    In the interpreter it is the function itself, or its NumPy form if ``interpreted`` gives one.
    """
    options = {"_nrt": allocates, "forceinline": inline, "no_cpython_wrapper": True}

    def wrap(function: F) -> F:
        made = interpreted or function
        COMPILABLE[made] = Compilable(function, {"fastmath": set(fastmath), **options})
        return cast(F, made)

    return wrap
