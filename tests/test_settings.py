"""The clock, the ask-and-tell object and the optimal policy."""

import itertools

import numpy as np
import pytest
from plain import Plain, winner
from states import random_graph

from mfas.common.errors import InputError
from mfas.policies import Decision, Search, index_graph, make_policy
from mfas.policies.model import Model
from mfas.policies.optimal import _Induction, check_size, expected_utility
from mfas.policies.schedule import Schedule

PRIOR = 0.3, 1.0


def spelled(schedule):
    return " ".join(f"{'HLM'[t.fidelity]}{''.join(map(str, t.low_left))}" for t in schedule.turns)


def test_whole_k_is_the_papers_schedule():
    turns = Schedule(3, (2,)).turns
    assert spelled(Schedule(3, (2,))) == "H2 L1 L0 H2 L1 L0 H0"
    assert [turn.high_left for turn in turns] == [2, 2, 2, 1, 1, 1, 0]
    assert [turn.then_revealed for turn in turns[:3]] == [(), (1,), (0, 1)]


def test_a_fractional_k_leaves_a_low_query_in_flight():
    # L queries start at 0, 0.4, 0.8, 1.2 and 1.6. The third returns after the second H choice.
    schedule = Schedule(3, (2.5,))
    assert spelled(schedule) == "H2 L1 L0 L0 H3 L1 L0 H0"
    assert [turn.then_revealed for turn in schedule.turns[3:5]] == [(0,), (1,)]
    assert Schedule(11, (1.1,)).queries == (11, 11)


def test_in_sequence_every_label_is_revealed_at_once():
    schedule = Schedule(3, (2.5,), "sequential")
    assert spelled(schedule) == "H2 L1 L0 H3 L2 L1 L0 H0"
    assert all(turn.then_revealed == (turn.fidelity,) for turn in schedule.turns)


def test_several_lows_share_the_clock():
    assert spelled(Schedule(2, (1, 3))) == "H13 L03 M12 M11 M10 H00"


@pytest.mark.parametrize("policy", ["h-ens", "mf-ens", "mf-ens-exact"])
@pytest.mark.parametrize("kind", ["parallel", "sequential"])
@pytest.mark.parametrize("k", [(2,), (2.5,), (1.5, 2)])
def test_whole_searches_score_as_the_plain_version_does(policy, kind, k):
    rng = np.random.default_rng(len(policy) + len(kind))
    neighbors, weights = random_graph(rng, 16)
    truth = (rng.random((1 + len(k), 16)) < 0.4).astype(int)
    search = Search(index_graph(neighbors, weights), PRIOR, policy, budget=4, k=k, schedule=kind)
    labels, in_flight = np.full(truth.shape, -1), {}
    for turn in Schedule(4, k, kind).turns:
        plain = Plain.of(neighbors, weights, PRIOR, labels).fitted()
        where, explorers = (turn.fidelity, in_flight.get(0)), np.multiply(turn.low_left, policy != "h-ens")
        candidates, values = plain.branch_values(*where, turn.high_left, explorers)
        scores = plain.scores(*where, candidates, values)
        query = search.ask()
        assert query.point == winner(candidates, scores, plain.p(turn.fidelity)[candidates])
        assert query.choice.score == pytest.approx(scores.max(), abs=1e-10)
        # Told at once, yet the policy must not see the label until it is due.
        search.tell(query, truth[turn.fidelity, query.point])
        in_flight[turn.fidelity] = query.point
        for fidelity in turn.then_revealed:
            point = in_flight.pop(fidelity)
            labels[fidelity, point] = truth[fidelity, point]
    assert search.done


def test_ask_and_tell_guard_their_order():
    graph = index_graph(*random_graph(np.random.default_rng(0), 12))
    search = Search(graph, PRIOR, "mf-ens", budget=2, k=1, known={"H": {3: 1}})
    high, low = search.ask(), search.ask()
    assert search.awaited == [high, low]
    with pytest.raises(InputError, match=f"needs the H label of point {high.point}"):
        search.ask()
    with pytest.raises(InputError, match="0 or 1"):
        search.tell(high, 0.5)
    with pytest.raises(InputError, match="never asked"):
        search.tell(high._replace(point=99), 1)
    search.tell(low, False)
    search.tell(high, True)
    with pytest.raises(InputError, match="already told"):
        search.tell(high, 0)
    search.tell(search.ask(), 1)
    assert (search.done, search.targets_found) == (True, 2)
    with pytest.raises(InputError, match="budget is spent"):
        search.ask()


