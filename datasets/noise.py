"""Simulated low-fidelity labels, and the point that a search starts from."""

import math
from fractions import Fraction

import numpy as np

from ..common.arrays import Ints
from ..common.errors import InputError


def flip_count(theta: float, positives: int, size: int) -> int:
    """⌊θ · positives⌋, of the decimal that the user wrote: 0.29 · 100 is 29."""
    flips = math.floor(Fraction(str(theta)) * positives)
    if flips > size - positives:
        raise InputError(f"theta = {theta} needs {flips} negatives to flip, and there are {size - positives}")
    return flips


def noisy_labels(high: Ints, theta: float, rng: np.random.Generator) -> Ints:
    """Flip a share θ of the positives to negative, and as many negatives to positive."""
    positives, negatives = np.flatnonzero(high), np.flatnonzero(high == 0)
    flips = flip_count(theta, len(positives), len(high))
    low = high.copy()
    low[rng.choice(positives, flips, replace=False)] = 0
    low[rng.choice(negatives, flips, replace=False)] = 1
    return low


def pick_start(high: Ints, low: Ints, rng: np.random.Generator) -> int:
    """A random point that is positive on both fidelities."""
    return int(rng.choice(np.flatnonzero(high & low)))
