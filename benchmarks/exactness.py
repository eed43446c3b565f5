"""On states from real searches, the exact policies must choose as a scan of every candidate does.

The winner and a few other candidates are also scored by the NumPy baseline.
"""

import sys

import numpy as np
from baseline import Scorer
from shared import arenas, steps

from mfas.policies.lookahead import Ens, HEnsExact, MfEnsExact
from mfas.policies.protocol import best_position

POLICIES = {"ens": (Ens, 60), "h-ens-exact": (HEnsExact, 199), "mf-ens-exact": (MfEnsExact, 199)}


def main() -> None:
    states = mismatches = 0
    largest_gap, rng = 0.0, np.random.default_rng(0)
    for _, target, arena in arenas():
        for name, (policy, stride) in POLICIES.items():
            for step, search in enumerate(steps(arena, target, name)):
                if step % stride or search.done or not (decision := search.decision()).high_left:
                    continue
                points, scores = decision.candidates, policy().scores(decision)
                best = best_position(points, scores, decision.probability(points))
                states += 1
                mismatches += policy().choose(decision).point != points[best]
                scorer = Scorer(decision, policy.stages)
                for position in best, *np.argsort(-scores)[[10, 300]], *rng.choice(len(points), 3):
                    largest_gap = max(largest_gap, abs(scorer.score(points[position]) - scores[position]))
    print(f"{states} states, {mismatches} other choices than the scan's")
    print(f"largest difference from the baseline's scores: {largest_gap:.1e}")
    sys.exit(int(mismatches > 0 or largest_gap > 1e-9))


if __name__ == "__main__":
    main()
