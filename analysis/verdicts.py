"""The paper's claims, each judged by a 95% t-interval.

The unit is the target, since the seeds of one target are not independent. With fewer than three
targets it is the seed, and the verdict then speaks for those targets alone.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .pairs import SETTING, TARGET, paired, scopes
from .stats import t_interval

HOLDS, REVERSED, UNDECIDED = "holds", "reversed", "undecided"

_POLICY, _ONE_STAGE = "mf-ens", "h-ens"
_BASELINES, _MYOPIC = ("ens", "mf-ucb", "ug"), ("mf-ucb", "ug")
_LEVEL_MARGIN = 0.01  # of the targets that H-ENS finds


class Estimate(NamedTuple):
    mean: float
    low: float
    high: float
    units: str

    def verdict(self, sign: int = 1) -> str:
        """Whether the mean is on the side of 0 that `sign` gives."""
        if self.low > 0 or self.high < 0:
            return HOLDS if self.mean * sign > 0 else REVERSED
        return UNDECIDED

    def __str__(self) -> str:
        interval = "" if np.isnan(self.low) else f" [{self.low:+.2f}, {self.high:+.2f}]"
        return f"{self.mean:+.2f}{interval}".replace("-", "−")


Finding = tuple[str, str, str, str]  # the claim, the verdict, the evidence and its units


def claims(replicates: pd.DataFrame) -> pd.DataFrame:
    """Whether each claim holds, is reversed or is undecided, for each dataset and for all."""
    rows = [
        (scope.keys["dataset"], *finding, *(scope.keys[name] for name in SETTING))
        for scope in scopes(replicates)
        for judge in (_beats, _level, _trends, _overtakes, _probabilities)
        for finding in judge(scope.frame)
    ]
    return pd.DataFrame(rows, columns=["dataset", "claim", "verdict", "evidence", "units", *SETTING])


def _estimate(frame: pd.DataFrame, values: pd.Series) -> Estimate:
    by_target = len(frame.drop_duplicates(TARGET)) >= 3
    means = values.groupby([frame[key] for key in TARGET + ["seed"] * (not by_target)]).mean()
    unit = ("target" if by_target else "seed") + "s" * (len(means) > 1)
    mean, low, high = map(float, t_interval(means))
    return Estimate(mean, low, high, f"{len(means)} {unit}")


def _judged(claim: str, pairs: pd.DataFrame) -> Finding:
    if pairs.empty:
        return _untested(claim)
    estimate = _estimate(pairs, pairs["difference"])
    return claim, estimate.verdict(), f"difference {estimate}", estimate.units


def _untested(claim: str) -> Finding:
    return claim, UNDECIDED, "not in this sweep", ""


def _beats(frame: pd.DataFrame) -> Iterator[Finding]:
    for baseline in _BASELINES:
        yield _judged(f"mf-ens beats {baseline}", paired(frame, "policy", _POLICY, baseline))


def _level(frame: pd.DataFrame) -> Iterator[Finding]:
    """It holds when the interval reaches 0 and rules out a loss of 1% of the targets found."""
    pairs = paired(frame, "policy", _POLICY, _ONE_STAGE)
    claim, verdict, evidence, units = _judged("mf-ens is level with or above h-ens", pairs)
    if verdict == UNDECIDED and len(pairs):
        margin = _LEVEL_MARGIN * pairs["found_other"].mean()
        verdict = HOLDS if _estimate(pairs, pairs["difference"]).low > -margin else UNDECIDED
    yield claim, verdict, evidence, units


def _trends(frame: pd.DataFrame) -> Iterator[Finding]:
    """Between the two ends of the sweep's range, over the policies that use L."""
    frame = frame[frame["uses_low"]]
    for claim, key, step in ("a higher k helps", "k", -1), ("a lower θ helps", "theta", 1):
        values = sorted(frame[key].dropna().unique())[::step]
        if len(values) > 1:
            yield _judged(claim, paired(frame, key, values[0], values[-1]))
        else:
            yield _untested(claim)


def _overtakes(frame: pd.DataFrame) -> Iterator[Finding]:
    """Behind after a quarter of the budget, and ahead at its end."""
    for baseline in _MYOPIC:
        claim = f"mf-ens trails {baseline} early, then overtakes it"
        pairs = paired(frame, "policy", _POLICY, baseline)
        if pairs.empty:
            yield _untested(claim)
            continue
        lead = (pairs["cumulative"] - pairs["cumulative_other"]).map(lambda curve: curve[_quarter(curve) - 1])
        early, late = _estimate(pairs, lead), _estimate(pairs, pairs["difference"])
        verdicts = {early.verdict(-1), late.verdict()}
        verdict = next(verdict for verdict in (REVERSED, UNDECIDED, HOLDS) if verdict in verdicts)
        yield claim, verdict, f"early {early}, at the end {late}", late.units


def _probabilities(frame: pd.DataFrame) -> Iterator[Finding]:
    """The mean pH of the last quarter of the H queries, less that of the first."""
    for policy, sign in (_POLICY, 1), *((name, -1) for name in _MYOPIC):
        claim = f"the queried probability of {policy} {'rises' if sign > 0 else 'falls'}"
        own = frame[frame["policy"] == policy]
        if own.empty:
            yield _untested(claim)
            continue
        change = own["probability"].map(lambda p: p[-_quarter(p) :].mean() - p[: _quarter(p)].mean())
        estimate = _estimate(own, change)
        yield claim, estimate.verdict(sign), f"change in pH {estimate}", estimate.units


def _quarter(curve: np.ndarray) -> int:
    return max(len(curve) // 4, 1)
