"""The ENS family: one implementation, with one or two stages, capped or exact."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar

import numpy as np

from ...common.arrays import Floats
from ..model import HIGH
from ..protocol import Choice, Decision, best_position
from .capped import capped_choice
from .contest import Contest, Workspace, open_contest
from .exact import Bounder, exact_choice


class Lookahead(ABC):
    """Choose the candidate of highest score.

        on H:  pH(x) + Σ_y Pr(y) · V(x has H label y)
        on L:  Σ_yH Σ_yL Pr(yH) · Pr(yL) · V(the pending point has H label yH, x has L label yL)

    In one stage, V is the sum of the ℓ highest pH. In two, k̄ explorers are first tried on L.
    """

    stages: ClassVar[int]
    _workspace: Workspace | None = None

    def choose(self, decision: Decision) -> Choice:
        if decision.high_left == 0:
            points = decision.model.contenders(1)
            points = points[decision.model.unlabelled(HIGH, points)]
            p = decision.p_high(points)
            best = best_position(points, p, p)
            return Choice(int(points[best]), float(p[best]), 1, decision.candidate_count - 1, 0)
        with self.contest(decision) as contest:
            return self._search(contest)

    def scores(self, decision: Decision) -> Floats:
        """The score of every one of `decision.candidates`, with no pruning and no cap."""
        if decision.high_left == 0:
            return decision.p_high(decision.candidates)
        with self.contest(decision) as contest:
            return contest.visit(decision.candidates, np.full((2, 2), np.inf))

    @contextmanager
    def contest(self, decision: Decision) -> Iterator[Contest]:
        if self._workspace is None or not self._workspace.fits(decision):
            self._workspace = Workspace(decision)
        with open_contest(decision, self._workspace, self.stages) as contest:
            yield contest

    @abstractmethod
    def _search(self, contest: Contest) -> Choice:
        """Visit candidates until the winner is known."""


class Exact(Lookahead):
    """No cap. The choices follow from the method, and the counters from how tight our bounds are."""

    _bounder: Bounder | None = None

    def _search(self, contest: Contest) -> Choice:
        if self._bounder is None or self._bounder.model is not contest.decision.model:
            self._bounder = Bounder(contest.decision.model)
        return exact_choice(contest, self._bounder)


class Capped(Lookahead):
    """The paper's bounds, order and cap, which decide the choices and the counters."""

    def __init__(self, u: int, s: int) -> None:
        for name, value, least in ("u", u, 1), ("s", s, 0):
            if isinstance(value, bool) or not isinstance(value, int) or value < least:
                raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
        self.u, self.s = u, s

    def _search(self, contest: Contest) -> Choice:
        return capped_choice(contest, min(self.u, contest.graph.size), self.s)


class Ens(Exact):
    """One stage, from H labels only, over every candidate."""

    stages = 1
    uses_low = False


class HEns(Capped):
    """One stage on both fidelities, with the paper's cap."""

    stages = 1

    def __init__(self, *, u: int = 1000, s: int = 1000) -> None:
        super().__init__(u, s)


class MfEns(Capped):
    """Two stages, with the paper's cap."""

    stages = 2

    def __init__(self, *, u: int = 500, s: int = 500) -> None:
        super().__init__(u, s)


class HEnsExact(Exact):
    """One stage on both fidelities, over every candidate."""

    stages = 1


class MfEnsExact(Exact):
    """Two stages, over every candidate."""

    stages = 2
