"""Scoring a queue of candidates against the best so far, with total and partial pruning."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Array, Floats, Ints
from ..common.jit import inlined, kernel, prefetch, unsigned
from .edges import Edges, clears_horizon, draw_horizon
from .graph import Graph
from .model import HIGH, SCALE
from .protocol import PROBABILITY_TOLERANCE, SCORE_TOLERANCE, Choice, Decision, best_position
from .scenario import CLOSED, HAS_ROLE, LISTS_PENDING, Scenario, State, build_scenario
from .scratch import NOBODY, Branch, Scratch, gather, make_scratch, release
from .value import branch_value

# A bound that is met exactly may come out this far from the score.
ROUNDING = 2e-12

LEADER = np.dtype([("score", np.float64), ("probability", np.float64), ("point", np.int64)])
Leader = Any  # a record of LEADER
Leaders = Array  # just one, in an array so that kernels can write
SCORED, PRUNED_PARTIAL = 0, 1


class Queue(NamedTuple):
    """Candidates in the order of their visits."""

    points: Ints
    probabilities: Floats
    bounds: Floats  # on V, by candidate, pending label and own label
    scores: Floats  # written by the visit, and left at −∞ where a candidate is pruned


class Outlook(NamedTuple):
    """The scenarios for a negative and a positive pending label, and how they stand unchanged."""

    scenarios: tuple[Scenario, Scenario]
    values: Floats
    edges: Edges
    horizon: Edges
    lightest: Floats  # the weight that lifts a cold point to the horizon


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

        # Enough untouched points to fill the batch and the explorers, whichever of them the pending
        # label and the candidate's move away.
        spare = state.high_left + state.explorer_count + self.graph.most_listers + 2
        if decision.pending is None:
            points = self._open(decision.model.contenders(spare))
            negative = build_scenario(state, points, 0, 1.0)
            scenarios = negative, negative._replace(chance=0.0)
        else:
            listers = self.graph.listing(decision.pending)[0]
            points = decision.model.contenders(spare + len(listers))
            lifted = listers[~state.is_warm[listers] & (listers > _last_consecutive(points))]
            points = self._open(np.sort(np.concatenate([points, lifted])) if len(lifted) else points)
            chance = float(decision.model.probability(HIGH, decision.pending))
            scenarios = (
                build_scenario(state, points, 0, 1 - chance),
                build_scenario(state, points, 1, chance),
            )
        self.ranked = points
        edges, horizon = (Edges(np.zeros(2), np.zeros((2, len(state.shares)))) for _ in range(2))
        self.outlook = Outlook(scenarios, np.zeros(2), edges, horizon, np.full(2, np.inf))
        _appraise(self.graph, state, self.outlook, workspace.scratch)

    @property
    def best_score(self) -> float:
        return float(self.leader["score"][0])

    def _open(self, points: Ints) -> Ints:
        return np.compress(self.state.marks[points] & CLOSED == 0, points)

    def score_bounds(self, probabilities: Floats, bounds: Floats) -> Floats:
        """Bounds on the scores, from bounds on V by pending label and own label."""
        negative, positive = (scenario.chance for scenario in self.outlook.scenarios)
        low = negative * bounds[..., 0, 0] + positive * bounds[..., 1, 0]
        high = negative * bounds[..., 0, 1] + positive * bounds[..., 1, 1]
        return low + probabilities * (high - low + (self.state.fidelity == HIGH))

    def visit(self, points: Ints, bounds: Floats) -> Floats:
        """Score each candidate in turn, unless its bounds show that it cannot be chosen."""
        every_bound = np.empty((len(points), 2, 2))
        every_bound[:] = bounds
        scores = np.full(len(points), -np.inf)
        queue = Queue(points, self.decision.probability(points), every_bound, scores)
        self._queues.append(queue)
        scratch = self.workspace.scratch
        _visit(self.graph, self.state, self.outlook, scratch, queue, self.leader, self.counters)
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


def _last_consecutive(points: Ints) -> int:
    """The end of the run 0, 1, 2, … with which the sorted `points` begin."""
    return int(np.searchsorted(points - np.arange(len(points)), 1)) - 1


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
        for marked in closed, listers, contest.ranked:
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


@inlined
def _wins_tie(leader: Leader, probability: float, point: int) -> bool:
    """Whether a candidate with the leader's score would be preferred to it."""
    if abs(probability - leader.probability) > PROBABILITY_TOLERANCE:
        return bool(probability > leader.probability)
    return bool(point < leader.point)


