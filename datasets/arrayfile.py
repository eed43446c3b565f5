"""Reading and writing `.npz` files, with no pickles and no surprises in size."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from ..common.arrays import Array
from ..common.errors import InputError
from ..common.machine import replacing
from .limits import MAX_POOL_BYTES, check_graph_size, check_unpacked_size

_UNREADABLE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
    ValueError,
    EOFError,
    RuntimeError,
    SyntaxError,
)


def read_arrays(path: Path) -> dict[str, Array]:
    """Every array of the file, once their headers show that they are plain and within the limits."""
    try:
        with zipfile.ZipFile(path) as archive:
            _check_headers(archive, path)
            return {
                name.removesuffix(".npy"): npy.read_array(archive.open(name), allow_pickle=False)
                for name in archive.namelist()
            }
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except _UNREADABLE as error:
        raise InputError(f"{path} is not an intact .npz file: {error}") from error


def _check_headers(archive: zipfile.ZipFile, path: Path) -> None:
    unpacked = 0
    for name in archive.namelist():
        with archive.open(name) as member:
            old = npy.read_magic(member) == (1, 0)
            shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(member)
        where = f"{path}: array {name.removesuffix('.npy')!r}"
        if dtype.hasobject:
            raise InputError(
                f"{where} holds pickled Python objects, which are never loaded. "
                "Save numbers, or text with .astype(str)."
            )
        if name == "neighbors.npy" and len(shape) == 2:
            check_graph_size(shape[0], shape[1], where)
        unpacked += math.prod(shape) * dtype.itemsize
        check_unpacked_size(unpacked, MAX_POOL_BYTES, path)


def write_arrays(path: Path, arrays: Mapping[str, Any], *, compress: bool = False) -> None:
    """Write the arrays that are not None. The file appears whole or not at all."""
    present = {name: array for name, array in arrays.items() if array is not None}
    with replacing(path) as partial, partial.open("wb") as file:
        (np.savez_compressed if compress else np.savez)(file, **present)
