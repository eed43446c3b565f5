"""The best candidate of the whole pool, found with a bound for each one.

Take any τ ≥ 0 and, for each low fidelity, σ ≥ 0. A batch has ℓ places and a fidelity k̄ explorers,
and an explorer adds at most its worth v = pL·(p⁺ − τ) to a batch whose members are charged τ each.
So, whichever points end up in which role,

    V ≤ ℓ·τ + Σ k̄·σ + Σ_i excess(i),    excess(i) = max(pH(i) − τ, v(i) − σ, 0).

With τ and σ at the edges of today's batch and explorers, this is close to V, and it is a sum over
points. A label changes only the terms of the points that it moves, which bounds V after it:

- Each warm point that a label could give an excess adds its change to all the candidates it lists.
- A cold point gains no more than an untouched one would. That depends on the edge's weight alone,
  so it is read from a table, for one candidate or for a whole subtree of `Graph.profiles`.
"""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Floats, Ints
from ..common.jit import inlined, kernel
from .contest import ROUNDING, Contest, Leader, Outlook, may_win
from .graph import WEIGHT_LEVELS, Graph
from .model import HIGH, POSITIVE, TOTAL, UNKNOWN
from .protocol import SCORE_TOLERANCE, Choice
from .scenario import State, descending, evidence, p_high, p_low
from .value import NOBODY

_FIRST_VISITS = 8
_UNTOUCHED = -1

# What the warm points add to one candidate's bounds in one scenario.
ACCOUNT = np.dtype(
    [
        ("rise", np.float64),  # their change in excess after a positive label
        ("overlap", np.float64),  # what the table for cold points counts for them as well
        ("fall", np.float64),  # their change after a negative label
        ("stirred", np.bool_),  # whether a positive label can change V through them
        ("shaken", np.bool_),  # whether a negative one can
    ],
    align=True,
)


class Tables(NamedTuple):
    """For each scenario, the parts of the bound that do not depend on the candidate."""

    cuts: Floats  # τ
    floors: Floats  # σ, by fidelity
    slack: Floats  # the bound less V as things stand, by own label
    cold_excess: Floats  # of an untouched point after a positive label, by weight level
    own_excess: Floats  # of an untouched candidate after its own positive label


class Ledger(NamedTuple):
    """The candidates that get a bound of their own, in the order they were met."""

    points: Ints
    slots: Ints  # where each point of the pool is in `points`, or NOBODY
    accounts: np.recarray[tuple[int, int], np.dtype[np.record]]  # by slot and scenario


def make_ledger(size: int) -> Ledger:
    accounts = np.empty((size, 2), ACCOUNT).view(np.recarray)
    return Ledger(np.empty(size, np.int64), np.full(size, NOBODY, np.int32), accounts)


def exact_choice(contest: Contest, ledger: Ledger) -> Choice:
    """The choice that scoring every candidate would make."""
    bounder = Bounder(contest, ledger)
    try:
        points, bounds = bounder.near_labels()
        _visit_best_first(contest, points, bounds)
        _visit_best_first(contest, *bounder.far_from_labels())
    finally:
        bounder.close()
    return contest.choice()


def _visit_best_first(contest: Contest, points: Ints, bounds: Floats) -> None:
    ceilings = contest.score_bounds(contest.decision.probability(points), bounds)
    # A few visits set a score that spares most candidates from even being sorted.
    if len(points) > _FIRST_VISITS:
        first = np.argpartition(-ceilings, _FIRST_VISITS)[:_FIRST_VISITS]
        first = np.flatnonzero(ceilings > ceilings[first].min())
        contest.visit(points[first], bounds[first])
        ceilings[first] = np.nan
    rest = np.flatnonzero(ceilings >= contest.leader[0].score - SCORE_TOLERANCE - ROUNDING)
    rest = rest[descending(ceilings[rest])]
    contest.visit(points[rest], bounds[rest])


