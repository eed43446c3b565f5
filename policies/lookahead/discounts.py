"""Lowering a search's own copy of the profiles, as negative labels spoil the pool.

A cold point whose negative evidence sums to T is, after a positive label of weight w, no likelier
than an untouched point after one of weight w·b / (b + T). Labels only add to T, so a profile of the
discounted weights stays a bound, and only the candidates that come up need theirs renewed.
"""

import numpy as np

from ...common.arrays import Ints
from ...common.jit import inlined, kernel, prefetch, unsigned
from ..graph import Graph
from ..model import HIGH, SCALE, TOTAL, UNKNOWN, Model
from ..profiles import LEVELS, ON_LOW, OWN, RANKED, ROOT, Profiles, join_children, level_of
from .scenario import State, sums

# T falls with q. A lowered profile counts this share of it, and holds until q falls by as much.
_TRUSTED = 0.9


class DiscountedProfiles:
    """Profiles that hold for one model, however its labels grow and its q moves."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._profiles = model.graph.profiles._replace(levels=model.graph.profiles.levels.copy())
        self._least_shares = np.zeros_like(model.shares)
        self._tally = np.zeros(LEVELS + 1, np.int64)

    def current(self) -> Profiles:
        """The profiles for today's q, which start afresh if it has fallen too far."""
        if (self._model.shares < self._least_shares).any():
            self._profiles.levels[:] = self._model.graph.profiles.levels
            self._least_shares[:] = 0
        return self._profiles

    def lower(self, state: State, points: Ints) -> None:
        """Bring the profiles of `points` down to the labels so far."""
        self._least_shares = np.maximum(self._least_shares, _TRUSTED * self._model.shares)
        _lower(self._model.graph, state, self._profiles, points, self._tally)


@inlined
def _discount(state: State, point: int) -> float:
    """b / (b + T), or 0 for a point that will never again be both cold and open."""
    if not state.is_touched[point]:
        return 1.0
    if state.is_warm[point] or state.labels[HIGH, point] != UNKNOWN:
        return 0.0
    negative = SCALE * (state.prior_total - state.prior_positive)
    return float(negative / (negative + _TRUSTED * state.pooled[point, TOTAL]))


@inlined
def _discount_on_low(state: State, point: int) -> float:
    negative, discount = state.prior_total - state.prior_positive, 0.0
    for low in range(HIGH + 1, len(state.shares)):
        discount = max(discount, negative / (negative + sums(state, state.counts[low], point)[1]))
    return discount


@kernel
def _lower(graph: Graph, state: State, profiles: Profiles, points: Ints, tally: Ints) -> None:
    """`tally` counts one point's listers by level, which sorts them. It is zero before and after."""
    for position, point in enumerate(points):
        following = points[min(position + 1, len(points) - 1)]
        for edge in range(graph.starts[following], graph.starts[following + 1], 8):
            prefetch(graph.listers, edge)
            prefetch(graph.lister_weights, edge)
        node = profiles.leaves[point]
        row = profiles.levels[node]
        row[OWN], row[ON_LOW:RANKED] = level_of(_discount(state, point), 1 / LEVELS), 0
        for edge in range(graph.starts[point], graph.starts[point + 1]):
            lister, weight = unsigned(graph.listers[unsigned(edge)]), graph.lister_weights[unsigned(edge)]
            discount = _discount(state, lister)
            tally[unsigned(level_of(weight * discount, profiles.level_weight))] += 1
            if discount and weight > row[RANKED - 1] * profiles.level_weight:
                level = level_of(weight * _discount_on_low(state, lister), profiles.level_weight)
                for column in range(ON_LOW, RANKED):
                    row[column], level = max(row[column], level), min(row[column], level)
        j = counted = 0
        for level in range(LEVELS, -1, -1):
            counted, tally[level] = counted + tally[level], 0
            while profiles.ranks[j] < counted:
                row[RANKED + j], j = level, j + 1
        while node > ROOT and join_children(profiles.levels, node // 2):
            node //= 2
