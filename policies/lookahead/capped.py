"""The paper's search for the best candidate: in the order of shared bounds, up to a cap."""

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.jit import kernel, prefetch, unsigned
from ..graph import Graph
from ..model import SCALE
from ..protocol import Choice
from .contest import Contest
from .scenario import HAS_ROLE, State, descending
from .shared_bounds import shared_bounds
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
        sample, left = np.sort(decision.rng.choice(rest, min(s, len(rest)), replace=False)), len(rest)
    sample, reach = sample[descending(decision.probability(sample))], np.empty(len(sample))
    _fill_reach(contest.graph, contest.state, sample, reach)
    contest.visit(sample, bounds, reach)
    return contest.choice(skipped=left - len(sample))


def _sample_except(rng: np.random.Generator, size: int, barred: Ints, most: int) -> tuple[Ints, int]:
    """A sorted uniform sample of the points that are not `barred`, and how many there were to draw from."""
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
