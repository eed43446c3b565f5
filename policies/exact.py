"""The best candidate of the whole pool, found by visiting in the order of own_bounds.py's bounds."""

import numpy as np

from ..common.arrays import Floats, Ints
from .contest import ROUNDING, Contest
from .graph import WEIGHT_LEVELS
from .own_bounds import Ledger, Tables, descend, fill_bounds, settle, sift
from .protocol import SCORE_TOLERANCE, Choice
from .scenario import descending
from .scratch import NOBODY

_FIRST_VISITS = 8


def exact_choice(contest: Contest, ledger: Ledger) -> Choice:
    """The choice that scoring every candidate would make."""
    bounder = Bounder(contest, ledger)
    try:
        _visit_best_first(contest, *bounder.likely())
        _visit_best_first(contest, *bounder.others())
    finally:
        bounder.close()
    return contest.choice()


def _visit_best_first(contest: Contest, points: Ints, bounds: Floats) -> None:
    if not len(points):
        return
    ceilings = contest.score_bounds(contest.decision.probability(points), bounds)
    # A few visits set a score that spares most candidates from even being sorted.
    if len(points) > _FIRST_VISITS:
        first = np.argpartition(-ceilings, _FIRST_VISITS)[:_FIRST_VISITS]
        first = np.flatnonzero(ceilings > ceilings[first].min())
        contest.visit(points[first], bounds[first])
        ceilings[first] = np.nan
    rest = np.flatnonzero(ceilings >= contest.best_score - SCORE_TOLERANCE - ROUNDING)
    rest = rest[descending(ceilings[rest])]
    contest.visit(points[rest], bounds[rest])


class Bounder:
    """Bounds on V, by pending label and own label, for the candidates of one decision."""

    def __init__(self, contest: Contest, ledger: Ledger) -> None:
        self.contest, outlook = contest, contest.outlook
        self.tables = Tables(
            outlook.edges, np.zeros((2, 2)), np.full((2, WEIGHT_LEVELS + 1), -1.0), np.full(2, -1.0)
        )
        self.ledger = ledger
        self._frame = contest.graph, contest.state, outlook, self.tables, ledger
        self._likely_count = self._count = 0

    def likely(self) -> tuple[Ints, Floats]:
        """The warm candidates, and the first and the best-listed of the cold ones."""
        contest, model = self.contest, self.contest.decision.model
        best_listed = contest.graph.first_points[len(contest.graph.first_points) // 2 :]
        guesses = best_listed[: min(4 * _FIRST_VISITS, model.graph.size)]
        seeds = np.concatenate([model.contenders(1), guesses])
        self._likely_count, self._count = settle(*self._frame, seeds)
        return self._bounded(self.ledger.points[: self._likely_count].copy())

    def others(self) -> tuple[Ints, Floats]:
        """The other candidates, less those that cannot beat the contest's leader."""
        start, leader = self._count, self.contest.leader
        listed = self.ledger.points[self._likely_count : start].copy()
        listed = listed[: sift(*self._frame, listed, self._likely_count, leader)]
        self._count = descend(*self._frame, start, leader)
        return self._bounded(np.concatenate([listed, self.ledger.points[start : self._count]]))

    def close(self) -> None:
        self.ledger.slots[self.ledger.points[: self._count]] = NOBODY

    def _bounded(self, points: Ints) -> tuple[Ints, Floats]:
        bounds = np.empty((len(points), 2, 2))
        fill_bounds(*self._frame, points, bounds)
        return points, bounds
