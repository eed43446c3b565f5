"""What a neighbour graph and a prior must be. Kernels check no index, so they rely on this."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, Flags
from .errors import InputError

_MAX_MAGNITUDE = 1e100  # far enough from overflow for any sum of weights


def check_graph(neighbors: Array, weights: Array) -> None:
    if neighbors.ndim != 2 or 0 in neighbors.shape:
        raise InputError(f"'neighbors' must be n × K, not of shape {neighbors.shape}")
    if weights.shape != neighbors.shape:
        raise InputError(f"'weights' has shape {weights.shape}, but 'neighbors' needs {neighbors.shape}")
    _check_neighbors(neighbors)
    sound = (weights >= 0) & (weights < np.float64(_MAX_MAGNITUDE))
    refuse_any("weights", weights, ~sound, "a weight must be finite and at least 0")


def check_prior(prior: ArrayLike) -> None:
    counts = np.asarray(prior, np.float64)
    if counts.shape != (2,) or not ((counts > 1 / _MAX_MAGNITUDE) & (counts < _MAX_MAGNITUDE)).all():
        raise InputError(f"'prior' must be two positive numbers (a, b), not {counts.ravel()[:5].tolist()}")


def _check_neighbors(neighbors: Array) -> None:
    size = len(neighbors)
    if neighbors.dtype.kind == "f":
        refuse_any("neighbors", neighbors, neighbors != np.floor(neighbors), "an index must be whole")
    outside = (neighbors < 0) | (neighbors >= size)
    refuse_any("neighbors", neighbors, outside, f"it is out of range, as indices run from 0 to {size - 1}")
    loops = neighbors == np.arange(size)[:, None]
    refuse_any("neighbors", neighbors, loops, "that is a self loop, and a point may not list itself")
    ordered = np.sort(neighbors, axis=1)
    if (repeats := ordered[:, 1:] == ordered[:, :-1]).any():
        row, column = np.argwhere(repeats)[0]
        raise InputError(f"'neighbors' row {row} lists point {ordered[row, column]} twice")


def refuse_any(name: str, values: Array, wrong: Flags, reason: str) -> None:
    if wrong.any():
        place: Any = np.unravel_index(np.argmax(wrong), wrong.shape)
        raise InputError(f"{name}[{', '.join(map(str, place))}] is {values[place]}: {reason}")
