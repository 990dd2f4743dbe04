"""How kernels are compiled and cached.

A kernel has one signature, read from its annotations, and is compiled on first use. That answers
the three weaknesses of Numba's cache:

- Processes that compile at once write the same entry, so its lack of a lock is harmless.
- It misses a change in a callee's file, so each entry's name carries a digest of all kernels.
- It raises when no folder is writable; then the kernel is compiled for this process alone.
"""

import functools
import hashlib
import inspect
import logging
from collections.abc import Callable
from importlib import resources
from typing import Annotated, Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event, runtime
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import typeof_impl
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])


def _array(dtype: Any, ndim: int, readonly: bool = False) -> Any:
    return numba.types.Array(dtype, ndim, "C", readonly=readonly)


# The digit is the number of dimensions. "In" is read-only and accepts writable arrays too.
In1 = Annotated[NDArray[np.float64], _array(numba.float64, 1, readonly=True)]
In2 = Annotated[NDArray[np.float64], _array(numba.float64, 2, readonly=True)]
In3 = Annotated[NDArray[np.float64], _array(numba.float64, 3, readonly=True)]
Out1 = Annotated[NDArray[np.float64], _array(numba.float64, 1)]
Out2 = Annotated[NDArray[np.float64], _array(numba.float64, 2)]
Out3 = Annotated[NDArray[np.float64], _array(numba.float64, 3)]
Ints = Annotated[NDArray[np.int64], _array(numba.int64, 1)]
Labels = Annotated[NDArray[np.int32], _array(numba.int32, 2)]
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}

STRICT: frozenset[str] = frozenset()
FUSED = frozenset({"contract"})
SUMMING = frozenset({"reassoc", "contract", "nsz"})  # sums vectorise, and still see NaN
VECTOR = SUMMING | {"nnan"}  # for finite input alone

CHUNK = 256  # values that a vector loop revisits while they are in the L1 cache
LONG_CHUNK = 1024  # for loops that end by adding up the lanes of many sums


@functools.cache
def _digest() -> str:
    files = sorted(resources.files(__package__).iterdir(), key=lambda file: file.name)
    source = b"".join(file.read_bytes() for file in files if file.name.endswith(".py"))
    return hashlib.sha256(source).hexdigest()[:10]


class _Announcer(event.Listener):  # type: ignore[misc]
    """Logs each compilation. Numba sends no event when it loads from the cache."""

    def on_start(self, _: Any) -> None:
        logging.getLogger("kproduct.compile").info("compiling")

    def on_end(self, _: Any) -> None:
        pass


class _QuickCache(caching.FunctionCache):  # type: ignore[misc]
    """Loads a kernel without importing the rest of the compiler, which takes half a second.

    This leans on Numba's internals, so releases that it was not tried on keep their own cache.
    """

    NEWEST_NUMBA = (0, 68)

    def load_overload(self, signature: Any, context: Any) -> Any:
        runtime.rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


class Kernel:
    """A function that is compiled when Python or another kernel first calls it."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self.function = function
        self._options = options
        self._compiled: Any = None

    def dispatcher(self) -> Any:
        """Return Numba's compiled function."""
        with global_compiler_lock, event.install_listener("numba:compile", _Announcer()):
            if self._compiled is None:
                self.function.__qualname__ = f"{self.function.__name__}_{_digest()}"
                try:
                    self._compiled = self._compile(cache=True)
                except (RuntimeError, OSError):
                    self._compiled = self._compile(cache=False)
        return self._compiled

    def _compile(self, cache: bool) -> Any:
        hints = [p.annotation for p in inspect.signature(self.function).parameters.values()]
        signature = tuple(_SCALARS.get(hint) or hint.__metadata__[0] for hint in hints)
        compiled = numba.njit(cache=cache, **_OPTIONS, **self._options)(self.function)
        if cache and numba.version_info.short <= _QuickCache.NEWEST_NUMBA:
            compiled._cache = _QuickCache(self.function)
        compiled.compile(signature)
        compiled.disable_compile()
        return compiled

    def __call__(self, *arguments: Any) -> Any:
        return (self._compiled or self.dispatcher())(*arguments)


class _Helper(Kernel):
    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"{self.function.__name__} is a helper: only a kernel can call it")


@typeof_impl.register(Kernel)  # type: ignore[untyped-decorator]
def _typeof_kernel(value: Kernel, _: Any) -> Any:
    return numba.typeof(value.dispatcher())


def kernel(fastmath: frozenset[str], allocates: bool = False) -> Callable[[F], F]:
    """Make a kernel. The flags are required, so that no callee inherits its caller's.

    One that makes no arrays does without reference counts, which compiles and runs faster.
    """

    def wrap(function: F) -> F:
        return cast(F, Kernel(function, fastmath=set(fastmath), _nrt=allocates))

    return wrap


def helper(
    fastmath: frozenset[str], allocates: bool = False, inline: bool = False
) -> Callable[[F], F]:
    """Make a kernel that only other kernels call, and that so needs no wrapper for Python."""
    options = {"_nrt": allocates, "forceinline": inline, "no_cpython_wrapper": True}

    def wrap(function: F) -> F:
        return cast(F, _Helper(function, fastmath=set(fastmath), **options))

    return wrap
