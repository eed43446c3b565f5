"""Agreement with values that the authors' program computed (see reference/README.md)."""

import json
from pathlib import Path

import numpy as np
import pytest
from states import make_decision

from mfas.policies import Search, index_graph, make_policy

FOLDER = Path(__file__).parent / "reference"
POOLS = ["weighted", "unweighted"]


def load(name):
    return dict(np.load(FOLDER / f"{name}.npz")), json.loads((FOLDER / f"{name}.json").read_text())


@pytest.mark.parametrize("name", POOLS)
@pytest.mark.parametrize("row", range(11))
def test_probabilities_q_and_scores(name, row):
    pool, cases = load(name)
    state, expected = cases["states"][row], np.load(FOLDER / f"{name}_scores.npz")
    labels = np.full((2, len(pool["high"])), -1)
    labels[0, state["seen_high"]] = pool["high"][state["seen_high"]]
    labels[1, state["seen_low"]] = pool["low"][state["seen_low"]]
    decision = make_decision(
        pool["neighbors"],
        pool["weights"],
        pool["prior"],
        labels,
        fidelity=int(state["pending"] is not None),
        pending=state["pending"],
        high_left=state["high_left"],
        low_left=(state["low_left"],),
    )
    assert decision.model.q == (state["q"],)
    for fidelity, key in enumerate(["p_high", "p_low"]):
        given = ~np.isnan(expected[key][row])
        assert given.sum() > 100
        actual = decision.model.probability(fidelity)[given]
        np.testing.assert_allclose(actual, expected[key][row][given], rtol=0, atol=1e-9)
    for policy in "h-ens", "mf-ens":
        scores = np.full(labels.shape[1], np.nan)
        scores[decision.candidates] = make_policy(policy).scores(decision)
        wanted = expected[policy.replace("-", "_")][row]
        np.testing.assert_allclose(scores, wanted, rtol=0, atol=1e-9)


SEARCHES = [(name, policy) for name in POOLS for policy in load(name)[1]["search"]["queries"]]


@pytest.mark.parametrize(
    ("name", "policy"), [*SEARCHES, ("unweighted", "h-ens-exact"), ("unweighted", "mf-ens-exact")]
)
def test_whole_search(name, policy):
    pool, cases = load(name)
    case = cases["search"]
    search = Search(
        index_graph(pool["neighbors"], pool["weights"]),
        pool["prior"],
        policy,
        budget=case["budget"],
        k=case["k"],
        known={"H": {case["start"]: 1}, "L": {case["start"]: 1}},
    )
    while not search.done:
        query = search.ask()
        search.tell(query, pool["high" if query.fidelity == "H" else "low"][query.point])
    assert [query.point for query in search.queries] == case["queries"][policy.removesuffix("-exact")]
