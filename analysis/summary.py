"""The table of targets found. A run ends with it, so it imports nothing slow but pandas."""

from collections.abc import Mapping

import pandas as pd

from ..common.results import Replicate
from .pairs import COLUMN, SETTING, groups, ordered_policies, telling_settings

ABSENT = "–"
HEADINGS = {"theta": "θ", "further_lows": "further lows"}


def targets_found(replicates: pd.DataFrame) -> pd.DataFrame:
    """n, mean and standard error for each dataset, θ, k and policy."""
    keys = ["dataset", "theta", "k", "policy"]
    grouped = replicates.groupby([*COLUMN, "policy"], dropna=False)["found"]
    return grouped.agg(n="size", mean="mean", se="sem").reset_index()[[*keys, "n", "mean", "se", *SETTING]]


def key_text(name: str, value: object) -> str:
    """A setting as tables show it."""
    if name == "theta" and pd.isna(value):
        return "measured"
    return f"{value:g}" if isinstance(value, float) else str(value) or ABSENT


def mean_text(mean: float, se: float) -> str:
    return f"{mean:.1f}" + ("" if pd.isna(se) else f" ({se:.1f})")


def wide_targets(table: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    """Headings, and a row of text for each dataset, θ and k, with a column for each policy."""
    keys = ["dataset", "theta", "k", *telling_settings(table)]
    policies, rows = ordered_policies(table["policy"]), []
    for column, group in groups(table, COLUMN):
        cells = {row.policy: mean_text(row.mean, row.se) for row in group.itertuples()}
        counts = "–".join(map(str, sorted({group["n"].min(), group["n"].max()})))
        settings = [key_text(key, column[key]) for key in keys]
        rows.append([*settings, counts, *(cells.get(policy, ABSENT) for policy in policies)])
    return [*(HEADINGS.get(key, key) for key in keys), "n", *policies], rows


def summary_text(found: Mapping[Replicate, int]) -> str:
    """The table for a terminal, never wrapped or cut to its width."""
    frame = pd.DataFrame(list(found)).astype({"theta": float}).assign(found=list(found.values()))
    headings, rows = wide_targets(targets_found(frame))
    widths = [max(map(len, cells)) for cells in zip(headings, *rows, strict=True)]
    lines = [
        "  ".join([cells[0].ljust(widths[0]), *map(str.rjust, cells[1:], widths[1:])])
        for cells in (headings, ["-" * width for width in widths], *rows)
    ]
    budgets = " or ".join(map(str, sorted(set(frame["budget"]))))
    return "\n".join([f"Targets found in {budgets} H queries: mean (standard error)", "", *lines, ""])
