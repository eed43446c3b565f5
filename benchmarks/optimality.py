"""How close each policy comes to `optimal` on tiny pools, where the model is taken as true.

Twenty synthetic pools of 8 points with 3 neighbours; t = 3, k = 1, and q fixed at 0.5. The expected
utilities are exact sums over all outcomes, not averages of runs.
"""

import numpy as np

from mfas.datasets import open_dataset
from mfas.policies import Choice, Decision, index_graph, make_policy
from mfas.policies.model import HIGH, Model
from mfas.policies.optimal import expected_utility
from mfas.policies.schedule import Schedule

POLICIES = "greedy", "ens", "mf-ucb", "ug", "h-ens", "mf-ens"


class Blindfolded:
    """A single-fidelity policy in a world with L: it sees no L label, and queries the first point there."""

    def __init__(self, name: str, prior: tuple[float, float]) -> None:
        self.policy, self.prior = make_policy(name), prior

    def choose(self, decision: Decision) -> int | Choice:
        if decision.oracle != HIGH:
            return int(decision.candidates[0])
        model = Model(decision.model.graph, self.prior, 0)
        for point in decision.model.labelled(HIGH).tolist():
            model.observe(HIGH, point, int(decision.model.labels[HIGH, point]))
        turns = Schedule(decision.high_left + 1).turns
        return self.policy.choose(Decision(model=model, turns=turns, in_flight={}, rng=decision.rng))


def main() -> None:
    source, turns = open_dataset("synthetic", size=8, neighbors=3, prevalence=0.25), Schedule(3, (1,)).turns
    best, utilities = [], {name: [] for name in POLICIES}
    for target in source.targets()[:20]:
        pool = source.pool(target)
        model = Model(index_graph(pool.neighbors, pool.weights), pool.prior)
        for fidelity in 0, 1:
            model.observe(fidelity, int(pool.high.argmax()), 1)
        model.set_q([0.5])
        decision = Decision(model=model, turns=turns, in_flight={}, rng=np.random.default_rng(0))
        best.append(make_policy("optimal").choose(decision).score)
        for name in POLICIES:
            policy = make_policy(name)
            if not getattr(policy, "uses_low", True):
                policy = Blindfolded(name, pool.prior)
            utilities[name].append(expected_utility(policy, model, turns))
    print(f"optimal  {np.mean(best):.4f}")
    for name, values in utilities.items():
        shares = 100 * np.array(values) / best
        print(
            f"{name:8} {np.mean(values):.4f}  mean {shares.mean():.1f}%  "
            f"least {shares.min():.1f}%  most {shares.max():.2f}%"
        )


if __name__ == "__main__":
    main()
