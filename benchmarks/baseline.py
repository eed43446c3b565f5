"""A vectorised NumPy scorer that, like the authors' program, updates the whole pool for each label.

It is meant to be fair: it starts from counts that are already up to date, selects without sorting,
and uses the O(k̄²) recurrence in place of the 2^k̄ outcomes.
"""

import numpy as np

from mfas.common.arrays import Floats, Ints
from mfas.policies import Decision
from mfas.policies.model import HIGH, SCALE


def myopic_choice(decision: Decision) -> int:
    p = decision.model.probability(HIGH)
    return int(np.argmax(np.where(decision.model.unlabelled(decision.oracle), p, -1)))


def largest(values: Floats, count: int) -> Ints:
    """Where the largest values are. NumPy's selection is slow on the many ties of untouched points."""
    common = np.sort(values[::64])[-len(values) // 256]
    above = np.flatnonzero(values > common)
    if len(above) >= count:
        return above[np.argpartition(values[above], -count)[-count:]]
    tied = np.flatnonzero(values == common)[: count - len(above)]
    return np.append(above, tied) if len(above) + len(tied) == count else np.argsort(values)[-count:]


class Scorer:
    def __init__(self, decision: Decision, stages: int) -> None:
        self.decision, model = decision, decision.model
        self.explorers = sum(decision.low_left) if stages == 2 else 0
        prior = np.array([[model.prior_positive], [model.prior_total]])
        self.low = np.ascontiguousarray(model.counts[-1].T) + prior
        self.is_open = model.unlabelled(HIGH)
        high = np.ascontiguousarray(model.pooled.T)
        self.prior, self.scenarios = SCALE * prior, [(1.0, high)]
        if (pending := decision.pending) is not None:
            self.is_open[pending] = False
            p = float(model.probability(HIGH, pending))
            self.scenarios = [(abs(1 - y - p), self._after(high, pending, y, SCALE)) for y in (0, 1)]

    def _after(self, counts: Floats, point: int, label: int, share: float) -> Floats:
        listers, weights = self.decision.model.graph.listing(point)
        counts = counts.copy()
        counts[:, listers] += share * weights * [[label], [1]]
        return counts

    def score(self, point: int) -> float:
        on_high, p = self.decision.oracle == HIGH, float(self.decision.probability(np.array(point)))
        values = (
            chance * abs(1 - label - p) * self._value(high, point, label)
            for chance, high in self.scenarios
            for label in (0, 1)
        )
        return p * on_high + sum(values)

    def _value(self, high: Floats, point: int, label: int) -> float:
        decision, model = self.decision, self.decision.model
        on_high, share = decision.oracle == HIGH, model.shares[-1]
        counts = self._after(high, point, label, SCALE if on_high else share)
        if not on_high:
            counts[:, point] += share * label, share
        top, bottom = counts + self.prior
        p = top / bottom * self.is_open
        p[point] *= not on_high
        batch = np.sort(p[largest(p, decision.high_left)])
        if not self.explorers:
            return float(batch.sum())

        low = self.low if on_high else self._after(self.low, point, label, 1)
        p_low, p_plus = low[0] / low[1], (top + share) / (bottom + share)
        worth = p_low * (p_plus - batch[0]) * ((p > 0) & (p <= batch[0]) & model.unlabelled(1))
        worth[np.flatnonzero(p == batch[0])[: (batch == batch[0]).sum()]] = worth[point] = 0
        best = largest(worth, self.explorers)
        value, successes = batch.sum(), np.ones(1)
        for i in sorted(best[worth[best] > 0], key=lambda i: -p_plus[i]):
            gains = np.maximum(p_plus[i] - batch[: len(successes)], 0)
            value += p_low[i] * successes[: len(gains)] @ gains
            successes = np.convolve(successes, [1 - p_low[i], p_low[i]])
        return float(value)
