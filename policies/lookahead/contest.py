"""One lookahead decision: what is set up for it, who has been scored, and who wins."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.jit import kernel
from ..graph import Graph
from ..model import HIGH, SCALE
from ..protocol import Choice, Decision, best_position
from .edges import Edges, draw_horizon
from .scenario import CLOSED, HAS_ROLE, LISTS_PENDING, State, build_scenario
from .scratch import NOBODY, Branch, Scratch, make_scratch
from .value import branch_value
from .visit import LEADER, Outlook, Queue, visit_queue


class Workspace:
    """Pool-sized arrays that one search reuses, so that no decision pays to allocate them."""

    def __init__(self, decision: Decision) -> None:
        self.model = decision.model
        size = self.model.graph.size
        self.marks = np.zeros(size, np.uint8)
        self.pending_weight = np.zeros(size)
        most_explorers = max(sum(turn.low_left) for turn in decision.turns)
        self.scratch = make_scratch(self.model.graph, 1 + self.model.lows, most_explorers)

    def fits(self, decision: Decision) -> bool:
        roomy = sum(decision.low_left) <= len(self.scratch.explorer_chance)
        return decision.model is self.model and roomy


class Contest:
    """One lookahead decision: its scenarios, the candidates scored so far, and the counters."""

    def __init__(self, decision: Decision, workspace: Workspace, state: State) -> None:
        self.decision, self.workspace, self.state = decision, workspace, state
        self.graph = decision.model.graph
        self.leader = np.array([(-np.inf, 0.0, 0)], LEADER)
        self.counters = np.zeros(2, np.int64)
        self._queues: list[Queue] = []

        ranked = _worth_ranking(decision, state)
        if decision.pending is None:
            negative = build_scenario(state, ranked, 0, 1.0)
            scenarios = negative, negative._replace(chance=0.0)
        else:
            chance = float(decision.model.probability(HIGH, decision.pending))
            scenarios = (
                build_scenario(state, ranked, 0, 1 - chance),
                build_scenario(state, ranked, 1, chance),
            )
        edges, horizon = (Edges(np.zeros(2), np.zeros((2, len(state.shares)))) for _ in range(2))
        self.outlook = Outlook(scenarios, np.zeros(2), edges, horizon, np.full(2, np.inf))
        _appraise(self.graph, state, self.outlook, workspace.scratch)

    @property
    def best_score(self) -> float:
        return float(self.leader["score"][0])

    def score_bounds(self, probabilities: Floats, bounds: Floats) -> Floats:
        """Bounds on the scores, from bounds on V by pending label and own label."""
        negative, positive = (scenario.chance for scenario in self.outlook.scenarios)
        low = negative * bounds[..., 0, 0] + positive * bounds[..., 1, 0]
        high = negative * bounds[..., 0, 1] + positive * bounds[..., 1, 1]
        return low + probabilities * (high - low + (self.state.fidelity == HIGH))

    def visit(self, points: Ints, bounds: Floats, reach: Floats | None = None) -> Floats:
        """Score each candidate in turn, unless it is clear that it cannot be chosen. See `Queue`."""
        every_bound = np.empty((len(points), 2, 2))
        every_bound[:] = bounds
        reach = np.full(len(points), np.inf) if reach is None else reach
        scores = np.full(len(points), -np.inf)
        queue = Queue(points, self.decision.probability(points), every_bound, reach, scores)
        self._queues.append(queue)
        scratch = self.workspace.scratch
        visit_queue(self.graph, self.state, self.outlook, scratch, queue, self.leader, self.counters)
        return scores

    def choice(self, skipped: int = 0) -> Choice:
        """The winner. Candidates neither scored, partly pruned nor `skipped` count as pruned."""
        points = np.concatenate([queue.points for queue in self._queues])
        scores = np.concatenate([queue.scores for queue in self._queues])
        probabilities = np.concatenate([queue.probabilities for queue in self._queues])
        best = best_position(points, scores, probabilities)
        scored, partial = self.counters.tolist()
        total = self.decision.candidate_count - scored - partial - skipped
        return Choice(int(points[best]), float(scores[best]), scored, total, partial)


def _worth_ranking(decision: Decision, state: State) -> Ints:
    """The open points that can have a role without being moved by a candidate, in index order."""
    model = decision.model
    listers = model.warm[:0] if decision.pending is None else model.graph.listing(decision.pending)[0]
    # Enough untouched points to fill the batch and the explorers, whichever of them the pending
    # label and the candidate's move away. They are ahead of every other cold point.
    spare = state.high_left + state.explorer_count + model.graph.most_listers + len(listers) + 2
    untouched = model.first_untouched(spare)
    if len(untouched) < spare:
        return np.flatnonzero(state.marks & CLOSED == 0)
    untouched = untouched[state.marks[untouched] & LISTS_PENDING == 0]
    points = np.sort(np.concatenate([model.warm, listers[~model.is_warm[listers]], untouched]))
    return np.compress(state.marks[points] & CLOSED == 0, points)


@contextmanager
def open_contest(decision: Decision, workspace: Workspace, stages: int) -> Iterator[Contest]:
    """Write a decision into the workspace, and wipe it out again afterwards."""
    model, pending = decision.model, decision.pending
    closed = model.labelled(HIGH) if pending is None else np.append(model.labelled(HIGH), pending)
    listers, weights = (closed[:0], np.empty(0)) if pending is None else model.graph.listing(pending)
    explorers = np.array([0, *decision.low_left], np.int64) * (stages == 2)
    state = State(
        model.pooled,
        model.counts,
        model.labels,
        model.shares,
        model.is_touched,
        model.is_warm,
        model.prior_positive,
        model.prior_total,
        decision.oracle,
        decision.high_left,
        explorers,
        int(explorers.sum()),
        workspace.marks,
        workspace.pending_weight,
    )
    state.marks[listers] = LISTS_PENDING
    state.marks[closed] = CLOSED
    state.pending_weight[listers] = SCALE * weights
    contest = Contest(decision, workspace, state)
    try:
        yield contest
    finally:
        for marked in closed, listers, contest.outlook.scenarios[0].points:
            state.marks[marked] = 0


@kernel
def _appraise(graph: Graph, state: State, outlook: Outlook, scratch: Scratch) -> None:
    for s in range(2):
        scenario, edges = outlook.scenarios[s], outlook.edges
        if scenario.chance == 0:
            continue
        value, cut, explorers = branch_value(state, scenario, scratch, Branch(NOBODY, 0, 0))
        outlook.values[s], edges.cuts[s] = value, cut
        for point in scenario.points[: state.high_left]:
            state.marks[point] |= HAS_ROLE << s
        for point in scratch.explorers.points[:explorers]:
            state.marks[point] |= HAS_ROLE << s
        for low in range(len(state.shares)):
            edges.floors[s, low] = scratch.explorer_floor[low] if state.explorers[low] else 0.0
        outlook.lightest[s] = draw_horizon(graph, state, scenario, edges, outlook.horizon)
