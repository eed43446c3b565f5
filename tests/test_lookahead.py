"""The compiled model and lookahead against the plain version, on random states."""

import functools
import itertools
from dataclasses import replace

import numpy as np
import pytest
from plain import Plain, winner
from states import make_decision, random_graph, random_state

from mfas.datasets import open_dataset
from mfas.policies import Search, index_graph, make_policy
from mfas.policies.capped import _fill_reach, _sample_except, shared_bounds
from mfas.policies.cold_bounds import lower_profiles
from mfas.policies.exact import Bounder
from mfas.policies.profiles import LEVELS, ON_LOW, RANKED

CASES = [(seed, 1) for seed in range(120)] + [(seed, lows) for seed in range(25) for lows in (0, 2, 3)]
every_case = pytest.mark.parametrize(("seed", "lows"), CASES)
both_stages = pytest.mark.parametrize("policy", ["h-ens", "mf-ens"])


def explorers_of(policy, decision):
    return decision.low_left if policy == "mf-ens" else (0,) * len(decision.low_left)


@functools.cache
def solved(seed, lows, policy):
    decision, plain = random_state(seed, lows)
    where = decision.oracle, decision.pending
    candidates, values = plain.branch_values(*where, decision.high_left, explorers_of(policy, decision))
    return decision, plain, candidates, values, plain.scores(*where, candidates, values)


@pytest.mark.parametrize(("seed", "lows"), CASES[::2])
def test_model_matches(seed, lows):
    decision, plain = random_state(seed, lows)
    decision.model.fit_q()
    plain = plain.fitted()
    assert decision.model.q == plain.q
    for fidelity in range(1 + lows):
        np.testing.assert_allclose(decision.model.probability(fidelity), plain.p(fidelity), atol=1e-13)


@every_case
@both_stages
def test_scores_match(seed, lows, policy):
    decision, _, _, _, scores = solved(seed, lows, policy)
    np.testing.assert_allclose(make_policy(policy).scores(decision), scores, rtol=0, atol=1e-11)


@every_case
@both_stages
def test_shared_bounds_are_the_papers_and_hold(seed, lows, policy):
    decision, plain, _, values, _ = solved(seed, lows, policy)
    with make_policy(policy).contest(decision) as contest:
        bounds = shared_bounds(contest)
    for (s, _, _), label in itertools.product(plain.outcomes(decision.pending), [0, 1]):
        positives = s * (np.arange(1 + lows) == 0) + label * (np.arange(1 + lows) == decision.oracle)
        left = decision.high_left, explorers_of(policy, decision)
        assert bounds[s, label] == pytest.approx(plain.paper_bound(positives, decision.pending, *left))
        assert values[:, s, label].max() <= bounds[s, label] + 1e-12


def own_bounds(bounder, policy, decision, tighten):
    """The bounds of all candidates, in index order."""
    with make_policy(policy).contest(decision) as contest, bounder.opened(contest) as groups:
        points = np.sort(np.concatenate(list(groups)))
        assert points.tolist() == decision.candidates.tolist()
        if tighten:
            bounder.tighten(points)
        return bounder.bounds(points)


@every_case
@both_stages
def test_no_candidates_own_bound_is_below_its_value(seed, lows, policy):
    decision, _, _, values, _ = solved(seed, lows, policy)
    bounder = Bounder(decision.model)
    for tighten in False, True:
        assert (own_bounds(bounder, policy, decision, tighten) >= values - 1e-12).all()


@pytest.mark.parametrize("seed", range(60))
@both_stages
def test_lowered_bounds_hold_as_labels_arrive_and_q_moves(seed, policy):
    decision, plain = random_state(seed, 1 + seed % 2, sizes=[14, 30])
    model, rng, bounder = decision.model, np.random.default_rng(seed), Bounder(decision.model)
    model.set_q(np.ones(model.lows))
    own_bounds(bounder, policy, decision, tighten=True)
    # The first fall of q is within what the profiles allow for, and the second is not.
    for q in 0.91, 0.2, 0.6:
        low = int(rng.integers(1, 1 + model.lows))
        if len(unlabelled := np.flatnonzero(model.unlabelled(low))) > 1:
            observation = low, int(rng.choice(unlabelled)), int(rng.random() < 0.3)
            model.observe(*observation)
            plain = plain.given(*observation)
        model.set_q(np.full(model.lows, q))
        left = decision.high_left, explorers_of(policy, decision)
        _, values = replace(plain, q=model.q).branch_values(decision.oracle, decision.pending, *left)
        for tighten in False, True:
            assert (own_bounds(bounder, policy, decision, tighten) >= values - 1e-12).all()


