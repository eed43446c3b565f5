"""The published figures of Nguyen, Modiri and Garnett (2021), and ours beside them."""

from pathlib import Path

import pandas as pd

from .compare import paired_tests, pruning
from .summary import targets_found

_BUDGET = 300


def published(name: str) -> pd.DataFrame:
    """One of targets_found, p_values, pruning, utility_difference and queried_probability."""
    return pd.read_csv(Path(__file__).parent / "published" / f"{name}.csv")


def comparable(replicates: pd.DataFrame) -> pd.DataFrame:
    """The replicates on one of the paper's datasets or a stand-in, at its budget, schedule, θ and k."""
    cells = published("targets_found")
    return replicates[
        (replicates["counterpart"] != "")
        & (replicates["budget"] == _BUDGET)
        & (replicates["schedule"] == "parallel")
        & (replicates["further_lows"] == "")
        & replicates["theta"].isin(cells["theta"])
        & replicates["k"].isin(cells["k"])
        & replicates["policy"].isin(cells["policy"])
    ]


def data_kind(replicates: pd.DataFrame) -> str:
    kinds = {"original data" if original else "stand-in" for original in replicates["original"]}
    return " and ".join(sorted(kinds))


def targets_beside_published(replicates: pd.DataFrame) -> pd.DataFrame:
    ours = comparable(replicates)
    table = targets_found(ours)[["dataset", "theta", "k", "policy", "n", "mean", "se"]]
    return _beside(table, ours, "targets_found", ["policy"])


def tests_beside_published(replicates: pd.DataFrame) -> pd.DataFrame:
    ours = comparable(replicates)
    table = paired_tests(ours)[["dataset", "theta", "k", "policy", "baseline", "n", "mean_difference", "p"]]
    return _beside(table, ours, "p_values", ["policy", "baseline"])


def pruning_beside_published(replicates: pd.DataFrame) -> pd.DataFrame:
    ours = comparable(replicates)
    rates = pruning(ours).assign(data=f"ours, {data_kind(ours)}")
    theirs = published("pruning").assign(data="published, original data")
    both = pd.concat(
        [rates[rates["policy"].isin(theirs["policy"])], theirs[theirs["policy"].isin(rates["policy"])]]
    )
    return both.sort_values("policy", kind="stable")[["policy", "data", *theirs.columns[1:-1]]]


def _beside(table: pd.DataFrame, ours: pd.DataFrame, name: str, keys: list[str]) -> pd.DataFrame:
    datasets = ours.groupby("dataset")
    table = table.assign(published_dataset=table["dataset"].map(datasets["counterpart"].first()))
    table.insert(1, "data", table["dataset"].map({name: data_kind(group) for name, group in datasets}))
    keys = ["theta", "k", *keys]
    theirs = published(name).astype({"k": float})
    theirs = theirs.rename(columns=lambda column: column if column in keys else f"published_{column}")
    return table.astype({"theta": float, "k": float, "published_dataset": str}).merge(
        theirs, on=["published_dataset", *keys]
    )
