"""The multifidelity k-nearest-neighbour model, updated one label at a time."""

from collections.abc import Sequence

import numpy as np

from ..common.arrays import Flags, Floats, Ints
from ..common.jit import kernel, unsigned
from .graph import Graph

HIGH = 0  # The low fidelities are 1, 2, …
UNKNOWN = -1
POSITIVE, TOTAL = 0, 1

# pH's evidence is counted in hundredths, the step of q's grid. On an unweighted graph every sum is
# then a whole number, so points that tie on paper tie in floating point, in whatever order their
# labels came.
SCALE = 100
_LIKELIHOOD_TOLERANCE = 1e-12

Points = Ints | int | slice


def fidelity_name(fidelity: int) -> str:
    """H, L, L2, L3, …"""
    return "HL"[fidelity] if fidelity < 2 else f"L{fidelity}"


class Model:
    """Beliefs about every point, given the labels revealed so far.

        pH(i) = (a + H⁺ + Σ q·(L⁺ + own⁺)) / (a + b + H + Σ q·(L + own))
        pL(i) = (a + L⁺) / (a + b + L)

    H⁺ and H are the summed weights of i's positive and of all its H-labelled neighbours, L⁺ and L
    the same on a low fidelity, and own⁺ and own count i's own label there. The sums run over the
    low fidelities.

    A point is *touched* once a label has reached it, and *warm* once a positive one has. A point
    that is not warm is *cold*, and no likelier than the prior on any fidelity.
    """

    def __init__(self, graph: Graph, prior: tuple[float, float], lows: int = 1) -> None:
        self.graph = graph
        self.lows = lows
        self.prior_positive, self.prior_total = float(prior[0]), float(prior[0] + prior[1])
        self.labels = np.full((1 + lows, graph.size), UNKNOWN, np.int8)
        self._labelled: list[Ints] = [np.empty(0, np.int64)] * (1 + lows)
        self.counts = np.zeros((1 + lows, graph.size, 2))
        # Each fidelity's say in pH: SCALE for H, and SCALE · q for the others.
        self.shares = np.array([SCALE] + [1] * lows, np.float64)
        # The numerator and denominator of pH, without the prior.
        self.pooled = np.zeros((graph.size, 2))
        self.is_warm = np.zeros(graph.size, np.bool_)
        self.warm: Ints = np.empty(0, np.int64)
        self.is_touched = np.zeros(graph.size, np.bool_)
        self._touched = np.empty(graph.size, np.int64)
        self._touched_count = 0

    @property
    def q(self) -> tuple[float, ...]:
        """The damping factor of each low fidelity."""
        return tuple((self.shares[1:] / SCALE).tolist())

    @property
    def prior_mean(self) -> float:
        return self.prior_positive / self.prior_total

    @property
    def touched(self) -> Ints:
        return self._touched[: self._touched_count]

    def probability(self, fidelity: int = HIGH, points: Points = slice(None)) -> Floats:
        """The chance that each of `points` (by default all) is positive on `fidelity`."""
        evidence, unit = (self.pooled, SCALE) if fidelity == HIGH else (self.counts[fidelity], 1)
        rows = evidence[points] if isinstance(points, slice) else evidence.take(points, axis=0)
        positive = unit * self.prior_positive + rows[..., POSITIVE]
        return positive / (unit * self.prior_total + rows[..., TOTAL])

    def observe(self, fidelity: int, point: int, label: int) -> None:
        """Take in a label, at a cost that follows the number of points that list `point`."""
        self.labels[fidelity, point] = label
        self._labelled[fidelity] = np.append(self._labelled[fidelity], point)
        listers, weights = self.graph.listing(point)
        self.counts[fidelity, listers] += weights[:, None] * (label, 1)

        moved = np.append(listers, np.int64(point))
        _pool(self.counts, self.labels, self.shares, moved, self.pooled)
        new = moved[~self.is_touched[moved]]
        self.is_touched[new] = True
        self._touched[self._touched_count : self._touched_count + len(new)] = new
        self._touched_count += len(new)
        if label and not self.is_warm[moved].all():
            self.warm = np.sort(np.concatenate([self.warm, moved[~self.is_warm[moved]]]))
            self.is_warm[moved] = True

    def copy(self) -> "Model":
        """A model of its own over the same graph, in which labels may be imagined."""
        twin = object.__new__(Model)
        for name, value in vars(self).items():
            setattr(twin, name, value.copy() if isinstance(value, np.ndarray | list) else value)
        return twin

    def set_q(self, q: Sequence[float]) -> None:
        """Fix the damping factors, each to a multiple of 0.01."""
        shares = np.round(SCALE * np.array([1.0, *q]))
        if (shares != self.shares).any():
            self.shares = shares
            _pool(self.counts, self.labels, shares, self.touched, self.pooled)

    def fit_q(self) -> None:
        """Set q to the grid value under which the revealed H labels are likeliest.

        Several low fidelities are fitted in turn from 0.01, until none of them changes.
        """
        points = self.labelled(HIGH)
        shares = np.array([SCALE] + [1] * self.lows, np.float64)
        log_likelihood = np.empty(SCALE)
        prior = SCALE * self.prior_positive, SCALE * self.prior_total
        fidelity, settled = 1, 0
        for _ in range(SCALE * self.lows):
            if settled == self.lows:
                break
            _fill_likelihoods(self.counts, self.labels, shares, fidelity, points, prior, log_likelihood)
            best = 1 + np.argmax(log_likelihood >= log_likelihood.max() - _LIKELIHOOD_TOLERANCE)
            settled = settled + 1 if best == shares[fidelity] else 1
            shares[fidelity] = best
            fidelity = fidelity % self.lows + 1
        self.set_q((shares[1:] / SCALE).tolist())

    def first_untouched(self, count: int) -> Ints:
        """The `count` untouched points of lowest index, or all if there are fewer."""
        stop = 2 * count + 64
        while len(found := np.flatnonzero(~self.is_touched[:stop])) < count and stop < self.graph.size:
            stop *= 2
        return found[:count]

    def contenders(self, spare: int) -> Ints:
        """The warm points, and all points up to the `spare`-th untouched one, in index order.

        Whatever is left out has `spare` points before it that are at least as likely on every
        fidelity, so a policy that ranks by probability and then index need look no further.
        """
        untouched = self.first_untouched(spare)
        stop = int(untouched[-1]) + 1 if len(untouched) == spare else self.graph.size
        return np.concatenate([np.arange(stop), self.warm[np.searchsorted(self.warm, stop) :]])

    def labelled(self, fidelity: int) -> Ints:
        """The points with a revealed label on `fidelity`, in the order of their labels."""
        return self._labelled[fidelity]

    def unlabelled(self, fidelity: int, points: Points = slice(None)) -> Flags:
        """Which of `points` (by default all) have no revealed label on `fidelity`."""
        flags: Flags = self.labels[fidelity][points] == UNKNOWN
        return flags