@inlined
def may_win(leader: Leader, bound: float, probability: float, point: int) -> bool:
    """Whether a candidate whose score is at most `bound` could still be chosen."""
    if bound > leader.score + ROUNDING:
        return True
    tied = bound >= leader.score - SCORE_TOLERANCE - ROUNDING
    return bool(tied and _wins_tie(leader, probability, point))


@inlined
def _score(
    graph: Graph,
    state: State,
    outlook: Outlook,
    scratch: Scratch,
    queue: Queue,
    leader: Leader,
    slot: int,
    lightest: float,
) -> float:
    """A candidate's score: −∞ once its branches so far rule it out, NaN if the horizon fails."""
    point, probability = queue.points[slot], queue.probabilities[slot]
    count, marks = gather(graph, state, scratch.moved, point, lightest)
    score = probability if state.fidelity == HIGH else 0.0
    # Branches are numbered 2·(pending label) + (own label). The positive ones come first, because
    # their bounds are the loosest.
    first = 3 if outlook.scenarios[1].chance else 1
    for number in range(first, -1, -1):
        s, label = number // 2, number % 2
        bound = score + _bound_to(outlook, queue, slot, number)
        if number < first and not may_win(leader, bound, probability, point):
            score = -np.inf
            break
        scenario, value = outlook.scenarios[s], outlook.values[s]
        if scenario.chance and (label or marks & (HAS_ROLE << s)):
            value, cut, _ = branch_value(state, scenario, scratch, Branch(point, label, count))
            floors = scratch.explorer_floor
            if lightest and not clears_horizon(state, outlook.horizon, s, cut, floors):
                score = np.nan
                break
        score += scenario.chance * (probability if label else 1 - probability) * value
    release(state, scratch.moved, count, point)
    return float(score)


@inlined
def _bound_to(outlook: Outlook, queue: Queue, slot: int, last: int) -> float:
    """The most that branches 0 to `last` can add to a candidate's score."""
    probability, bound = queue.probabilities[slot], 0.0
    for number in range(last + 1):
        s, label = number // 2, number % 2
        chance = outlook.scenarios[s].chance * (probability if label else 1 - probability)
        if chance:
            bound += chance * queue.bounds[slot, s, label]
    return bound


@inlined
def _prefetch(graph: Graph, state: State, points: Ints, slot: int, lightest: float) -> None:
    """Ask main memory for what the next candidates need, each one step further than the next."""
    if slot + 3 >= len(points):
        return
    prefetch(graph.starts, points[slot + 3])
    for edge in range(graph.starts[points[slot + 2]], graph.starts[points[slot + 2] + 1], 8):
        prefetch(graph.listers, edge)
        prefetch(graph.lister_weights, edge)
    for edge in range(graph.starts[points[slot + 1]], graph.starts[points[slot + 1] + 1]):
        if graph.lister_weights[unsigned(edge)] < lightest:
            break
        point = graph.listers[unsigned(edge)]
        prefetch(state.pooled, 2 * point * state.is_touched[unsigned(point)])


@kernel
def _visit(
    graph: Graph,
    state: State,
    outlook: Outlook,
    scratch: Scratch,
    queue: Queue,
    leaders: Leaders,
    counters: Ints,
) -> None:
    leader, needed = leaders[0], min(outlook.lightest[0], outlook.lightest[1])
    for slot, point in enumerate(queue.points):
        probability = queue.probabilities[slot]
        bound = probability * (state.fidelity == HIGH) + _bound_to(outlook, queue, slot, 3)
        if not may_win(leader, bound, probability, point):
            continue
        _prefetch(graph, state, queue.points, slot, needed)
        for lightest in (needed, 0.0):
            score = _score(graph, state, outlook, scratch, queue, leader, slot, lightest)
            if not np.isnan(score):
                break
        queue.scores[slot] = score
        counters[SCORED if score > -np.inf else PRUNED_PARTIAL] += 1
        level = score >= leader.score - ROUNDING
        if score > leader.score + ROUNDING or (level and _wins_tie(leader, probability, point)):
            leader.score, leader.probability, leader.point = score, probability, point
