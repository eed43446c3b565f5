"""Statistics as pure functions of arrays. What too little data cannot give is NaN."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from ..common.arrays import Floats

ALPHA = 0.05


class Interval(NamedTuple):
    """A mean with its 95% t-interval."""

    mean: Floats
    low: Floats
    high: Floats


class PairedTest(NamedTuple):
    """`p` is two-sided, and `p_greater` is for the alternative that the mean is above 0."""

    n: int
    mean_difference: float
    t: float
    p: float
    p_greater: float


def standard_error(values: ArrayLike) -> Floats:
    """s / √n, along the first axis."""
    values = np.asarray(values, np.float64)
    if len(values) < 2:
        return np.full(values.shape[1:], np.nan)
    return np.asarray(values.std(axis=0, ddof=1) / np.sqrt(len(values)))


def t_interval(values: ArrayLike) -> Interval:
    """mean ± t(0.975, n − 1) · s / √n, along the first axis."""
    values = np.asarray(values, np.float64)
    mean, margin = values.mean(axis=0), stdtrit(len(values) - 1, 1 - ALPHA / 2) * standard_error(values)
    return Interval(mean, mean - margin, mean + margin)


def paired_test(differences: ArrayLike) -> PairedTest:
    """t = mean / (s / √n). Differences that are all 0 give t = 0 and p = 1."""
    values = np.asarray(differences, np.float64)
    n, mean, error = len(values), float(values.mean()), float(standard_error(values))
    t = mean / error if error else (np.copysign(np.inf, mean) if mean else 0.0)
    return PairedTest(n, mean, float(t), float(2 * stdtr(n - 1, -abs(t))), float(stdtr(n - 1, -t)))


def holm(p: ArrayLike) -> Floats:
    """Holm's step-down correction, over the p-values that are not NaN."""
    p = np.asarray(p, np.float64)
    order = np.argsort(p)[: np.isfinite(p).sum()]
    corrected = np.full(len(p), np.nan)
    corrected[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)), 1)
    return corrected
