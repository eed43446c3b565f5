"""Numeric matrices as MATLAB saves them: version 7, version 7.3, or plain text."""

import math
import zlib
from pathlib import Path

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError, unknown
from ..limits import MAX_POOL_BYTES, check_unpacked_size


def read_matrix(path: Path, name: str) -> Array:
    """The variable `name`, or the only one of a file named after it, with two dimensions."""
    # SciPy, h5py and pandas are slow to import, and only the authors' files need them.
    import h5py
    from scipy.io.matlab import MatReadError

    try:
        with path.open("rb") as file:
            is_mat = file.read(6) in (b"MATLAB", b"Octave") or path.suffix == ".mat"
        if h5py.is_hdf5(path):
            with h5py.File(path, "r") as hdf:
                shapes = {key: item.shape for key, item in hdf.items() if hasattr(item, "shape")}
                matrix = hdf[_pick(path, name, shapes)][()].T  # stored column by column
        else:
            matrix = _read_version_7(path, name) if is_mat else _read_text(path)
    except InputError:
        raise
    except (OSError, ValueError, TypeError, IndexError, zlib.error, MatReadError) as error:
        raise InputError(f"cannot read {path} as a MATLAB or text matrix: {error}") from error
    if not (isinstance(matrix, np.ndarray) and matrix.dtype.kind in "biuf" and matrix.ndim <= 2):
        raise InputError(f"{path}: {name!r} is not a full matrix of numbers")
    return np.atleast_2d(matrix)


def _pick(path: Path, name: str, shapes: dict[str, tuple[int, ...]]) -> str:
    if name not in shapes:
        if len(shapes) != 1 or path.stem != name:
            raise InputError(f"{path}: {unknown('variable', name, shapes)}")
        (name,) = shapes
    check_unpacked_size(8 * math.prod(shapes[name]), MAX_POOL_BYTES, path)
    return name


def _read_version_7(path: Path, name: str) -> object:
    from scipy.io import loadmat, whosmat

    name = _pick(path, name, {key: shape for key, shape, _ in whosmat(path, appendmat=False)})
    return loadmat(path, appendmat=False, variable_names=[name])[name]


def _read_text(path: Path) -> Array:
    import pandas as pd

    check_unpacked_size(path.stat().st_size, MAX_POOL_BYTES, path)
    with path.open("rb") as file:
        separator = "," if b"," in file.readline(10_000) else r"\s+"
    return np.asarray(pd.read_csv(path, sep=separator, header=None, comment="%", dtype=np.float64))
