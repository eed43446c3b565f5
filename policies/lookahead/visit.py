"""Scoring a queue of candidates against the best so far, with total and partial pruning."""

from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array, Floats, Ints
from ...common.jit import inlined, kernel, prefetch, unsigned
from ..graph import Graph
from ..model import HIGH
from ..protocol import PROBABILITY_TOLERANCE, SCORE_TOLERANCE
from .edges import Edges, clears_horizon
from .scenario import HAS_ROLE, Scenario, State
from .scratch import Branch, Scratch, gather, release
from .value import branch_value

# A bound that is met exactly may come out this far from the score.
ROUNDING = 2e-12

LEADER = np.dtype([("score", np.float64), ("probability", np.float64), ("point", np.int64)])
Leader = Any  # a record of LEADER
Leaders = Array  # just one, in an array so that kernels can write
SCORED, PRUNED_PARTIAL, UNDECIDED = 0, 1, 2


class Queue(NamedTuple):
    """Candidates in the order of their visits."""

    points: Ints
    probabilities: Floats
    bounds: Floats  # on V, by candidate, pending label and own label
    # If finite, a negative label leaves V as it is, and a positive one puts it at most this much
    # above the batch's sum as it stands, and not below.
    reach: Floats
    scores: Floats  # written by the visit, and left at −∞ where a candidate loses unscored


class Outlook(NamedTuple):
    """The scenarios for a negative and a positive pending label, and how they stand unchanged."""

    scenarios: tuple[Scenario, Scenario]
    values: Floats
    edges: Edges
    horizon: Edges
    lightest: Floats  # the weight that lifts a cold point to the horizon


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
def _foresee(state: State, outlook: Outlook, queue: Queue, leader: Leader, slot: int) -> int:
    """How `_score` would end, if the candidate loses and it ends alike throughout its reach."""
    probability = queue.probabilities[slot]
    least = most = probability if state.fidelity == HIGH else 0.0
    ending = SCORED
    for number in range(3 if outlook.scenarios[1].chance else 1, -1, -1):
        scenario, label = outlook.scenarios[number // 2], number % 2
        chance = scenario.chance * (probability if label else 1 - probability)
        value = scenario.batch_sum if label else outlook.values[number // 2]
        least, most = least + chance * value, most + chance * (value + label * queue.reach[slot])
        needed = leader.score - _bound_to(outlook, queue, slot, number - 1)
        if most < needed - 2 * SCORE_TOLERANCE:
            return PRUNED_PARTIAL if number else ending
        if number and least < needed + 2 * SCORE_TOLERANCE:
            ending = UNDECIDED
    return UNDECIDED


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
def visit_queue(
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
        ending = _foresee(state, outlook, queue, leader, slot) if queue.reach[slot] < np.inf else UNDECIDED
        if ending != UNDECIDED:
            counters[ending] += 1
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
