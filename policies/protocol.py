"""What a policy is given, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..common.arrays import Floats, Ints
from .model import HIGH, Model, fidelity_name
from .schedule import Turn

SCORE_TOLERANCE = 1e-10
PROBABILITY_TOLERANCE = 1e-12


@dataclass(frozen=True, kw_only=True)
class Decision:
    """One choice to make. It holds revealed labels only, and a policy must not change it."""

    model: Model
    turns: Sequence[Turn]
    """This query and all later ones."""
    in_flight: Mapping[int, int]
    """The point that each busy oracle is working on."""
    rng: np.random.Generator
    """The policy's own random stream."""

    @property
    def oracle(self) -> int:
        """The fidelity to query as a number: 0 for H, 1 for L, 2 for L2, …"""
        return self.turns[0].fidelity

    @property
    def fidelity(self) -> str:
        """The fidelity to query by name: "H", "L", "L2", …"""
        return fidelity_name(self.oracle)

    @property
    def pending(self) -> int | None:
        """The point whose H label is awaited."""
        return self.in_flight.get(HIGH)

    @property
    def high_left(self) -> int:
        """ℓ: the H queries left after the one being chosen or pending."""
        return self.turns[0].high_left

    @property
    def low_left(self) -> tuple[int, ...]:
        """k̄ for each low fidelity: the further results due before the next H choice."""
        return self.turns[0].low_left

    @property
    def candidates(self) -> Ints:
        """Every point that may be chosen, in index order."""
        return np.flatnonzero(self.model.unlabelled(self.oracle))

    @property
    def candidate_count(self) -> int:
        return self.model.graph.size - len(self.model.labelled(self.oracle))

    def p_high(self, points: Ints) -> Floats:
        """The chance that each point is a target."""
        return self.model.probability(HIGH, points)

    def probability(self, points: Ints) -> Floats:
        """The chance that each point is positive on the fidelity being queried."""
        return self.model.probability(self.oracle, points)


class Choice(NamedTuple):
    """A point, with whatever the policy wants stored about how it was found."""

    point: int
    score: float | None = None
    scored: int | None = None
    pruned_total: int | None = None
    pruned_partial: int | None = None


class Policy(Protocol):
    """Anything with this method. Each search gets a new instance, built from the sweep's options.

    A class that sets `uses_low = False` is asked on H only, and is shown no L label.
    """

    def choose(self, decision: Decision) -> int | Choice:
        """Pick one of `decision.candidates`."""


def best_position(points: Ints, scores: Floats, probabilities: Floats | None = None) -> int:
    """Where the best score is. Ties go to the higher probability, if given, then the lower index."""
    tied = np.flatnonzero(scores >= scores.max() - SCORE_TOLERANCE)
    if probabilities is not None:
        tied = tied[probabilities[tied] >= probabilities[tied].max() - PROBABILITY_TOLERANCE]
    return int(tied[np.argmin(points[tied])])
