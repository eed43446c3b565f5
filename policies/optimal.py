"""The Bayesian optimal policy, by backward induction. It is ground truth on tiny pools."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from ..common.arrays import Floats
from ..common.errors import InputError
from .model import HIGH, Model
from .protocol import Choice, Decision, best_position
from .schedule import Turn

MAX_STATES = 1_000_000

InFlight = tuple[tuple[int, int], ...]  # (fidelity, point), in order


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
        p = {fidelity: model.probability(fidelity).tolist() for fidelity in turn.then_revealed}
        for position, point in enumerate(points.tolist()):
            queries = sorted([*in_flight, (turn.fidelity, point)])
            due = [query for query in queries if query[0] in p]
            waiting = tuple(query for query in queries if query[0] not in p)
            for labels in itertools.product((0, 1), repeat=len(due)):
                outcome = [(f, x, y) for (f, x), y in zip(due, labels, strict=True)]
                chance = math.prod(p[f][x] if y else 1 - p[f][x] for f, x, y in outcome)
                scores[position] += chance * self._value(model, outcome, step + 1, waiting)
        return scores

    def _value(
        self, model: Model, outcome: list[tuple[int, int, int]], step: int, in_flight: InFlight
    ) -> float:
        labels = model.labels.copy()
        for fidelity, point, label in outcome:
            labels[fidelity, point] = label
        key = labels.tobytes(), in_flight
        if key not in self.values:
            model = model.copy()
            for observation in outcome:
                model.observe(*observation)
            self.values[key] = float(self.scores(model, step, in_flight).max())
        return self.values[key]