@pytest.mark.parametrize(("seed", "lows"), CASES[::2])
def test_a_lowered_profile_stays_above_the_cold_listers(seed, lows):
    decision, plain = random_state(seed, lows)
    model, (a, b), graph = decision.model, plain.prior, decision.model.graph
    profiles = graph.profiles._replace(levels=graph.profiles.levels.copy())
    with make_policy("mf-ens").contest(decision) as contest:
        lower_profiles(graph, contest.state, profiles, np.arange(graph.size), np.zeros(LEVELS + 1, np.int64))
    for point in decision.candidates:
        cold = (plain.w[:, point] > 0) & ~model.is_warm & model.unlabelled(0)
        after = plain.given(decision.oracle, point, 1)
        weights = profiles.levels[profiles.leaves[point]] * profiles.level_weight
        steps = (1, *model.q)[decision.oracle] * np.repeat(weights[RANKED:], np.diff(profiles.ranks))
        for fidelity, step in ({decision.oracle: weights[ON_LOW:RANKED]} | {0: steps}).items():
            p = np.sort(after.p(fidelity)[cold])[::-1][: len(step)]
            assert (p <= ((a + step) / (a + b + step))[: len(p)] + 1e-12).all()


def clustered_search(policy, size, budget):
    """Dense, even clusters, where the best L query is often far from every positive."""
    pool = open_dataset("synthetic", size=size, neighbors=40, prevalence=0.01).pool("0")
    start = {int(np.argmax(pool.high)): 1}
    graph = index_graph(pool.neighbors, pool.weights)
    search = Search(graph, pool.prior, policy, budget=budget, k=3, known={"H": start, "L": start})
    while not search.done:
        decision = search.decision()
        query = search.ask()
        yield decision, query
        search.tell(query, pool.high[query.point])


@pytest.mark.parametrize("policy", ["ens", "h-ens-exact", "mf-ens-exact"])
def test_a_whole_exact_search_chooses_as_a_scan_does_and_visits_few(policy):
    visits = []
    for decision, query in clustered_search(policy, 3000, 30):
        points, scores = decision.candidates, make_policy(policy).scores(decision)
        assert query.point == winner(points, scores, decision.probability(points))
        visits.append(query.choice.scored + query.choice.pruned_partial)
    assert np.mean(visits) < 60


@both_stages
def test_foreseeing_a_loss_changes_no_counter(policy):
    """Against leaders of every strength, so that candidates drop out at each of their branches."""
    foreseen = 0
    for seed in range(120):
        decision, _ = random_state(seed, sizes=[70])
        points, scores = decision.candidates, make_policy(policy).scores(decision)
        for leader in scores.min() + np.geomspace(0.001, 3, 12):
            counters = []
            for foreseeing in False, True:
                with make_policy(policy).contest(decision) as contest:
                    contest.leader["score"], reach = leader, np.full(len(points), np.inf)
                    if foreseeing:
                        _fill_reach(contest.graph, contest.state, points, reach)
                    known = np.isfinite(contest.visit(points, shared_bounds(contest), reach)).sum()
                counters.append((*contest.counters, contest.best_score))
            assert counters[0] == counters[1]
            foreseen += contest.counters[0] - known
    assert foreseen > 100


@every_case
@both_stages
def test_values_stay_within_their_reach(seed, lows, policy):
    decision, _, candidates, values, _ = solved(seed, lows, policy)
    with make_policy(policy).contest(decision) as contest:
        reach = np.empty(len(candidates))
        _fill_reach(contest.graph, contest.state, candidates, reach)
    values, reach = values[np.isfinite(reach)], reach[np.isfinite(reach)]
    for s, scenario in enumerate(contest.outlook.scenarios):
        if scenario.chance:
            np.testing.assert_allclose(values[:, s, 0], contest.outlook.values[s], rtol=0, atol=1e-12)
            rise = values[:, s, 1] - scenario.batch_sum
            assert ((rise >= -1e-12) & (rise <= reach + 1e-12)).all()


@every_case
@both_stages
@pytest.mark.parametrize("suffix", ["", "-exact"])
def test_pruning_never_changes_the_choice(seed, lows, policy, suffix):
    decision, plain, candidates, _, scores = solved(seed, lows, policy)
    choice = make_policy(policy + suffix).choose(decision)
    assert choice.point == winner(candidates, scores, plain.p(decision.oracle)[candidates])
    assert choice.scored + choice.pruned_total + choice.pruned_partial == len(candidates)


