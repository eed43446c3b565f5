"""Built arrays in the user's cache folder: written whole, and by one process only."""

import contextlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from filelock import FileLock

from ..common.arrays import Array
from ..common.errors import InputError
from ..common.machine import cache_root, writable_cache
from .arrayfile import read_arrays, write_arrays

# Raise this when a recipe changes what it builds.
RECIPE_VERSION = 1


def _relative(name: str) -> Path:
    return Path(f"built-v{RECIPE_VERSION}", f"{name}.npz")


def is_cached(name: str) -> bool:
    return (cache_root() / _relative(name)).exists()


def cached(name: str, build: Callable[[], Mapping[str, Any]]) -> dict[str, Array]:
    """The arrays stored under `name`, which are built first if they are absent or damaged."""
    relative = _relative(name)
    with contextlib.suppress(InputError):
        return read_arrays(cache_root() / relative)
    path = writable_cache(str(relative.parent)) / relative.name
    with FileLock(path.with_suffix(".lock")):
        with contextlib.suppress(InputError):
            return read_arrays(path)
        write_arrays(path, build())
    return read_arrays(path)
