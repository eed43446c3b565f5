"""Grouping replicates, and pairing them by their settings and never by their order."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import pandas as pd

from ..common.results import Replicate

# Results that differ in these are never pooled.
SETTING = ["budget", "schedule", "further_lows"]
COLUMN = ["dataset", "theta", "k", *SETTING]
TARGET = ["dataset", "target"]

POOLED = "all datasets"

BUILT_IN_ORDER = (
    "random", "greedy", "ens", "mf-ucb", "ug", "h-ens", "mf-ens", "h-ens-exact", "mf-ens-exact", "optimal",
)  # fmt: skip


def ordered_policies(labels: Iterable[str]) -> list[str]:
    """The built-in ones from the simplest, and then the others by name."""
    present = set(labels)
    return [name for name in BUILT_IN_ORDER if name in present] + sorted(present - {*BUILT_IN_ORDER})


def groups(frame: pd.DataFrame, keys: list[str]) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Each group with its keys. A measured L has no θ, and is a group like any other."""
    for values, group in frame.groupby(keys, dropna=False, sort=True):
        yield dict(zip(keys, values, strict=True)), group


def paired(frame: pd.DataFrame, key: str, first: object, second: object) -> pd.DataFrame:
    """The replicates with `key` = `first` whose twin with `key` = `second` has finished too.

    The twin's columns end in `_other`, and `difference` is in targets found.
    """
    shared = [name for name in Replicate._fields if name != key]
    sides = frame[frame[key] == first], frame[frame[key] == second]
    pairs = sides[0].merge(sides[1], on=shared, suffixes=("", "_other"))
    return pairs.assign(difference=pairs["found"] - pairs["found_other"])


def against_baselines(frame: pd.DataFrame, policy: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each other policy that shares a replicate with `policy`, and their complete pairs."""
    for baseline in ordered_policies(frame["policy"]):
        if baseline != policy and len(pairs := paired(frame, "policy", policy, baseline)):
            yield baseline, pairs


class Scope(NamedTuple):
    """The replicates of one setting, on one dataset or `POOLED`."""

    keys: dict[str, Any]
    frame: pd.DataFrame


def scopes(frame: pd.DataFrame) -> Iterator[Scope]:
    """For each setting, all datasets together if there are several, and then each one.

    Only a policy that ran on every dataset is pooled, or its figures would mean something else.
    """
    for setting, group in groups(frame, SETTING):
        datasets = group["dataset"].nunique()
        everywhere = group[group.groupby("policy")["dataset"].transform("nunique") == datasets]
        if datasets > 1 and len(everywhere):
            yield Scope({"dataset": POOLED} | setting, everywhere)
        for dataset, part in groups(group, ["dataset"]):
            yield Scope(dataset | setting, part)


def telling_settings(frame: pd.DataFrame) -> list[str]:
    """The setting columns worth showing: those that vary, or that depart from the paper's schedule."""
    usual = Replicate._field_defaults
    return [name for name in SETTING if (frame[name] != usual.get(name, frame[name].iloc[0])).any()]