def test_a_bad_graph_never_reaches_a_kernel():
    with pytest.raises(InputError, match="out of range"):
        index_graph([[1], [2]], [[1.0], [1.0]])


def tiny(seed, size, lows):
    rng = np.random.default_rng(seed)
    neighbors, weights = random_graph(rng, size)
    model = Model(index_graph(neighbors, weights), PRIOR, lows)
    for fidelity in range(1 + lows):
        model.observe(fidelity, 0, 1)
    model.set_q([0.6] * lows)
    return model, Plain.of(neighbors, weights, PRIOR, model.labels, model.q)


def enumerated(plain, plan, in_flight=None):
    """The score of each candidate, over the whole tree of a plan such as "H L+hl H"."""
    query, _, revealed = plan[0].partition("+")
    fidelity, scores = "HLM".index(query), []
    for point in np.flatnonzero(plain.labels[fidelity] < 0):
        flying = (in_flight or {}) | {fidelity: point}
        score, due = (plain.p()[point] * (fidelity == 0), ["hlm".index(letter) for letter in revealed])
        for labels in itertools.product([0, 1], repeat=len(due)) if plan[1:] else ():
            chance, after = 1.0, plain
            for f, label in zip(due, labels, strict=True):
                chance *= abs(1 - label - plain.p(f)[flying[f]])
                after = after.given(f, flying[f], label)
            score += chance * max(enumerated(after, plan[1:], flying))
        scores.append(score)
    return scores


def decision_at(model, turns, in_flight):
    return Decision(model=model, turns=turns, in_flight=in_flight, rng=np.random.default_rng(0))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("size", "schedule", "plan"),
    [
        (5, Schedule(2, (2,)), "H L+l L+hl H"),
        (4, Schedule(3, (1,)), "H L+hl H L+hl H"),
        (4, Schedule(3, (1.5,)), "H L+l L+h H+l L+hl H"),
        (5, Schedule(2, (2,), "sequential"), "H+h L+l L+l H"),
        (4, Schedule(2, (1, 2)), "H L M+m M+hlm H"),
    ],
)
def test_optimal_equals_an_enumeration(seed, size, schedule, plan):
    model, plain = tiny(seed, size, len(schedule.speeds))
    scores = enumerated(plain, plan.split())
    choice = make_policy("optimal").choose(decision_at(model, schedule.turns, {}))
    assert choice.score == pytest.approx(max(scores), abs=1e-12)
    assert choice.point == winner(np.arange(1, size), np.array(scores), plain.p()[1:])


def test_the_size_that_optimal_refuses_is_the_size_it_would_meet(monkeypatch):
    model, turns = tiny(0, 5, 1)[0], Schedule(3, (1.5,)).turns
    induction = _Induction(turns)
    induction.scores(model, 0, ())
    monkeypatch.setattr("mfas.policies.optimal.MAX_STATES", len(induction.values) + 1)
    check_size([4, 4], turns)
    monkeypatch.setattr("mfas.policies.optimal.MAX_STATES", len(induction.values))
    with pytest.raises(InputError, match="too large"):
        check_size([4, 4], turns)


@pytest.mark.parametrize("seed", range(6))
def test_no_policy_beats_optimal_where_the_model_is_true(seed):
    model, turns = tiny(seed, 6, 1)[0], Schedule(3, (1,)).turns
    best = make_policy("optimal").choose(decision_at(model, turns, {})).score
    assert expected_utility(make_policy("optimal"), model, turns) == pytest.approx(best, abs=1e-9)
    for name in "mf-ucb", "ug", "h-ens", "mf-ens", "mf-ens-exact":
        assert expected_utility(make_policy(name), model, turns) <= best + 1e-9
