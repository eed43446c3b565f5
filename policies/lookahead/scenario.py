"""What a lookahead works out once for each decision, before it tries any candidate."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Flags, Floats, Ints
from ...common.jit import inlined, kernel
from ..model import POSITIVE, SCALE, TOTAL, UNKNOWN

# Bits of `State.marks`. A byte for each point stays in the processor's cache where the counts do
# not, and it spares most reads of them.
CLOSED = 1  # H-labelled or pending, and so in no batch
LISTS_PENDING = 2
MOVED = 4  # by the candidate at hand
NEAR_EDGE = 32  # one label could give it a role: see edges.py
# Shifted left by the pending label: a batch member or an explorer. A negative label changes V only
# through such a point, since any other can only fall further behind.
HAS_ROLE = 8

_SHORT = 200  # values to sort


class State(NamedTuple):
    """The model (see `Model`) and the decision, as kernels read them."""

    pooled: Floats
    counts: Floats
    labels: Ints
    shares: Floats
    is_touched: Flags
    is_warm: Flags
    prior_positive: float
    prior_total: float
    fidelity: int
    high_left: int
    explorers: Ints  # how many on each fidelity, so 0 for H
    explorer_count: int
    marks: Ints
    pending_weight: Floats  # what the pending label adds to each point's pooled total


# A scenario has a list of these for each low fidelity: the batch in its order, then the other points
# by descending worth.
PROSPECT = np.dtype(
    [
        ("point", np.int64),
        ("p", np.float64),
        ("p_low", np.float64),  # 0 where the point cannot explore on this fidelity
        ("p_plus", np.float64),
        # The maxima over this entry and all later ones, which end a walk down the list early.
        ("top_p_low", np.float64),
        ("top_p_plus", np.float64),
        ("top_worth", np.float64),
        ("next_unlike", np.int64),  # skips a run of equal entries, such as the untouched points
    ],
    align=True,
)


class Scenario(NamedTuple):
    """The pool under one outcome of the pending H query, ranked by pH and then by index.

    The first ℓ points are the batch. The ranking leaves out points that no single label could
    bring into the batch or among the explorers without moving them.
    """

    chance: float
    label: int
    points: Ints
    p: Floats
    prospects: Array
    batch_sum: float


@inlined
def sums(state: State, table: Floats, point: int) -> tuple[float, float]:
    """A point's row of `pooled` or of one fidelity's `counts`.

    An untouched point's row is zero. Reading row 0 in its place saves a cache miss and a branch.
    """
    touched = state.is_touched[point]
    return table[point * touched, POSITIVE] * touched, table[point * touched, TOTAL] * touched


@inlined
def pending_weight(state: State, point: int) -> float:
    lists = state.marks[point] & LISTS_PENDING != 0
    return float(state.pending_weight[point * lists] * lists)


@inlined
def evidence(state: State, pending_label: int, point: int) -> tuple[float, float]:
    """A point's pooled evidence once the pending label is in."""
    (positive, total), weight = sums(state, state.pooled, point), pending_weight(state, point)
    return positive + pending_label * weight, total + weight


@inlined
def p_high(state: State, positive: float, total: float) -> float:
    return (SCALE * state.prior_positive + positive) / (SCALE * state.prior_total + total)


@inlined
def p_low(state: State, positive: float, total: float) -> float:
    return (state.prior_positive + positive) / (state.prior_total + total)


def descending(values: Floats) -> Ints:
    """The order that sorts `values` from the highest, with ties left as they stand.

    On a long array, two unstable sorts, which NumPy vectorises, are faster than one stable sort.
    """
    if len(values) < _SHORT:
        return np.argsort(-values, kind="stable")
    order = np.argsort(-values)
    ranked = values[order]
    order[1:] += np.cumsum(ranked[1:] != ranked[:-1]) << 32
    order.sort()
    order &= (1 << 32) - 1
    return order


def build_scenario(state: State, points: Ints, label: int, chance: float) -> Scenario:
    """Rank `points`, which are open and in index order, given the pending label."""
    p = np.empty(len(points))
    _fill_probabilities(state, label, points, p)
    order = descending(p)
    points, p = points[order], p[order]
    width = len(points) if state.explorer_count else 0
    prospects = np.empty((len(state.shares) - 1, width), PROSPECT)
    scenario = Scenario(chance, label, points, p, prospects, float(p[: state.high_left].sum()))
    for low in np.flatnonzero(state.explorers).tolist():
        chances, p_plus, worth = np.empty((3, len(points)))
        _fill_worth(state, scenario, low, chances, p_plus, worth)
        _fill_prospects(state, scenario, descending(worth), chances, p_plus, prospects[low - 1])
    return scenario


@kernel
def _fill_probabilities(state: State, pending_label: int, points: Ints, p: Floats) -> None:
    for position, point in enumerate(points):
        positive, total = evidence(state, pending_label, point)
        p[position] = p_high(state, positive, total)


@kernel
def _fill_worth(
    state: State, scenario: Scenario, low: int, chances: Floats, p_plus: Floats, worth: Floats
) -> None:
    """pL, p⁺ and the worth by rank. Batch members get a worth that sorts them first."""
    cut, share = scenario.p[state.high_left - 1], state.shares[low]
    for rank, point in enumerate(scenario.points):
        positive, total = evidence(state, scenario.label, point)
        p_plus[rank] = p_high(state, positive + share, total + share)
        positive, total = sums(state, state.counts[low], point)
        chances[rank] = p_low(state, positive, total) * (state.labels[low, point] == UNKNOWN)
        worth[rank] = 2.0 if rank < state.high_left else chances[rank] * (p_plus[rank] - cut)


@kernel
def _fill_prospects(
    state: State, scenario: Scenario, order: Ints, chances: Floats, p_plus: Floats, prospects: Array
) -> None:
    cut = scenario.p[state.high_left - 1]
    top_p_low, top_p_plus, top_worth = 0.0, 0.0, -1.0
    for slot in range(len(order) - 1, -1, -1):
        rank, entry = order[slot], prospects[slot]
        entry.point, entry.p = scenario.points[rank], scenario.p[rank]
        entry.p_low, entry.p_plus = chances[rank], p_plus[rank]
        if entry.p_low:
            top_p_low, top_p_plus = max(top_p_low, entry.p_low), max(top_p_plus, entry.p_plus)
            top_worth = max(top_worth, entry.p_low * (entry.p_plus - cut))
        entry.top_p_low, entry.top_p_plus, entry.top_worth = top_p_low, top_p_plus, top_worth
        entry.next_unlike = slot + 1
        if slot + 1 < len(order):
            after = prospects[slot + 1]
            if entry.p == after.p and entry.p_low == after.p_low and entry.p_plus == after.p_plus:
                entry.next_unlike = after.next_unlike