@kernel
def _pool(counts: Floats, labels: Ints, shares: Floats, points: Ints, pooled: Floats) -> None:
    # A sweep for each fidelity takes half the time of a short loop over them for each point.
    for fidelity, share in enumerate(shares):
        sums, own = counts[fidelity], labels[fidelity]
        for point in points:
            i = unsigned(point)
            if fidelity == HIGH:
                pooled[i, POSITIVE], pooled[i, TOTAL] = share * sums[i, POSITIVE], share * sums[i, TOTAL]
            else:
                pooled[i, POSITIVE] += share * (sums[i, POSITIVE] + (own[i] == 1))
                pooled[i, TOTAL] += share * (sums[i, TOTAL] + (own[i] != UNKNOWN))


@kernel
def _fill_likelihoods(
    counts: Floats,
    labels: Ints,
    shares: Floats,
    fitted: int,
    points: Ints,
    prior: tuple[float, float],
    out: Floats,
) -> None:
    """The log-likelihood of the H labels for each share of one fidelity, up to a constant."""
    for step in range(SCALE):
        out[step] = 1.0
    for i in points:
        sign = labels[HIGH, i] == 1
        # What speaks for the label that came: fixed + share · varied, out of the like totals.
        fixed, fixed_total = prior[0] if sign else prior[1] - prior[0], prior[1]
        varied = varied_total = 0.0
        for fidelity in range(len(shares)):
            own = labels[fidelity, i] if fidelity != HIGH else UNKNOWN
            positive = counts[fidelity, i, POSITIVE] + (own == 1)
            total = counts[fidelity, i, TOTAL] + (own != UNKNOWN)
            agreeing = positive if sign else max(total - positive, 0.0)
            if fidelity == fitted:
                varied, varied_total = agreeing, total
            else:
                fixed += shares[fidelity] * agreeing
                fixed_total += shares[fidelity] * total
        if varied_total == 0:
            continue
        # A running product, rescaled to stay in range, saves a logarithm for each term.
        largest = 0.0
        for step in range(SCALE):
            out[step] *= (fixed + (step + 1) * varied) / (fixed_total + (step + 1) * varied_total)
        for step in range(SCALE):
            largest = max(largest, out[step])
        if largest < 1e-30:
            for step in range(SCALE):
                out[step] /= largest
    for step in range(SCALE):
        out[step] = np.log(out[step])
