"""One search as an ask-and-tell object, for real assays and for the harness alike."""

import numbers
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..common.checks import check_prior
from ..common.errors import InputError, PolicyError, unknown
from .graph import Graph
from .model import Model, fidelity_name
from .protocol import Choice, Decision, Policy
from .registry import make_policy
from .schedule import Kind, Schedule


class Query(NamedTuple):
    """A point to assay, and how things stood when it was chosen."""

    step: int
    fidelity: str
    point: int
    probability: float
    q: tuple[float, ...]
    candidates: int
    choice: Choice
    seconds: float


class Search:
    """Hands out queries on the schedule, and takes their labels back.

    `ask` gives the next query and `tell` takes a label, whenever it arrives. A label is shown to
    the policy when the schedule says that it is due, so the order of the `tell` calls changes
    nothing. `ask` refuses to go on while a due label is missing; `awaited` lists those.

    Args:
        graph: from `index_graph`.
        prior: the pseudo-counts (a, b).
        policy: a built-in name or a policy object.
        budget: the number of H queries.
        k: how many times faster L is than H, or one number for each of several low fidelities.
        known: labels at hand before the search, such as `{"H": {7: 1}, "L": {7: 1}}`.
        schedule: "parallel" or "sequential".
        rng: the policy's random stream, or a seed for it.
        name: what errors call the policy.
    """

    def __init__(
        self,
        graph: Graph,
        prior: tuple[float, float],
        policy: str | Policy,
        *,
        budget: int,
        k: float | Sequence[float],
        known: Mapping[str, Mapping[int, int]] | None = None,
        schedule: Kind = "parallel",
        rng: np.random.Generator | int = 0,
        name: str | None = None,
    ) -> None:
        self._name = name or (policy if isinstance(policy, str) else type(policy).__name__)
        self._policy = make_policy(policy) if isinstance(policy, str) else policy
        speeds = tuple(k) if isinstance(k, Sequence) else (k,)
        fidelities = [fidelity_name(fidelity) for fidelity in range(1 + len(speeds))]
        uses_low = getattr(self._policy, "uses_low", True)
        plan = Schedule(budget, speeds if uses_low else (), schedule)
        check_prior(prior)
        self.model = Model(graph, prior, len(plan.speeds))
        for fidelity, labels in (known or {}).items():
            if fidelity not in fidelities:
                raise InputError(unknown("fidelity", fidelity, fidelities))
            for point, label in labels.items():
                if not (isinstance(point, numbers.Integral) and 0 <= point < graph.size):
                    raise InputError(f"known point {point!r} is outside 0 to {graph.size - 1}")
                if uses_low or fidelity == "H":
                    self.model.observe(fidelities.index(fidelity), int(point), _binary(label))
        plan.check_fits([graph.size - len(self.model.labelled(f)) for f in range(1 + len(plan.speeds))])
        self._turns = plan.turns
        self._rng = np.random.default_rng(rng)
        self._in_flight: dict[int, Query] = {}
        self._due: tuple[int, ...] = ()
        self.queries: list[Query] = []
        self.labels: dict[int, int] = {}
        """The labels told so far, by step."""

    @property
    def done(self) -> bool:
        """Whether every query has been asked."""
        return len(self.queries) == len(self._turns)

    @property
    def awaited(self) -> list[Query]:
        """The queries whose labels are needed before the next `ask`."""
        due = (self._in_flight[fidelity] for fidelity in self._due)
        return [query for query in due if query.step not in self.labels]

    @property
    def targets_found(self) -> int:
        return sum(self.labels.get(query.step, 0) for query in self.queries if query.fidelity == "H")

    def ask(self) -> Query:
        """The next query."""
        if self.done:
            raise InputError("the budget is spent, so there is no next query")
        started = time.perf_counter()
        decision = self.decision()
        choice = self._checked(self._policy.choose(decision), decision)
        query = Query(
            len(self.queries) + 1,
            decision.fidelity,
            choice.point,
            float(self.model.probability(decision.oracle, choice.point)),
            self.model.q,
            decision.candidate_count,
            choice,
            time.perf_counter() - started,
        )
        self.queries.append(query)
        self._in_flight[decision.oracle] = query
        self._due = decision.turns[0].then_revealed
        return query

    def tell(self, query: Query, label: int) -> None:
        """Hand back a query's label: 1 or True for a positive, 0 or False for a negative."""
        if not (0 < query.step <= len(self.queries) and self.queries[query.step - 1][:3] == query[:3]):
            raise InputError(f"this search never asked for point {query.point} at step {query.step}")
        if query.step in self.labels:
            raise InputError(f"the {query.fidelity} label of point {query.point} was already told")
        self.labels[query.step] = _binary(label)

    def decision(self) -> Decision:
        """What the policy is given for the next query."""
        if missing := self.awaited:
            raise InputError(
                f"the next query needs the {missing[0].fidelity} label of point {missing[0].point}"
            )
        for fidelity in self._due:
            query = self._in_flight.pop(fidelity)
            self.model.observe(fidelity, query.point, self.labels[query.step])
        self._due = ()
        self.model.fit_q()
        return Decision(
            model=self.model,
            turns=self._turns[len(self.queries) :],
            in_flight={fidelity: query.point for fidelity, query in self._in_flight.items()},
            rng=self._rng,
        )

    def _checked(self, answer: int | Choice, decision: Decision) -> Choice:
        choice = answer if isinstance(answer, Choice) else Choice(answer)
        point: object = choice.point
        if isinstance(point, bool) or not isinstance(point, numbers.Integral):
            fault = "is not a point's index"
        elif not 0 <= choice.point < self.model.graph.size:
            fault = f"is outside 0 to {self.model.graph.size - 1}"
        elif not self.model.unlabelled(decision.oracle, choice.point):
            fault = f"already has a label on {decision.fidelity}"
        else:
            return choice._replace(point=int(point))
        step = len(self.queries) + 1
        raise PolicyError(f"policy {self._name!r} chose {point} at step {step}, which {fault}")


def _binary(label: object) -> int:
    if label not in (0, 1):
        raise InputError(f"a label is 0 or 1, not {label!r}")
    return int(label == 1)
