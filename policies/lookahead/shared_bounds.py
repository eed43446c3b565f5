"""The paper's bounds on V, which all the candidates of a decision share."""

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.jit import inlined, kernel
from ..graph import Graph
from ..model import HIGH, POSITIVE, TOTAL, UNKNOWN
from .contest import Contest
from .scenario import CLOSED, State, p_high


def shared_bounds(contest: Contest) -> Floats:
    """Bounds on V for any candidate, by pending label and own label.

    Imagined positive labels raise a point's pH no more than if they had fallen on its heaviest
    unlabelled neighbours, and negative ones never raise it. The ℓ largest such values bound a
    batch. At most min(k̄, ℓ) of its places go to explorers, so those get k̄ more positive L labels.
    """
    state, ranked = contest.state, contest.outlook.scenarios[0].points
    warm = ranked[state.is_warm[ranked]]  # the likeliest first, so that few get into the heap in vain
    explored = min(state.explorer_count, state.high_left)
    bounds = np.zeros((2, 2))
    for pending_label in range(1 if contest.decision.pending is None else 2):
        for label in range(2):
            positives = np.zeros(len(state.shares), np.int64)
            positives[HIGH] = pending_label
            positives[state.fidelity] += label
            for places, extra in (state.high_left - explored, 0), (explored, state.explorers):
                if places:
                    best = np.zeros(places)
                    _best_lifted(contest.graph, state, warm, positives + extra, best)
                    bounds[pending_label, label] += best.sum()
    return bounds


@inlined
def _lift(graph: Graph, state: State, positives: Ints, point: int) -> float:
    """The pooled weight of a point's heaviest unlabelled neighbours, its own L labels included."""
    lift = 0.0
    for fidelity in range(len(positives)):
        left, summed = positives[fidelity], 0.0
        own = fidelity != HIGH and state.labels[fidelity, point] == UNKNOWN
        for j in range(graph.neighbors.shape[1]):
            if own and left and graph.weights[point, j] <= 1:
                own, left, summed = False, left - 1, summed + 1
            if not left:
                break
            if state.labels[fidelity, graph.neighbors[point, j]] == UNKNOWN:
                left, summed = left - 1, summed + graph.weights[point, j]
        lift += state.shares[fidelity] * (summed + (own and left > 0))
    return lift


@inlined
def _most_lift(state: State, positives: Ints, heaviest: float) -> float:
    """A ceiling on `_lift` that needs only the point's heaviest weight."""
    lift = 0.0
    for fidelity in range(len(positives)):
        own = max(1 - heaviest, 0.0) if fidelity != HIGH and positives[fidelity] else 0.0
        lift += state.shares[fidelity] * (positives[fidelity] * heaviest + own)
    return lift


@inlined
def _replace_least(heap: Floats, value: float) -> None:
    slot = 0
    while 2 * slot + 1 < len(heap):
        left, right = 2 * slot + 1, min(2 * slot + 2, len(heap) - 1)
        child = right if heap[right] < heap[left] else left
        if heap[child] >= value:
            break
        heap[slot], slot = heap[child], child
    heap[slot] = value


@inlined
def _offer_lifted(graph: Graph, state: State, positives: Ints, point: int, heap: Floats) -> None:
    positive, total = state.pooled[point, POSITIVE], state.pooled[point, TOTAL]
    lift = _most_lift(state, positives, graph.heaviest[point])
    if p_high(state, positive + lift, total + lift) > heap[0] and not state.marks[point] & CLOSED:
        lift = _lift(graph, state, positives, point)
        p = p_high(state, positive + lift, total + lift)
        if p > heap[0]:
            _replace_least(heap, p)


@kernel
def _best_lifted(graph: Graph, state: State, warm: Ints, positives: Ints, heap: Floats) -> None:
    """Fill a min-heap with the largest pH that `positives` labels on each fidelity could give."""
    for point in warm:
        _offer_lifted(graph, state, positives, point, heap)
    for point in graph.by_heaviest:
        # No later cold point can do better than an untouched one with this heaviest weight.
        lift = _most_lift(state, positives, graph.heaviest[point])
        if p_high(state, lift, lift) <= heap[0]:
            break
        if not state.is_warm[point]:
            _offer_lifted(graph, state, positives, point, heap)
