"""How kernels are compiled, and where the machine code is kept."""

import contextlib
import functools
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from llvmlite.binding import get_host_cpu_features

from .machine import writable_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# A kernel allocates nothing, so it can do without Numba's reference counts, which otherwise cost
# more than the arithmetic whenever a named tuple of arrays is passed on. There is no fast-math:
# results must be the same bits on every node of a cluster.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


@functools.cache
def _cache_folder(package: Path) -> Path:
    """One folder for each state of a package: Numba misses edits to a kernel's helpers."""
    files = sorted([*package.glob("*.py"), *Path(__file__).parent.glob("*.py")])
    sources = [(str(file), file.read_bytes()) for file in files]
    state = repr((sources, sys.version, numba.__version__, get_host_cpu_features().flatten()))
    return writable_cache(f"kernels/{hashlib.sha256(state.encode()).hexdigest()[:16]}")


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the code for later processes."""
    # Numba reads this setting only while it decorates, so other users of Numba are unaffected.
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_cache_folder(Path(inspect.getfile(function)).parent))
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = previous


def inlined(function: Function) -> Function:
    """Compile a function that only kernels call."""
    compiled = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
    return cast(Function, compiled)


@contextlib.contextmanager
def compiling_once(package: Path, name: str) -> Iterator[None]:
    """Let one process on a node run a first call while the others wait to load its code."""
    done = _cache_folder(package) / f"{name}.done"
    with FileLock(done.with_suffix(".lock")):
        if not done.exists():
            yield
            done.touch()
            return
    yield
