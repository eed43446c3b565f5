"""The method in plain NumPy, written straight from docs/method.md. Slow and obviously right.

`labels` has a row for H and one for each low fidelity, with -1 where a label is unknown.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Plain:
    w: np.ndarray
    prior: tuple
    labels: np.ndarray
    q: tuple

    @classmethod
    def of(cls, neighbors, weights, prior, labels, q=None):
        w = np.zeros((len(neighbors), len(neighbors)))
        np.put_along_axis(w, neighbors, weights, axis=1)
        return cls(w, prior, np.array(labels), q)

    def given(self, fidelity, point, label):
        labels = self.labels.copy()
        labels[fidelity, point] = label
        return replace(self, labels=labels)

    def fraction(self):
        """pH's numerator and denominator, times 100 so that ties on paper are ties here."""
        a, b = self.prior
        sums = []
        for counted in self.labels == 1, self.labels >= 0:
            total = 100 * (self.w @ counted[0])
            for q, row in zip(self.q, counted[1:], strict=True):
                total = total + round(100 * q) * (self.w @ row + row)
            sums.append(total)
        return 100 * a + sums[0], 100 * (a + b) + sums[1]

    def p(self, fidelity=0):
        if fidelity == 0:
            return np.divide(*self.fraction())
        a, b = self.prior
        row = self.labels[fidelity]
        return (a + self.w @ (row == 1)) / (a + b + self.w @ (row >= 0))

    def log_likelihood(self):
        p, high = self.p(), self.labels[0]
        return np.log(p[high == 1]).sum() + np.log1p(-p[high == 0]).sum()

    def fitted(self):
        grid = [step / 100 for step in range(1, 101)]
        q = [0.01] * (len(self.labels) - 1)
        while True:
            before = list(q)
            for low in range(len(q)):
                fits = [replace(self, q=(*q[:low], g, *q[low + 1 :])).log_likelihood() for g in grid]
                q[low] = grid[np.argmax(np.array(fits) >= max(fits) - 1e-12)]
            if q == before or len(q) == 1:
                return replace(self, q=tuple(q))

    def roles(self, high_left, low_left):
        """The batch's pH, and each explorer's (pL, p⁺)."""
        top, bottom = self.fraction()
        p = top / bottom
        ranked = [i for i in np.argsort(-p, kind="stable") if self.labels[0, i] < 0]
        batch, outside = p[ranked[:high_left]], sorted(ranked[high_left:])
        explorers = {}
        for low, count in enumerate(low_left, 1):
            share = round(100 * self.q[low - 1])
            p_low, p_plus = self.p(low), (top + share) / (bottom + share)
            worth = p_low * np.maximum(p_plus - batch.min(), 0)
            free = [i for i in outside if self.labels[low, i] < 0 and i not in explorers]
            for i in sorted((i for i in free if worth[i] > 0), key=lambda i: -worth[i])[:count]:
                explorers[i] = p_low[i], p_plus[i]
        return batch, list(explorers.values())

    def value(self, high_left, low_left):
        if high_left == 0:
            return 0.0
        batch, explorers = self.roles(high_left, low_left)
        # A row for every outcome so far. Each explorer doubles them.
        chances, batches = np.ones(1), batch[None]
        for p_low, p_plus in explorers:
            joined = np.sort(np.column_stack([batches, np.full(len(batches), p_plus)]))[:, 1:]
            chances = np.concatenate([chances * (1 - p_low), chances * p_low])
            batches = np.concatenate([batches, joined])
        return chances @ batches.sum(axis=1)

    def outcomes(self, pending):
        """(label, chance, model) for each label of the pending point."""
        if pending is None:
            return [(0, 1.0, self)]
        p = self.p()[pending]
        return [(0, 1 - p, self.given(0, pending, 0)), (1, p, self.given(0, pending, 1))]

    def branch_values(self, fidelity, pending, high_left, low_left):
        """The candidates, and V by candidate, pending label and own label."""
        candidates = np.flatnonzero(self.labels[fidelity] < 0)
        values = np.zeros((len(candidates), 2, 2))
        for s, _, model in self.outcomes(pending):
            for (row, x), label in itertools.product(enumerate(candidates), [0, 1]):
                values[row, s, label] = model.given(fidelity, x, label).value(high_left, low_left)
        return candidates, values

    def scores(self, fidelity, pending, candidates, values):
        p = self.p(fidelity)[candidates]
        score = p * (fidelity == 0)
        for s, chance, _ in self.outcomes(pending):
            score = score + chance * (p * values[..., s, 1] + (1 - p) * values[..., s, 0])
        return score

    def paper_bound(self, positives, pending, high_left, low_left):
        """The shared bound on V after `positives` positive labels on each fidelity."""

        def best(counts, places):
            top, bottom = self.fraction()
            lift = np.zeros(len(top))
            for fidelity, count in enumerate(counts):
                w = self.w + np.eye(len(top)) * (fidelity > 0)
                heaviest = -np.sort(-w[:, self.labels[fidelity] < 0], axis=1)[:, :count]
                lift += round(100 * (1, *self.q)[fidelity]) * heaviest.sum(axis=1)
            is_open = (self.labels[0] < 0) & (np.arange(len(top)) != pending)
            return np.sort(((top + lift) / (bottom + lift))[is_open])[::-1][:places].sum()

        explored = min(sum(low_left), high_left)
        more = np.add(positives, (0, *low_left))
        return best(positives, high_left - explored) + best(more, explored)


def winner(candidates, scores, probabilities=None):
    tied = scores >= scores.max() - 1e-10
    if probabilities is not None:
        tied &= probabilities >= probabilities[tied].max() - 1e-12
    return candidates[tied][0]
