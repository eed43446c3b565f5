"""The compiled model and policies against the plain version, on random states."""

import numpy as np
import pytest
from plain import Plain, winner
from states import CASES, both_stages, every_case, make_decision, random_graph, random_state, solved

from mfas.datasets import open_dataset
from mfas.policies import Search, index_graph, make_policy
from mfas.policies.lookahead.capped import _sample_except
from mfas.policies.lookahead.scenario import descending
from mfas.policies.lookahead.shared_bounds import shared_bounds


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


@pytest.mark.parametrize("size", [0, 1, 50, 5000])
def test_descending_is_a_stable_sort(size):
    values = np.random.default_rng(size).integers(-20, 20, size) / 7
    assert descending(values).tolist() == sorted(range(size), key=lambda i: -values[i])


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
