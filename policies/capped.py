"""The paper's search for the best candidate: bounds shared by all, and a cap on the visits."""

import numpy as np

from ..common.arrays import Floats, Ints
from ..common.jit import inlined, kernel
from .contest import ROUNDING, Contest
from .graph import Graph
from .model import HIGH, POSITIVE, TOTAL, UNKNOWN
from .protocol import Choice
from .scenario import CLOSED, State, descending, p_high


def capped_choice(contest: Contest, u: int, s: int) -> Choice:
    """Visit the `u` candidates of highest bound, then at most `s` random unpruned ones."""
    decision, model = contest.decision, contest.decision.model
    bounds = shared_bounds(contest)

    def unpruned(probabilities: Floats) -> Ints:
        # Whoever is left has a lower probability or a higher index, and so loses every tie.
        beats = contest.score_bounds(probabilities, bounds) > contest.best_score + ROUNDING
        return np.flatnonzero(beats)

    # The bound rises with the candidate's probability, so their orders are the same.
    points = model.contenders(u)
    points = points[model.unlabelled(decision.oracle, points)]
    points = points[descending(decision.probability(points))]
    contest.visit(points[:u], bounds)

    if len(unpruned(np.array([model.prior_mean]))):
        # Even untouched points are unpruned, so it is the others that are few enough to list.
        barred = [points[:u], model.labelled(decision.oracle)]
        if not len(unpruned(np.zeros(1))):
            barred.append(np.delete(model.touched, unpruned(decision.probability(model.touched))))
        sample, left = _sample_except(decision.rng, model.graph.size, np.concatenate(barred), s)
    else:
        rest = points[u:][unpruned(decision.probability(points[u:]))]
        sample, left = decision.rng.choice(rest, min(s, len(rest)), replace=False), len(rest)
    sample.sort()
    contest.visit(sample[descending(decision.probability(sample))], bounds)
    return contest.choice(skipped=left - len(sample))


def _sample_except(rng: np.random.Generator, size: int, barred: Ints, most: int) -> tuple[Ints, int]:
    """A uniform sample of the points that are not `barred`, and how many there were to draw from."""
    barred = np.sort(barred)
    barred = barred[np.diff(barred, prepend=-1) > 0]
    left = size - len(barred)
    ranks = np.sort(rng.choice(left, min(most, left), replace=False))
    return ranks + np.searchsorted(barred - np.arange(len(barred)), ranks, side="right"), left


def shared_bounds(contest: Contest) -> Floats:
    """Bounds on V for any candidate, by pending label and own label.

    Imagined positive labels raise a point's pH no more than if they had fallen on its heaviest
    unlabelled neighbours, and negative ones never raise it. The ℓ largest such values bound a
    batch. At most min(k̄, ℓ) of its places go to explorers, so those get k̄ more positive L labels.
    """
    state, warm = contest.state, contest.decision.model.warm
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
