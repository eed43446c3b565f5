"""A pool of points with its neighbour graph and labels, and the file that holds one."""

import hashlib
import os
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from ..common.arrays import Array, Floats, Ints
from ..common.checks import check_graph, check_prior, refuse_any
from ..common.errors import InputError, unknown, within
from .arrayfile import read_arrays, write_arrays

MOLECULE_PRIOR, MOLECULE_NEIGHBORS = (0.001, 1.0), 100
FEATURE_PRIOR, FEATURE_NEIGHBORS = (0.05, 1.0), 50

_REQUIRED = "neighbors", "weights", "high", "prior"


@dataclass(frozen=True, eq=False)
class Pool:
    """n points. Point i lists `neighbors[i]`, with `weights[i]`.

    `high` holds the true labels, `low` the measured cheap ones if there are any, `prior` the
    pseudo-counts (a, b), and `ids` the user's own names for the points.
    """

    neighbors: Ints
    weights: Floats
    high: Ints
    prior: tuple[float, float]
    low: Ints | None = None
    ids: Array | None = None

    @property
    def size(self) -> int:
        return len(self.high)

    def checksum(self) -> str:
        """A digest of all that a search depends on, whatever types the arrays were saved in."""
        sha = hashlib.sha256(repr((self.neighbors.shape, *map(float, self.prior))).encode())
        for array, kind in (
            (self.neighbors, "<i4"),
            (self.weights, "<f8"),
            (self.high, "i1"),
            (self.low, "i1"),
        ):
            if array is not None:
                sha.update(np.ascontiguousarray(array, kind).data)
        return sha.hexdigest()


def save_pool(pool: Pool, path: str | os.PathLike[str]) -> None:
    """Write a pool file."""
    write_arrays(Path(path), vars(pool), compress=True)


def load_pool(path: str | os.PathLike[str]) -> Pool:
    """Read a pool file, or raise an `InputError` that names the array and the place at fault."""
    return checked_pool(read_arrays(Path(path)), path)


def checked_pool(arrays: dict[str, Array], where: object) -> Pool:
    """A pool from arrays of unknown quality."""
    with within(where):
        return _checked(arrays)


def _checked(arrays: dict[str, Array]) -> Pool:
    valid = [field.name for field in fields(Pool)]
    for name, array in arrays.items():
        if name not in valid:
            raise InputError(unknown("array", name, valid))
        if name != "ids" and array.dtype.kind not in "biuf":
            raise InputError(f"{name!r} must hold real numbers, not {array.dtype}")
    if missing := [name for name in _REQUIRED if name not in arrays]:
        raise InputError(f"array {missing[0]!r} is missing. A pool needs {', '.join(_REQUIRED)}")

    neighbors, weights, prior = arrays["neighbors"], arrays["weights"], arrays["prior"].ravel()
    check_graph(neighbors, weights)
    check_prior(prior)
    size = len(neighbors)
    for name in "high", "low", "ids":
        if name in arrays and arrays[name].shape != (size,):
            raise InputError(f"{name!r} has shape {arrays[name].shape}, but 'neighbors' needs {(size,)}")
    labels = {name: arrays[name] for name in ("high", "low") if name in arrays}
    for name, values in labels.items():
        refuse_any(name, values, (values != 0) & (values != 1), "a label must be 0 or 1")
    pool = Pool(
        neighbors.astype(np.int32, copy=False),
        weights.astype(np.float64, copy=False),
        labels["high"].astype(np.int8),
        (float(prior[0]), float(prior[1])),
        labels["low"].astype(np.int8) if "low" in labels else None,
        arrays.get("ids"),
    )
    if not (pool.high if pool.low is None else pool.high & pool.low).any():
        needed = "'high'" if pool.low is None else "both 'high' and 'low'"
        raise InputError(f"there is no point to start from: none is positive in {needed}")
    return pool
