"""Compiling a kernel with Numba, or loading it from the cache. No other module imports Numba."""

import contextlib
import hashlib
import inspect
import logging
import os
import pickle
import types
import zlib
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import caching, cgutils, runtime, serialize
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from . import cache
from .jit import CHUNK, COMPILABLE, Kernel, callees

_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}
_NEWEST_TRIED = (0, 68)  # the last Numba known to load a kernel without the rest of its compiler
_FOUR = ir.VectorType(ir.DoubleType(), 4)
_dispatchers: dict[Any, Any] = {}


def _reinterpret(source: Any, target: Any) -> Any:
    def reinterpret(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), emit

    return intrinsic(reinterpret)


def _select(comparison: str) -> Any:
    def select(_: Any, a: Any, b: Any) -> Any:
        def emit(_: Any, builder: Any, __: Any, pair: Any) -> Any:
            flags = ("nnan", "nsz")
            chosen = builder.fcmp_ordered(comparison, *pair, flags=flags)
            return builder.select(chosen, *pair, flags=flags)

        return numba.float64(numba.float64, numba.float64), emit

    return intrinsic(select)


def _add_four(_: Any, table: Any, row: Any, terms: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        array, vector = context.make_array(table)(context, builder, arguments[0]), _FOUR(None)
        for lane, term in enumerate(cgutils.unpack_tuple(builder, arguments[2])):
            vector = builder.insert_element(vector, term, ir.IntType(32)(lane))
        offset = builder.mul(arguments[1], builder.extract_value(array.shape, 1))
        fields = builder.bitcast(builder.gep(array.data, [offset]), _FOUR.as_pointer())
        builder.store(builder.fadd(builder.load(fields, align=8), vector), fields, align=8)

    return numba.void(table, numba.uint64, numba.types.UniTuple(numba.float64, 4)), emit


def _fetch_ahead(_: Any, chunk: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        data = context.make_array(chunk)(context, builder, arguments[0]).data
        start, integer = builder.bitcast(data, cgutils.voidptr_t), ir.IntType(32)
        signature = ir.FunctionType(ir.VoidType(), [start.type, integer, integer, integer])
        prefetch = builder.module.declare_intrinsic("llvm.prefetch", [start.type], signature)
        to_read, to_keep, as_data = integer(0), integer(3), integer(1)
        for byte in range(2 * 8 * CHUNK, 3 * 8 * CHUNK, 64):  # harmless past the array's end
            builder.call(prefetch, [builder.gep(start, [integer(byte)]), to_read, to_keep, as_data])

    return numba.void(chunk), emit


# What the names in `floats` stand for in compiled code.
_INTRINSICS = {
    "to_bits": _reinterpret(numba.float64, numba.int64),
    "from_bits": _reinterpret(numba.int64, numba.float64),
    "lesser": _select("<"),
    "greater": _select(">"),
    "add_four": intrinsic(_add_four),
    "fetch_ahead": intrinsic(_fetch_ahead),
    "unsigned": np.uint64,
}


def compiled(kernel: Kernel) -> Callable[..., Any] | None:
    """Return a kernel's compiled form, or None if Numba's settings forbid one."""
    if numba.config.DISABLE_JIT:
        return None
    with global_compiler_lock:
        return _dispatcher(kernel)  # type: ignore[no-any-return]


def _dispatcher(declared: Any) -> Any:
    if declared not in _dispatchers:
        original, options = COMPILABLE[declared]
        # A copy, whose names can lead to compiled callees while the original's stay as they are.
        function = types.FunctionType(original.__code__, original.__globals__ | _INTRINSICS)
        dispatcher = numba.njit(**_OPTIONS, **options)(function)
        if isinstance(declared, Kernel):
            dispatcher._cache = _Cache(function)
            dispatcher.compile(_signature(original))
            dispatcher.disable_compile()
        else:
            _link(function)
        _dispatchers[declared] = dispatcher
    return _dispatchers[declared]


def _link(function: Callable[..., Any]) -> None:
    function.__globals__.update({name: _dispatcher(f) for name, f in callees(function).items()})


def _signature(function: Callable[..., Any]) -> tuple[Any, ...]:
    def numba_type(hint: Any) -> Any:
        if hint in _SCALARS:
            return _SCALARS[hint]
        dtype, ndim, readonly = hint.__metadata__[0]
        return numba.types.Array(getattr(numba, dtype), ndim, "C", readonly=readonly)

    return tuple(numba_type(p.annotation) for p in inspect.signature(function).parameters.values())


class _Cache(caching.NullCache):  # type: ignore[misc]
    """One kernel's entry. If it cannot be read or written, the kernel is simply compiled."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _file(self, codegen: Any) -> Any:
        if (root := cache.folder()) is None:
            raise OSError("there is no folder for the cache")
        identity = repr((numba.__version__, np.__version__, codegen.magic_tuple()))
        machine = root / hashlib.sha256(identity.encode()).hexdigest()[:12]
        return caching.IndexDataCacheFile(str(machine), cache.entry_name(self._function), None)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if numba.version_info.short <= _NEWEST_TRIED:
            runtime.rtsys.initialize(context)  # a full refresh takes half a second more
        else:
            context.refresh()
        with contextlib.suppress(Exception):  # unpickling a damaged file can raise anything
            packed = self._file(context.codegen()).load("kernel")
            return CompileResult._rebuild(context, *pickle.loads(zlib.decompress(packed)))
        logging.getLogger("kproduct.compile").info("compiling %s", self._function.__name__)
        _link(self._function)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(OSError):
            file = self._file(result.codegen)
            os.makedirs(file._cache_path, exist_ok=True)
            file.flush()  # the index may be damaged
            file.save("kernel", zlib.compress(serialize.dumps(result._reduce()), 1))  # checksummed
