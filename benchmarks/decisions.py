"""Each policy's decisions on real 100,000-point targets, in passes and against a NumPy baseline.

t = 300, k = 5, θ = 0.3, on one core. Name policies as arguments to time only those.
"""

import sys

import numpy as np
from baseline import Scorer, myopic_choice
from shared import arenas, pass_timer, seconds, steps

from mfas.policies import Decision, make_policy

# The most passes that a mean decision should take.
GOALS = {
    "ug": 0.05,
    "mf-ucb": 0.05,
    "ens": 1,
    "h-ens": 0.5,
    "mf-ens": 0.5,
    "h-ens-exact": 1,
    "mf-ens-exact": 1,
}
STATES, CANDIDATES = 12, 5


def baseline_seconds(decision: Decision, policy: str) -> float:
    """The baseline's time for each candidate, from a few, or for a whole myopic decision."""
    stages = getattr(make_policy(policy), "stages", 0)
    if not stages:
        return seconds(lambda: myopic_choice(decision))
    scorer, points = Scorer(decision, stages), decision.candidates[:CANDIDATES]
    return seconds(lambda: [scorer.score(point) for point in points]) / CANDIDATES


def main(policies: list[str]) -> None:
    print("target  policy        found  pass ms  mean ms  mean passes  worst passes  goal  baseline / ours")
    for kind, target, arena in arenas():
        time_pass = pass_timer(arena)
        for policy in policies:
            passes, baseline = [], {}
            # One more than a multiple of the round's six steps, so that every kind of step is met.
            stride = 25 if policy == "ens" else 151
            for step, search in enumerate(steps(arena, target, policy)):
                if step % stride == stride // 2 and len(baseline) < STATES:
                    passes.append(time_pass())
                    baseline[step] = baseline_seconds(search.decision(), policy)
            ours = np.array([query.seconds for query in search.queries])
            for step in baseline:
                query = search.queries[step]
                # Under a cap it scores the candidates that we began to, and otherwise all of them.
                if policy in ("h-ens", "mf-ens"):
                    baseline[step] *= (query.choice.scored or 0) + (query.choice.pruned_partial or 0)
                elif "ens" in policy:
                    baseline[step] *= query.candidates
            unit, ratio = np.median(passes), sum(baseline.values()) / ours[list(baseline)].sum()
            print(
                f"{kind:7} {policy:13} {search.targets_found:5} {1e3 * unit:8.1f} {1e3 * ours.mean():8.2f} "
                f"{ours.mean() / unit:12.3f} {ours.max() / unit:13.2f} {GOALS[policy]:5} {ratio:16,.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:] or list(GOALS))
