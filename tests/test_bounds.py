"""Every bound on V against the plain version's values, on random states."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from states import CASES, both_stages, every_case, explorers_of, random_state, solved

from mfas.policies import make_policy
from mfas.policies.lookahead.capped import _fill_reach
from mfas.policies.lookahead.discounts import DiscountedProfiles
from mfas.policies.lookahead.exact import Bounder
from mfas.policies.lookahead.shared_bounds import shared_bounds
from mfas.policies.profiles import ON_LOW, RANKED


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
        return bounder.bounds(points)[0]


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
    model, (a, b), discounted = decision.model, plain.prior, DiscountedProfiles(decision.model)
    with make_policy("mf-ens").contest(decision) as contest:
        discounted.lower(contest.state, decision.candidates)
    profiles = discounted.current()
    for point in decision.candidates:
        cold = (plain.w[:, point] > 0) & ~model.is_warm & model.unlabelled(0)
        after = plain.given(decision.oracle, point, 1)
        weights = profiles.levels[profiles.leaves[point]] * profiles.level_weight
        steps = (1, *model.q)[decision.oracle] * np.repeat(weights[RANKED:], np.diff(profiles.ranks))
        for fidelity, step in ({decision.oracle: weights[ON_LOW:RANKED]} | {0: steps}).items():
            p = np.sort(after.p(fidelity)[cold])[::-1][: len(step)]
            assert (p <= ((a + step) / (a + b + step))[: len(p)] + 1e-12).all()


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
