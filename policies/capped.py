"""The paper's search for the best candidate: bounds shared by all, and a cap on the visits."""

import numpy as np

from ..common.arrays import Floats, Ints
from ..common.jit import inlined, kernel, prefetch, unsigned
from .contest import Contest
from .graph import Graph
from .model import HIGH, POSITIVE, SCALE, TOTAL, UNKNOWN
from .protocol import Choice
from .scenario import CLOSED, HAS_ROLE, State, descending, p_high
from .visit import ROUNDING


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
    sample, reach = sample[descending(decision.probability(sample))], np.empty(len(sample))
    _fill_reach(contest.graph, contest.state, sample, reach)
    contest.visit(sample, bounds, reach)
    return contest.choice(skipped=left - len(sample))


def _sample_except(rng: np.random.Generator, size: int, barred: Ints, most: int) -> tuple[Ints, int]:
    """A uniform sample of the points that are not `barred`, and how many there were to draw from."""
    barred = np.sort(barred)
    barred = barred[np.diff(barred, prepend=-1) > 0]
    left = size - len(barred)
    ranks = np.sort(rng.choice(left, min(most, left), replace=False))
    return ranks + np.searchsorted(barred - np.arange(len(barred)), ranks, side="right"), left


@kernel
def _fill_reach(graph: Graph, state: State, points: Ints, reach: Floats) -> None:
    """`Queue.reach`, which settles most of a random sample without a read of its listers' counts.

    A label that moves no point with a role leaves V alone if it is negative. A positive one raises a
    pH by at most step / (a + b + step), which is concave, so the mean step bounds the sum. An
    explorer adds less than 1.
    """
    for position, point in enumerate(points):
        prefetch(graph.starts, points[min(position + 4, len(points) - 1)])
        following = points[min(position + 2, len(points) - 1)]
        prefetch(graph.listed_weight, following)
        for edge in range(graph.starts[following], graph.starts[following + 1], 16):
            prefetch(graph.listers, edge)
        marks = state.marks[point]
        for edge in range(graph.starts[point], graph.starts[point + 1]):
            marks |= state.marks[unsigned(graph.listers[unsigned(edge)])]
        moved = graph.starts[point + 1] - graph.starts[point] + 1  # the candidate too, at weight 1
        step = state.shares[state.fidelity] * (graph.listed_weight[point] + 1) / moved
        rise = moved * step / (SCALE * state.prior_total + step)
        reach[position] = np.inf if marks & (HAS_ROLE | HAS_ROLE << 1) else rise + state.explorer_count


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
