"""The best candidate of the whole pool, found by visiting in the order of own_bounds.py's bounds."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...common.arrays import Flags, Floats, Ints
from ..model import Model
from ..profiles import ROOT
from ..protocol import SCORE_TOLERANCE, Choice
from .cold_bounds import make_cold_tables
from .contest import Contest
from .discounts import DiscountedProfiles
from .own_bounds import Tables, descend, fill_bounds, settle, sift
from .scenario import descending
from .scratch import NOBODY
from .visit import ROUNDING
from .warm_bounds import make_ledger

_FIRST_VISITS = 8
_FIRST_GROUP = 64


class Bounder:
    """Bounds on V for each candidate. It serves one search, and learns from its negative labels."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._ledger = make_ledger(model.graph)
        self._profiles = DiscountedProfiles(model)
        self._accounts = 0

    @contextmanager
    def opened(self, contest: Contest) -> Iterator[Iterator[Ints]]:
        """Take up a decision, and give its candidates in groups.

        Each group leaves out those that cannot beat the contest's leader when it is drawn.
        """
        cold = make_cold_tables(self._profiles.current(), contest.outlook.edges)
        self._frame = contest.state, contest.outlook, Tables(np.zeros((2, 2)), cold), self._ledger
        try:
            yield self._groups(contest)
        finally:
            self._ledger.slots[self._ledger.points[: self._accounts]] = NOBODY

    def bounds(self, points: Ints) -> tuple[Floats, Flags]:
        """The bounds by candidate, pending label and own label, and which ones `tighten` may lower."""
        bounds, loose = np.empty((len(points), 2, 2)), np.zeros(len(points), np.bool_)
        fill_bounds(*self._frame, points, bounds, loose)
        return bounds, loose

    def tighten(self, points: Ints) -> None:
        """Lower these candidates' bounds, now and in later decisions, by reading their listers."""
        self._profiles.lower(self._frame[0], points)

    def _groups(self, contest: Contest) -> Iterator[Ints]:
        """The warm candidates; the cold ones that warm points list; the rest, best listed first."""
        points = self._ledger.points
        warm, self._accounts = settle(self.model.graph, *self._frame, self.model.contenders(1))
        yield points[:warm].copy()
        listed = points[warm : self._accounts].copy()
        yield listed[: sift(*self._frame, listed, warm, contest.leader)]
        node, size = ROOT, _FIRST_GROUP
        while node:
            start = self._accounts
            self._accounts, node = descend(*self._frame, start, start + size, node, contest.leader)
            yield points[start : self._accounts].copy()
            size *= 4


def exact_choice(contest: Contest, bounder: Bounder) -> Choice:
    """The choice that scoring every candidate would make."""
    with bounder.opened(contest) as groups:
        for points in groups:
            if len(points):
                _visit_best_first(contest, bounder, points)
    return contest.choice()


def _visit_best_first(contest: Contest, bounder: Bounder, points: Ints) -> None:
    probabilities, (bounds, loose) = contest.decision.probability(points), bounder.bounds(points)
    ceilings = contest.score_bounds(probabilities, bounds)
    # A few visits set a score that spares most candidates from being tightened, or even sorted.
    if (ceilings > contest.best_score + ROUNDING).sum() > _FIRST_VISITS:
        # Not by argpartition, whose pick among ties depends on the processor.
        first = np.flatnonzero(ceilings >= np.partition(ceilings, -_FIRST_VISITS)[-_FIRST_VISITS])
        first = first[descending(ceilings[first])[:_FIRST_VISITS]]
        bounder.tighten(points[first[loose[first]]])
        contest.visit(points[first], bounds[first])
        ceilings[first] = np.nan
    # Those that can only tie, often most of the warm points, have nothing to gain from tightening.
    ahead = np.flatnonzero(loose & (ceilings > contest.best_score + ROUNDING))
    if len(ahead):
        bounder.tighten(points[ahead])
        bounds[ahead], _ = bounder.bounds(points[ahead])
        ceilings[ahead] = contest.score_bounds(probabilities[ahead], bounds[ahead])
    rest = np.flatnonzero(ceilings >= contest.best_score - SCORE_TOLERANCE - ROUNDING)
    if len(rest):
        rest = rest[descending(ceilings[rest])]
        contest.visit(points[rest], bounds[rest])
