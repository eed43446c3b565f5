"""How kernels are compiled, and where the machine code is kept."""

import contextlib
import functools
import hashlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from llvmlite import ir
from llvmlite.binding import get_host_cpu_features
from numba.core import cgutils
from numba.extending import intrinsic

from .machine import writable_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# A kernel allocates nothing, so it can do without Numba's reference counts, which otherwise cost
# more than the arithmetic whenever a named tuple of arrays is passed on. There is no fast-math:
# results must be the same bits on every node of a cluster.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


# Numba tests every signed index for being negative. An index passed through this is spared that.
unsigned = cast(Callable[[int], int], numba.uint64)


@functools.cache
def _cache_folder(package: str) -> Path:
    """One folder for each state of a package of mfas: Numba misses edits to a kernel's helpers."""
    common = Path(__file__).parent
    files = sorted([*(common.parent / package).rglob("*.py"), *common.glob("*.py")])
    sources = [(str(file), file.read_bytes()) for file in files]
    state = repr((sources, sys.version, numba.__version__, get_host_cpu_features().flatten()))
    return writable_cache(f"kernels/{hashlib.sha256(state.encode()).hexdigest()[:16]}")


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the code for later processes."""
    # Numba reads this setting only while it decorates, so other users of Numba are unaffected.
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_cache_folder(function.__module__.split(".")[1]))
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = previous


def inlined(function: Function) -> Function:
    """Compile a function that only kernels call."""
    compiled = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
    return cast(Function, compiled)


@intrinsic  # type: ignore[untyped-decorator]
def popcount(_typing: Any, word: Any) -> Any:
    """In a kernel, the number of set bits."""
    return numba.int64(word), lambda _context, builder, _signature, values: builder.ctpop(values[0])


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_typing: Any, array: Any, index: Any) -> Any:
    """In a kernel, ask the processor for an element that will be read soon, by its flat index."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        options = [cgutils.int32_t(option) for option in (0, 3, 1)]  # read, keep near, data
        signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        builder.call(function, [address, *options])
        return context.get_dummy_value()

    return numba.void(array, index), emit


@contextlib.contextmanager
def compiling_once(package: str, name: str) -> Iterator[None]:
    """Let one process on a node run a first call while the others wait to load its code."""
    done = _cache_folder(package) / f"{name}.done"
    if not done.exists():
        # One lock for the package, because its first calls share kernels.
        with FileLock(done.with_name("compiling.lock")):
            if not done.exists():
                yield
                done.touch()
                return
    yield
