"""What a candidate's positive label can add to V through cold points. See own_bounds.py first.

A cold point whose negative evidence sums to T is, after a positive label of weight w, no likelier
than an untouched point after one of weight w·b / (b + T). So the sum of the cold listers' excesses
follows from a profile of weights (profiles.py), and three things keep it near the truth:

- T only grows, so a search lowers the profiles of the candidates that come up, and they stay valid.
- When many points enter the batch, they displace members well above τ. The bound holds for any τ,
  so each profile gets the one at which as many points enter as leave.
- At most k̄ of the listers explore. The others count as batch members only.
"""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, Floats, Ints
from ..common.jit import inlined, kernel, prefetch, unsigned
from .edges import Edges
from .graph import Graph
from .model import HIGH, SCALE, TOTAL, UNKNOWN
from .profiles import LEVELS, ON_LOW, OWN, RANKED, ROOT, Profiles, join_children, level_of
from .scenario import Scenario, State, evidence, p_high, p_low, sums
from .visit import ROUNDING

# T depends on q. A lowered profile counts this share of it, and holds until q falls by as much.
TRUSTED = 0.9


class ColdTables(NamedTuple):
    """What the levels of a profile come to in one decision."""

    edges: Edges
    p: Floats  # by level, the pH of an untouched point after the label; also the choices for τ
    surcharge: Floats  # by scenario and level, what the bound on today's V gains with that τ
    below: Ints  # by scenario and level, how many batch members are below that τ


def make_cold_tables(edges: Edges) -> ColdTables:
    return ColdTables(
        edges, np.empty(LEVELS + 1), np.zeros((2, LEVELS + 1)), np.zeros((2, LEVELS + 1), np.int64)
    )


@inlined
def _p_untouched(state: State, weight: float) -> float:
    step = state.shares[state.fidelity] * weight
    return p_high(state, step, step)


@inlined
def start_cold_tables(profiles: Profiles, state: State, scenario: Scenario, tables: ColdTables) -> None:
    """Fill a scenario's tables, but for the points with an excess, which `surcharge_less` adds."""
    s, below = scenario.label, 0
    for level in range(LEVELS + 1):
        tables.p[level] = _p_untouched(state, level * profiles.level_weight)
        while below < state.high_left and scenario.p[state.high_left - 1 - below] < tables.p[level]:
            below += 1
        tables.below[s, level] = below
        tables.surcharge[s, level] = state.high_left * max(tables.p[level] - tables.edges.cuts[s], 0.0)


@inlined
def surcharge_less(state: State, tables: ColdTables, s: int, point: int, excess: float, kept: Floats) -> None:
    """Take off what a point loses of its `excess` as τ rises. `kept` is working memory."""
    positive, total = evidence(state, s, point)
    p = p_high(state, positive, total)
    for level in range(LEVELS + 1):
        kept[level] = max(p - tables.p[level], 0.0)
    for low in range(HIGH + 1, len(state.shares)):
        if state.explorers[low] == 0 or state.labels[low, point] != UNKNOWN:
            continue
        counts, floor = sums(state, state.counts[low], point), tables.edges.floors[s, low]
        chance = p_low(state, counts[0], counts[1])
        p_plus = p_high(state, positive + state.shares[low], total + state.shares[low])
        for level in range(LEVELS + 1):
            kept[level] = max(kept[level], chance * (p_plus - tables.p[level]) - floor)
    surcharge = tables.surcharge[s]
    for level in range(LEVELS + 1):
        surcharge[level] -= max(excess - kept[level], 0.0)


@inlined
def _premium(
    profiles: Profiles, state: State, tables: ColdTables, s: int, row: Array, own: float, cut: float
) -> float:
    """The most that cold points gain as explorers over their gain as members, or −1 if none can be one.

    One point's premium grows with its pL, and with its pH up to the cut. Beyond the cut it shrinks,
    as p⁺ grows more slowly than pH. So the k̄ highest pL, paired with the k̄ highest pH, bound the sum.
    """
    negative, summed, explores = SCALE * (state.prior_total - state.prior_positive), 0.0, False
    for low in range(HIGH + 1, len(state.shares)):
        for rank in range(state.explorers[low]):
            column = min(rank, RANKED - ON_LOW - 1, len(profiles.ranks) - 2)
            p = tables.p[row[RANKED + column]] if row[RANKED + column] else -1.0
            # A label moves pL on its own fidelity only, and there its point cannot explore.
            weight = row[ON_LOW + column] * profiles.level_weight * (low == state.fidelity)
            p = min(p if low == state.fidelity else max(p, own), cut)
            p_plus = 1 - 1 / (1 / (1 - p) + state.shares[low] / negative)
            premium = p_low(state, weight, weight) * (p_plus - cut) - tables.edges.floors[s, low]
            if p < 0 or premium < -ROUNDING:
                break
            summed, explores = summed + max(premium, 0.0), True
    return summed if explores else -1.0


@inlined
def cold_rise(profiles: Profiles, state: State, tables: ColdTables, s: int, node: int, holders: int) -> float:
    """The most that cold points add to the bound after a positive label on a point under `node`.

    It is negative if none of them can get a role. The excess of each of `holders` other points has
    been taken off the bound at today's τ, and at a higher one up to the difference must go back on.
    """
    row, edge, ranks = profiles.levels[node], tables.edges.cuts[s], profiles.ranks
    summed, entering, level, last = 0.0, 0, 0, LEVELS
    for j in range(len(ranks) - 1):
        level = row[RANKED + j]
        if level == 0 or tables.p[level] <= edge or tables.below[s, level] + holders <= entering:
            break
        summed += tables.p[level] * (ranks[j + 1] - entering)
        entering, level, last = ranks[j + 1], 0, level
    # Any level from here to the last one that entered is valid, and the highest with room is best.
    while level < last and entering:
        middle = (level + last + 1) // 2
        if tables.below[s, middle] + holders <= entering:
            level = middle
        else:
            last = middle - 1
    cut = max(tables.p[level], edge) if level else edge
    rise = summed - entering * cut
    if cut > edge:
        rise += tables.surcharge[s, level] + holders * (cut - edge)

    listed = tables.p[row[RANKED]] if row[RANKED] else -1.0
    own = _p_untouched(state, row[OWN] / LEVELS) if state.fidelity != HIGH and row[OWN] else -1.0
    premium = _premium(profiles, state, tables, s, row, own, cut)
    if max(listed, own) < edge - ROUNDING and premium < 0:
        return -1.0
    return float(max(rise + max(own - cut, 0.0) + max(premium, 0.0), 0.0))


@inlined
def _discount(state: State, point: int) -> float:
    """b / (b + T), or 0 for a point that will never again be both cold and open."""
    if not state.is_touched[point]:
        return 1.0
    if state.is_warm[point] or state.labels[HIGH, point] != UNKNOWN:
        return 0.0
    negative = SCALE * (state.prior_total - state.prior_positive)
    return float(negative / (negative + TRUSTED * state.pooled[point, TOTAL]))


@inlined
def _discount_on_low(state: State, point: int) -> float:
    negative, discount = state.prior_total - state.prior_positive, 0.0
    for low in range(HIGH + 1, len(state.shares)):
        discount = max(discount, negative / (negative + sums(state, state.counts[low], point)[1]))
    return discount


@kernel
def lower_profiles(graph: Graph, state: State, profiles: Profiles, points: Ints, tally: Ints) -> None:
    """Bring the profiles of `points` down to the labels so far. `tally` is zero before and after."""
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
