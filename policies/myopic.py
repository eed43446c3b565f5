"""The policies that look no further than the query at hand."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..common.arrays import Floats, Ints
from .model import HIGH
from .protocol import Choice, Decision, best_position


def _contenders(decision: Decision) -> Ints:
    """The candidates that can win a score which rises with probability up to one half."""
    model = decision.model
    # Two spare points, because one of them may be the pending one.
    points = model.contenders(2 if model.prior_mean <= 0.5 else model.graph.size)
    return points[model.unlabelled(decision.oracle, points)]


def _best(decision: Decision, points: Ints, scores: Floats) -> Choice:
    position = best_position(points, scores)
    return Choice(int(points[position]), float(scores[position]), decision.candidate_count, 0, 0)


def _likeliest(decision: Decision) -> Choice:
    points = _contenders(decision)
    return _best(decision, points, decision.p_high(points))


@dataclass(frozen=True)
class Random:
    """A uniform choice on H."""

    uses_low: ClassVar[bool] = False

    def choose(self, decision: Decision) -> Choice:
        while True:
            point = int(decision.rng.integers(decision.model.graph.size))
            if decision.model.unlabelled(HIGH, point):
                return Choice(point)


@dataclass(frozen=True)
class Greedy:
    """The highest pH, from H labels only."""

    uses_low: ClassVar[bool] = False

    def choose(self, decision: Decision) -> Choice:
        return _likeliest(decision)


@dataclass(frozen=True, kw_only=True)
class MfUcb:
    """The highest p + β·√(p(1 − p)), where p is the probability on the queried fidelity."""

    beta_high: float = 0.001
    beta_low: float = 0.01

    def __post_init__(self) -> None:
        for name, beta in vars(self).items():
            if isinstance(beta, bool) or not (isinstance(beta, int | float) and 0 <= beta < math.inf):
                raise ValueError(f"{name} must be a number of at least 0, not {beta!r}")

    def choose(self, decision: Decision) -> Choice:
        points = _contenders(decision)
        p = decision.probability(points)
        beta = self.beta_high if decision.oracle == HIGH else self.beta_low
        return _best(decision, points, p + beta * np.sqrt(p * (1 - p)))


@dataclass(frozen=True)
class UncertaintyGreedy:
    """The highest pH on H, and on L the pH nearest one half, scored as −|pH − ½|."""

    def choose(self, decision: Decision) -> Choice:
        if decision.oracle == HIGH:
            return _likeliest(decision)
        points = _contenders(decision)
        undecided = decision.model.unlabelled(HIGH, points) & (points != decision.pending)
        # In a pool nearly used up, the L query must still go somewhere.
        if undecided.any():
            points = points[undecided]
        return _best(decision, points, -np.abs(decision.p_high(points) - 0.5))