@pytest.mark.parametrize("seed", range(60))
@both_stages
def test_pruning_on_mostly_untouched_pools(seed, policy):
    decision, _ = random_state(seed, 1 + seed % 2, sizes=[400])
    points, scores = decision.candidates, make_policy(policy).scores(decision)
    best = winner(points, scores, decision.probability(points))
    assert make_policy(policy + "-exact").choose(decision).point == best
    assert make_policy(policy, u=3, s=400).choose(decision).point == best


@pytest.mark.parametrize("seed", range(120))
@both_stages
def test_cap_and_counters_follow_the_method(seed, policy):
    decision, plain, candidates, values, scores = solved(seed, 1, policy)
    with make_policy(policy).contest(decision) as contest:
        bounds = shared_bounds(contest)
    p, u = plain.p(decision.oracle)[candidates], 4
    branches = [(s, y) for s, _, _ in plain.outcomes(decision.pending) for y in (0, 1)][::-1]

    def ceiling(row, computed):
        mixed = bounds.copy()
        for branch in branches[:computed]:
            mixed[branch] = values[row][branch]
        return plain.scores(decision.oracle, decision.pending, candidates[row], mixed)

    best, scored, partial, skipped = -np.inf, [], 0, 0
    for visit, row in enumerate(np.argsort(-decision.probability(candidates), kind="stable")):
        alive = [ceiling(row, computed) > best + 2e-12 for computed in range(len(branches))]
        if alive[0] and visit >= u:
            skipped += 1
        elif all(alive):
            best, scored = max(best, scores[row]), sorted([*scored, row])
        elif alive[0]:
            partial += 1
    choice = make_policy(policy, u=u, s=0).choose(decision)
    assert choice.point == winner(candidates[scored], scores[scored], p[scored])
    total = len(candidates) - len(scored) - partial - skipped
    assert choice[2:] == (len(scored), total, partial)
    sampled = make_policy(policy, u=u, s=2).choose(decision)
    assert len(candidates) - sum(sampled[2:]) == max(skipped - 2, 0)


def test_twenty_explorers():
    """Against all 2^20 outcomes, which the kernels never list."""
    rng = np.random.default_rng(1)
    neighbors = random_graph(rng, 60)[0]
    weights = rng.random(neighbors.shape) / 4
    labels = np.array([np.where(rng.random(60) < 0.25, rng.random(60) < 0.5, -1) for _ in "HL"])
    where = {"fidelity": 0, "pending": None, "high_left": 3, "low_left": (20,)}
    decision = make_decision(neighbors, weights, (0.3, 1), labels, **where)
    decision.model.set_q([1])
    plain = Plain.of(neighbors, weights, (0.3, 1), labels, (1,))
    choice = make_policy("mf-ens").choose(decision)
    after = [plain.given(0, choice.point, label) for label in (0, 1)]
    assert len(after[0].roles(3, (20,))[1]) == 20
    p = plain.p()[choice.point]
    assert choice.score == pytest.approx(p + np.dot([1 - p, p], [model.value(3, (20,)) for model in after]))


def test_the_sample_is_uniform_over_the_unbarred():
    rng, barred = np.random.default_rng(0), np.array([7, 0, 3, 3, 9])
    draws = [_sample_except(rng, 10, barred, 2) for _ in range(3000)]
    counts = np.bincount(np.concatenate([sample for sample, _ in draws]), minlength=10)
    assert {left for _, left in draws} == {6}
    assert not counts[barred].any()
    np.testing.assert_allclose(np.delete(counts, barred), 1000, rtol=0.1)


@pytest.mark.parametrize("seed", range(80))
def test_myopic_policies_match(seed):
    decision, plain = random_state(seed, 1 + seed % 2)
    points, on_high = decision.candidates, decision.oracle == 0
    p, p_high = plain.p(decision.oracle)[points], plain.p()[points]
    upper = p + (0.001 if on_high else 0.01) * np.sqrt(p * (1 - p))
    assert make_policy("mf-ucb").choose(decision).point == winner(points, upper)
    taken = (plain.labels[0, points] >= 0) | (points == decision.pending)
    wanted = winner(points, p_high if on_high else -abs(p_high - 0.5) - taken)
    assert make_policy("ug").choose(decision).point == wanted
