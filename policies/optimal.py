"""The Bayesian optimal policy, by backward induction. It is ground truth on tiny pools."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from ..common.arrays import Floats
from ..common.errors import InputError
from .model import HIGH, Model
from .protocol import Choice, Decision, Policy, best_position
from .schedule import Turn

MAX_STATES = 1_000_000

InFlight = tuple[tuple[int, int], ...]  # (fidelity, point), in order
Outcome = list[tuple[int, int, int]]  # (fidelity, point, label)


@dataclass(frozen=True)
class Optimal:
    """The score is the expected number of targets from this decision on, the pending one aside.

    An H query earns its pH as it stands when the query is made. The labels that arrive between two
    decisions are independent, with the probabilities of the first of them. q stays fixed.
    """

    def choose(self, decision: Decision) -> Choice:
        model, points = decision.model, decision.candidates
        unlabelled = [model.graph.size - len(model.labelled(f)) for f in range(1 + model.lows)]
        check_size(unlabelled, decision.turns, list(decision.in_flight))
        in_flight = tuple(sorted(decision.in_flight.items()))
        scores = _Induction(decision.turns).scores(model, 0, in_flight)
        best = best_position(points, scores, decision.probability(points))
        return Choice(int(points[best]), float(scores[best]), len(points), 0, 0)


def check_size(unlabelled: Sequence[int], turns: Sequence[Turn], busy: Sequence[int] = ()) -> None:
    """Refuse a problem in which the induction would meet too many distinct states."""
    revealed, in_flight = [0] * len(unlabelled), set(busy)
    ways, states = [Decimal(1)] * len(unlabelled), Decimal(0)
    for turn in turns:
        choices = math.prod(unlabelled[f] - revealed[f] for f in in_flight)
        states += choices * math.prod(ways)
        in_flight.add(turn.fidelity)
        for f in turn.then_revealed:
            # Two labels for each point, and the order of the points does not matter.
            ways[f] = ways[f] * 2 * (unlabelled[f] - revealed[f]) / (revealed[f] + 1)
            revealed[f] += 1
            in_flight.remove(f)
    if states > MAX_STATES:
        raise InputError(
            f"the problem is too large for policy 'optimal': {len(turns):,} queries among "
            f"{max(unlabelled):,} unlabelled points make {states:.1e} states, and the limit is "
            f"{MAX_STATES:,}. Ten points with a budget of 3 and k = 2 are within it."
        )


class _Induction:
    def __init__(self, turns: Sequence[Turn]) -> None:
        self.turns = turns
        self.values: dict[tuple[bytes, InFlight], float] = {}

    def scores(self, model: Model, step: int, in_flight: InFlight) -> Floats:
        """The expected utility of each candidate, if every later choice is optimal too."""
        turn = self.turns[step]
        points = np.flatnonzero(model.unlabelled(turn.fidelity))
        scores = model.probability(HIGH, points) * (turn.fidelity == HIGH)
        if step + 1 == len(self.turns):
            return scores
        for position, point in enumerate(points.tolist()):
            due, waiting = _after(turn, point, in_flight)
            for chance, outcome in _outcomes(model, due):
                scores[position] += chance * self._value(model, outcome, step + 1, waiting)
        return scores

    def _value(self, model: Model, outcome: Outcome, step: int, in_flight: InFlight) -> float:
        labels = model.labels.copy()
        for fidelity, point, label in outcome:
            labels[fidelity, point] = label
        key = labels.tobytes(), in_flight
        if key not in self.values:
            self.values[key] = float(self.scores(_given(model, outcome), step, in_flight).max())
        return self.values[key]


def expected_utility(policy: Policy, model: Model, turns: Sequence[Turn], in_flight: InFlight = ()) -> float:
    """The exact utility of a deterministic policy, in the world for which `Optimal` is optimal."""
    decision = Decision(model=model, turns=turns, in_flight=dict(in_flight), rng=np.random.default_rng(0))
    choice = policy.choose(decision)
    point = choice.point if isinstance(choice, Choice) else choice
    utility = float(model.probability(HIGH, point)) * (decision.oracle == HIGH)
    due, waiting = _after(turns[0], point, in_flight)
    for chance, outcome in _outcomes(model, due) if turns[1:] else ():
        utility += chance * expected_utility(policy, _given(model, outcome), turns[1:], waiting)
    return utility


def _after(turn: Turn, point: int, in_flight: InFlight) -> tuple[InFlight, InFlight]:
    """The queries whose labels come before the next decision, and those still in flight then."""
    queries = sorted([*in_flight, (turn.fidelity, point)])
    due = tuple(query for query in queries if query[0] in turn.then_revealed)
    return due, tuple(query for query in queries if query not in due)


def _outcomes(model: Model, due: InFlight) -> Iterator[tuple[float, Outcome]]:
    chances = [float(model.probability(*query)) for query in due]
    for labels in itertools.product((0, 1), repeat=len(due)):
        chance = math.prod(p if label else 1 - p for p, label in zip(chances, labels, strict=True))
        yield chance, [(*query, label) for query, label in zip(due, labels, strict=True)]


def _given(model: Model, outcome: Outcome) -> Model:
    model = model.copy()
    for observation in outcome:
        model.observe(*observation)
    return model
