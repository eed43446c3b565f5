"""What a candidate's positive label can add to V through cold points. See own_bounds.py first.

After a positive label, a cold point is no likelier than an untouched one with the same weight. So a
profile of the weights (profiles.py) bounds the cold listers' excesses. Three things keep it tight:

- Profiles are lowered for the negative labels that the listers have had (discounts.py).
- When many points enter the batch, they displace members well above τ. The bound holds for any τ,
  so each profile gets the one at which as many points enter as leave.
- At most k̄ of the listers explore. The others count as batch members only.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Floats, Ints
from ...common.jit import inlined
from ..model import HIGH, SCALE, UNKNOWN
from ..profiles import LEVELS, ON_LOW, OWN, RANKED, Profiles
from .edges import Edges
from .scenario import Scenario, State, evidence, p_high, p_low, sums
from .visit import ROUNDING


class ColdTables(NamedTuple):
    """What the levels of a profile come to in one decision."""

    profiles: Profiles
    edges: Edges
    p: Floats  # by level, the pH of an untouched point after the label; also the choices for τ
    surcharge: Floats  # by scenario and level, what the bound on today's V gains with that τ
    below: Ints  # by scenario and level, how many batch members are below that τ
    kept: Floats  # working memory: by level, the excess that one point keeps with that τ


def make_cold_tables(profiles: Profiles, edges: Edges) -> ColdTables:
    p, kept = np.empty((2, LEVELS + 1))
    surcharge, below = np.zeros((2, LEVELS + 1)), np.zeros((2, LEVELS + 1), np.int64)
    return ColdTables(profiles, edges, p, surcharge, below, kept)


@inlined
def _p_untouched(state: State, weight: float) -> float:
    step = state.shares[state.fidelity] * weight
    return p_high(state, step, step)


@inlined
def start_cold_tables(state: State, scenario: Scenario, tables: ColdTables) -> None:
    """Fill a scenario's tables. The surcharge is ℓ times the rise in τ until `deduct_losses`."""
    s, below = scenario.label, 0
    for level in range(LEVELS + 1):
        tables.p[level] = _p_untouched(state, level * tables.profiles.level_weight)
        while below < state.high_left and scenario.p[state.high_left - 1 - below] < tables.p[level]:
            below += 1
        tables.below[s, level] = below
        tables.surcharge[s, level] = state.high_left * max(tables.p[level] - tables.edges.cuts[s], 0.0)


@inlined
def deduct_losses(state: State, tables: ColdTables, s: int, point: int, excess: float) -> None:
    """Take off the surcharge what a point loses of its `excess` as τ rises."""
    (positive, total), kept = evidence(state, s, point), tables.kept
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
def _premium(state: State, tables: ColdTables, s: int, row: Array, own: float, cut: float) -> float:
    """The most that cold points gain as explorers over their gain as members, or −1 if none can be one.

    One point's premium grows with its pL, and with its pH up to the cut. Beyond the cut it shrinks,
    as p⁺ grows more slowly than pH. So the k̄ highest pL, paired with the k̄ highest pH, bound the sum.
    """
    profiles, negative = tables.profiles, SCALE * (state.prior_total - state.prior_positive)
    summed, explores = 0.0, False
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
def cold_rise(state: State, tables: ColdTables, s: int, node: int, holders: int) -> float:
    """The most that cold points add to the bound after a positive label on a point under `node`.

    It is negative if none of them can get a role. The excess of each of `holders` other points has
    been taken off the bound at today's τ, and at a higher one up to the difference must go back on.
    """
    row, edge, ranks = tables.profiles.levels[node], tables.edges.cuts[s], tables.profiles.ranks
    # Let the listers in from the heaviest, for as long as there is a lower member to displace.
    summed, entering, level, last = 0.0, 0, 0, LEVELS
    for j in range(len(ranks) - 1):
        level = row[RANKED + j]
        if level == 0 or tables.p[level] <= edge or tables.below[s, level] + holders <= entering:
            break
        summed += tables.p[level] * (ranks[j + 1] - entering)
        entering, level, last = ranks[j + 1], 0, level
    # τ may be at any level from here to that of the last to enter. The best displaces no more than enter.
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
    premium = _premium(state, tables, s, row, own, cut)
    if max(listed, own) < edge - ROUNDING and premium < 0:
        return -1.0
    return float(max(rise + max(own - cut, 0.0) + max(premium, 0.0), 0.0))
