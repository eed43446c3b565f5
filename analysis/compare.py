"""Comparisons between policies, as data frames. Each takes `Results.replicates`."""

import numpy as np
import pandas as pd

from .pairs import COLUMN, SETTING, TARGET, against_baselines, groups, ordered_policies, paired, scopes
from .stats import ALPHA, Interval, holm, paired_test, t_interval

_TEST = ["policy", "baseline", "n", "mean_difference", "t", "p"]


def standings(replicates: pd.DataFrame) -> pd.DataFrame:
    """For each column and policy: "best", "level" if not significantly worse than that, or "".

    The test is a one-sided paired t-test at α = 0.05.
    """
    rows = []
    for column, group in groups(replicates, COLUMN):
        means = group.groupby("policy")["found"].mean()
        for policy, mean in means.items():
            differences = paired(group, "policy", means.idxmax(), policy)["difference"]
            level = len(differences) > 1 and paired_test(differences).p_greater >= ALPHA
            standing = "best" if mean == means.max() else "level" * level
            rows.append(column | {"policy": policy, "standing": standing})
    return pd.DataFrame(rows)


def paired_tests(replicates: pd.DataFrame, policy: str = "mf-ens") -> pd.DataFrame:
    """Two-sided paired t-tests in each column. `p_holm` corrects for the whole table."""
    rows = [
        column | {"policy": policy, "baseline": baseline} | paired_test(pairs["difference"])._asdict()
        for column, group in groups(replicates, COLUMN)
        for baseline, pairs in against_baselines(group, policy)
    ]
    return _corrected(pd.DataFrame(rows, columns=["dataset", "theta", "k", *_TEST, *SETTING]))


def pooled_tests(replicates: pd.DataFrame, policy: str = "mf-ens") -> pd.DataFrame:
    """The same tests over all θ and k, for each dataset and for all together."""
    rows = [
        scope.keys | {"policy": policy, "baseline": baseline} | paired_test(pairs["difference"])._asdict()
        for scope in scopes(replicates)
        for baseline, pairs in against_baselines(scope.frame, policy)
    ]
    return _corrected(pd.DataFrame(rows, columns=["dataset", *_TEST, *SETTING]))


def _corrected(tests: pd.DataFrame) -> pd.DataFrame:
    tests.insert(tests.columns.get_loc("p") + 1, "p_holm", holm(tests["p"]))
    return tests


def by_target(replicates: pd.DataFrame, policy: str = "mf-ens") -> pd.DataFrame:
    """With the target as the unit: the mean difference, its 95% interval, and wins, ties and losses."""
    rows = []
    for scope in scopes(replicates):
        for baseline, pairs in against_baselines(scope.frame, policy):
            means = pairs.groupby(TARGET)["difference"].mean()
            record = [int(outcome.sum()) for outcome in (means > 0, means == 0, means < 0)]
            interval = map(float, t_interval(means))
            rows.append([scope.keys["dataset"], policy, baseline, len(means), *interval, *record])
            rows[-1] += [scope.keys[name] for name in SETTING]
    measures = ["targets", "mean_difference", "ci_low", "ci_high", "wins", "ties", "losses"]
    return pd.DataFrame(rows, columns=["dataset", "policy", "baseline", *measures, *SETTING])


def pruning(replicates: pd.DataFrame) -> pd.DataFrame:
    """The share of decisions with full coverage and, in those, the share of candidates pruned."""
    sums = replicates.groupby("policy")[["decisions", "covered", "total_share", "partial_share"]].sum()
    sums = sums[(sums["total_share"] + sums["partial_share"] > 0) | (sums["covered"] < sums["decisions"])]
    sums = sums.loc[ordered_policies(sums.index)]
    shares = {
        "full_coverage_pct": 100 * sums["covered"] / sums["decisions"],
        "total_pruned_pct": 100 * sums["total_share"] / sums["covered"],
        "partial_pruned_pct": 100 * sums["partial_share"] / sums["covered"],
    }
    return pd.DataFrame(shares).reset_index()


def compute_time(replicates: pd.DataFrame) -> pd.DataFrame:
    """The mean targets found and seconds spent deciding in one search."""
    grouped = replicates.groupby(["dataset", *SETTING, "policy"])
    table = grouped.agg(n=("found", "size"), mean=("found", "mean"), seconds=("seconds", "mean"))
    return table.reset_index()[["dataset", "policy", "n", "mean", "seconds", *SETTING]]


def difference_curve(replicates: pd.DataFrame, policy: str, baseline: str) -> Interval:
    """The paired difference in targets found after each H query, with its 95% t-interval."""
    pairs = paired(replicates, "policy", policy, baseline)
    return t_interval(_stacked(pairs["cumulative"]) - _stacked(pairs["cumulative_other"]))


def probability_curve(replicates: pd.DataFrame, policy: str) -> Interval:
    """The pH of each H query when it was chosen, with its 95% t-interval."""
    return t_interval(_stacked(replicates.loc[replicates["policy"] == policy, "probability"]))


def _stacked(curves: pd.Series) -> np.ndarray:
    if curves.map(len).nunique() != 1:
        raise ValueError("a curve needs at least one replicate, and all of one budget")
    return np.stack(curves.tolist())