class Bounder:
    """Bounds on V, by pending label and own label, for the candidates of one decision."""

    def __init__(self, contest: Contest, ledger: Ledger) -> None:
        self.contest, outlook = contest, contest.outlook
        cuts = [scenario.p[contest.state.high_left - 1] for scenario in outlook.scenarios]
        self.tables = Tables(
            np.array(cuts),
            outlook.explorer_floors,
            np.zeros((2, 2)),
            np.empty((2, WEIGHT_LEVELS + 1)),
            np.empty(2),
        )
        self.ledger = ledger
        self.count = 0

    def near_labels(self) -> tuple[Ints, Floats]:
        """The warm candidates, those that warm points list, and the first and best-listed ones."""
        contest, model = self.contest, self.contest.decision.model
        # The best-listed points make good first guesses when a search has run dry.
        best_listed = contest.graph.first_points[len(contest.graph.first_points) // 2 :]
        guesses = best_listed[: min(4 * _FIRST_VISITS, model.graph.size)]
        seeds = np.concatenate([model.contenders(1), guesses])
        self.count = _settle(
            contest.graph, contest.state, contest.outlook, self.tables, self.ledger, seeds
        )
        return self._bounds(0)

    def far_from_labels(self) -> tuple[Ints, Floats]:
        """The other candidates that could still beat the contest's leader."""
        contest, start = self.contest, self.count
        self.count = _descend(
            contest.graph,
            contest.state,
            contest.outlook,
            self.tables,
            self.ledger,
            start,
            contest.leader,
        )
        return self._bounds(start)

    def close(self) -> None:
        self.ledger.slots[self.ledger.points[: self.count]] = NOBODY

    def _bounds(self, start: int) -> tuple[Ints, Floats]:
        contest = self.contest
        points = self.ledger.points[start : self.count].copy()
        bounds = np.empty((len(points), 2, 2))
        _fill_bounds(
            contest.graph, contest.state, contest.outlook, self.tables, self.ledger, points, bounds
        )
        return points, bounds


@inlined
def _excess(
    state: State, tables: Tables, s: int, point: int, weight: float, label: int, own: bool
) -> float:
    """A point's excess, not yet floored at 0, after a label of `weight` that may be its own."""
    positive, total = (0.0, 0.0) if point == _UNTOUCHED else evidence(state, s, point)
    step = state.shares[state.fidelity] * weight
    positive, total, cut = positive + label * step, total + step, tables.cuts[s]
    excess = p_high(state, positive, total) - cut
    for low in range(HIGH + 1, len(state.shares)):
        if state.explorers[low] == 0 or (own and low == state.fidelity):
            continue
        low_total = weight * (low == state.fidelity)
        low_positive = label * low_total
        if point != _UNTOUCHED:
            if state.labels[low, point] != UNKNOWN:
                continue
            low_positive += state.counts[low, point, POSITIVE]
            low_total += state.counts[low, point, TOTAL]
        rise = p_high(state, positive + state.shares[low], total + state.shares[low]) - cut
        if rise > 0:
            excess = max(
                excess, p_low(state, low_positive, low_total) * rise - tables.floors[s, low]
            )
    return float(excess)


@inlined
def _enrol(state: State, ledger: Ledger, count: int, point: int) -> int:
    """Open an account for a candidate that has none, and return the number of accounts."""
    if ledger.slots[point] != NOBODY or state.labels[state.fidelity, point] != UNKNOWN:
        return count
    ledger.slots[point], ledger.points[count] = count, point
    for account in ledger.accounts[count]:
        account.rise = account.overlap = account.fall = 0.0
        account.stirred = account.shaken = False
    return count + 1


@inlined
def _spread(
    graph: Graph,
    state: State,
    tables: Tables,
    ledger: Ledger,
    count: int,
    s: int,
    point: int,
    excess: float,
    held: float,
    is_key: bool,
) -> int:
    """Add a point's changes to the accounts of the candidates that move it, itself among them."""
    is_cold = evidence(state, s, point)[0] == 0
    for j in range(-1, graph.neighbors.shape[1]):
        own = j < 0
        candidate = point if own else graph.neighbors[point, j]
        weight = 1.0 if own else graph.weights[point, j]
        if state.labels[state.fidelity, candidate] != UNKNOWN:
            continue
        leaves = own and state.fidelity == HIGH
        raised = -1.0 if leaves else _excess(state, tables, s, point, weight, 1, own)
        if raised < -ROUNDING and not is_key:
            if own:
                continue
            break  # The edges only get lighter.
        count = _enrol(state, ledger, count, candidate)
        account = ledger.accounts[ledger.slots[candidate], s]
        account.stirred = True
        if not is_cold:
            account.rise += max(raised, 0.0) - excess
            level = min(int(weight / graph.level_weight), WEIGHT_LEVELS)
            account.overlap += max(tables.own_excess[s] if own else tables.cold_excess[s, level], 0)
        if is_key:
            account.shaken = True
            lowered = -1.0 if leaves else _excess(state, tables, s, point, weight, 0, own)
            account.fall += max(lowered, 0.0) - held
    return count


@kernel
def _settle(
    graph: Graph, state: State, outlook: Outlook, tables: Tables, ledger: Ledger, seeds: Ints
) -> int:
    """Fill the tables and the ledger, and return the number of accounts.

    After a negative label, the batch members that it does not move stay members. Their terms are
    then pH − τ and not the larger excess, which gives that label a slack of its own.
    """
    count = 0
    for point in seeds:
        count = _enrol(state, ledger, count, point)
    for s in range(2):
        scenario = outlook.scenarios[s]
        if scenario.chance == 0:
            continue
        for level in range(WEIGHT_LEVELS + 1):
            weight = level * graph.level_weight
            tables.cold_excess[s, level] = _excess(state, tables, s, _UNTOUCHED, weight, 1, False)
        tables.own_excess[s] = -1.0
        if state.fidelity != HIGH:
            tables.own_excess[s] = _excess(state, tables, s, _UNTOUCHED, 1.0, 1, True)

        charges = scenario.batch_sum - outlook.values[s]
        for low in range(len(state.shares)):
            charges += state.explorers[low] * tables.floors[s, low]
        tables.slack[s, 0] = tables.slack[s, 1] = charges
        for rank, point in enumerate(scenario.points):
            is_key = outlook.key_bits[point] & (1 << s) != 0
            is_cold = evidence(state, s, point)[0] == 0
            if is_cold and not is_key:
                continue
            excess = max(_excess(state, tables, s, point, 0.0, 0, False), 0.0)
            surplus = scenario.p[rank] - tables.cuts[s] if rank < state.high_left else 0.0
            held = surplus if rank < state.high_left else excess
            tables.slack[s, 0] += held - surplus
            tables.slack[s, 1] += excess - surplus
            heaviest = max(graph.heaviest[point], 1.0)
            if is_key or _excess(state, tables, s, point, heaviest, 1, False) >= -ROUNDING:
                count = _spread(graph, state, tables, ledger, count, s, point, excess, held, is_key)
    return count


@inlined
def _cold_rise(
    graph: Graph, state: State, tables: Tables, s: int, node: int
) -> tuple[float, float]:
    """The most excess that cold listers gain under a node: all of them, and the ℓ + k̄ best.

    No more than ℓ + k̄ points have a role, so the second is a bound as well.
    """
    roles = state.high_left + state.explorer_count
    everyone = best = max(tables.own_excess[s], 0.0)
    for j, level in enumerate(graph.profiles[node]):
        excess = tables.cold_excess[s, level]
        if level == 0 or excess <= 0:
            break
        everyone += excess * (graph.ranks[j + 1] - graph.ranks[j])
        best += excess * max(min(graph.ranks[j + 1], roles) - graph.ranks[j], 0)
    return everyone, best


@inlined
def _cold_stirs(graph: Graph, tables: Tables, s: int, node: int) -> bool:
    level = graph.profiles[node, 0]
    listed = level > 0 and tables.cold_excess[s, level] >= -ROUNDING
    return bool(listed or tables.own_excess[s] >= -ROUNDING)


@kernel
def _fill_bounds(
    graph: Graph,
    state: State,
    outlook: Outlook,
    tables: Tables,
    ledger: Ledger,
    points: Ints,
    bounds: Floats,
) -> None:
    for s in range(2):
        for position, point in enumerate(points):
            bounds[position, s, 0] = bounds[position, s, 1] = outlook.values[s]
            if outlook.scenarios[s].chance == 0:
                continue
            account, leaf = ledger.accounts[ledger.slots[point], s], graph.leaves[point]
            if account.shaken:
                bounds[position, s, 0] += tables.slack[s, 0] + account.fall
            if account.stirred or _cold_stirs(graph, tables, s, leaf):
                everyone, best = _cold_rise(graph, state, tables, s, leaf)
                cold = min(everyone - account.overlap, best)
                bounds[position, s, 1] += tables.slack[s, 1] + account.rise + cold


@kernel
def _descend(
    graph: Graph,
    state: State,
    outlook: Outlook,
    tables: Tables,
    ledger: Ledger,
    count: int,
    leaders: np.recarray[tuple[int], np.dtype[Leader]],
) -> int:
    """Enrol the candidates under every subtree that may hold a winner.

    Those without an account are cold, so the prior bounds their probability. No point with a role
    lists them, so a negative label leaves V as it is.
    """
    probability = state.prior_positive / state.prior_total
    first_leaf, node = len(graph.first_points) // 2, 1
    while node:
        bound = probability * (state.fidelity == HIGH)
        for s in range(2):
            chance = outlook.scenarios[s].chance
            bound += chance * outlook.values[s]
            if chance and _cold_stirs(graph, tables, s, node):
                rise = max(tables.slack[s, 1], 0.0) + _cold_rise(graph, state, tables, s, node)[1]
                bound += chance * probability * rise
        point = graph.first_points[node]
        if point < len(graph.leaves) and may_win(leaders[0], bound, probability, point):
            if node < first_leaf:
                node *= 2
                continue
            count = _enrol(state, ledger, count, point)
        while node % 2:  # Climb out of finished right children, then step to the right.
            node //= 2
        node += node > 0
    return count
