"""The report's tables: their titles, captions and the way their numbers are shown."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from . import compare, paper
from .load import Results
from .pairs import COLUMN, SETTING, groups, ordered_policies, telling_settings
from .render import Cell, Table
from .summary import ABSENT, HEADINGS, key_text, targets_found, wide_targets
from .verdicts import claims

NAMES = (
    "targets_found", "missing", "claims", "paired_tests", "pooled_tests", "by_target", "pruning",
    "compute_time", "published_targets", "published_tests", "published_pruning",
)  # fmt: skip

_HEADINGS = HEADINGS | {
    "mean_difference": "difference",
    "p_holm": "p (Holm)",
    "ci_low": "95% from",
    "ci_high": "to",
    "full_coverage_pct": "full coverage %",
    "total_pruned_pct": "total pruning %",
    "partial_pruned_pct": "partial pruning %",
}


def _p_value(p: float) -> str:
    return f"{p:.3f}" if p >= 0.001 else f"{p:.0e}" if p else "0"


def _signed(value: float) -> str:
    return f"{value:+.2f}".replace("inf", "∞").replace("-", "−")


_FORMATS: dict[str, Callable[[float], str]] = {
    **dict.fromkeys(["p", "p_holm", "published_p"], _p_value),
    **dict.fromkeys(["mean_difference", "t", "ci_low", "ci_high"], _signed),
    "seconds": "{:.3f}".format,
    "published_mean": "{:g}".format,
}


def _cell(name: str, value: object) -> Cell:
    if name in ("theta", "k") or not isinstance(value, float):
        return Cell(key_text(name, value), number=not isinstance(value, str))
    return Cell(ABSENT if np.isnan(value) else _FORMATS.get(name, "{:.1f}".format)(value), number=True)


def _listed(name: str, title: str, caption: str, data: pd.DataFrame, settings: list[str]) -> Table:
    data = data.drop(columns=[key for key in SETTING if key not in settings], errors="ignore")
    # The tested policy is the same in every row, and the caption names it.
    shown = data.drop(columns=["policy"] if "baseline" in data else [])
    if present := [key for key in settings if key in shown]:
        shown = shown[list(dict.fromkeys(["dataset", *present, *shown.columns]))]
    rows = [[_cell(key, value) for key, value in row.items()] for row in shown.to_dict("records")]
    headings = [_HEADINGS.get(key, key.replace("_", " ")) for key in shown.columns]
    return Table(name, title, caption, data, headings, rows)


def _targets_table(replicates: pd.DataFrame, settings: list[str]) -> Table:
    data = targets_found(replicates)
    headings, texts = wide_targets(data)
    policies, rows = ordered_policies(data["policy"]), []
    for text, (_, group) in zip(texts, groups(compare.standings(replicates), COLUMN), strict=True):
        standing = dict(zip(group["policy"], group["standing"], strict=True))
        styles = [""] * (len(text) - len(policies)) + [standing.get(policy, "") for policy in policies]
        rows.append(
            [Cell(cell, style, i > 0) for i, (cell, style) in enumerate(zip(text, styles, strict=True))]
        )
    caption = (
        "Mean (standard error) over the n replicates. The best is in bold, and those not significantly "
        "worse are in italics (one-sided paired t-test, α = 0.05)."
    )
    data = data.drop(columns=[key for key in SETTING if key not in settings])
    return Table("targets_found", "Targets found", caption, data, headings, rows)


def _missing(results: Results) -> pd.DataFrame:
    if not results.missing:
        return pd.DataFrame()
    missing = pd.DataFrame(results.missing).astype({"theta": float})
    return missing.groupby([*COLUMN, "policy"], dropna=False).size().reset_index(name="missing")


def report_tables(results: Results, policy: str) -> Iterator[Table]:
    """Every table that has something to say. The two documented CSV files are always there."""
    frame = results.replicates
    settings = telling_settings(frame)
    yield _targets_table(frame, settings)
    listings = [
        (
            "missing",
            "What is missing",
            "Replicates that the sweep asks for and the folder does not hold.",
            _missing(results),
        ),
        (
            "claims",
            "The paper's claims",
            "A claim holds, or is reversed, when the 95% t-interval in brackets lies on one side of 0. "
            "Level means that it rules out a loss of 1%. Early is after a quarter of the budget, and a "
            "change in pH is from the first quarter of the H queries to the last.",
            claims(frame),
        ),
        (
            "paired_tests",
            "Paired tests",
            f"{policy} less each baseline, in two-sided paired t-tests. Holm's correction is over the "
            "whole table. A test needs two pairs.",
            compare.paired_tests(frame, policy),
        ),
        (
            "pooled_tests",
            "Pooled tests",
            f"{policy} less each baseline, over all θ and k. As in the paper, these count every "
            "replicate as independent, which overstates the evidence.",
            compare.pooled_tests(frame, policy),
        ),
        (
            "by_target",
            "With the target as the unit",
            f"{policy} less each baseline, averaged within each target. A win is a target with a "
            "difference above 0. An interval needs two targets.",
            compare.by_target(frame, policy),
        ),
        (
            "pruning",
            "Pruning",
            "The decisions in which the cap skipped no candidate and, in those, the candidates pruned.",
            compare.pruning(frame),
        ),
        (
            "compute_time",
            "Compute time",
            "The mean targets found, and the mean time that one search spent deciding.",
            compare.compute_time(frame),
        ),
    ]
    for name, title, caption, data in listings + _beside_published(frame):
        if len(data) or name == "paired_tests":
            yield _listed(name, title, caption, data, settings)


def _beside_published(frame: pd.DataFrame) -> list[tuple[str, str, str, pd.DataFrame]]:
    if paper.comparable(frame).empty:
        return []
    return [
        (
            "published_targets",
            "Targets found, beside the published table",
            "The published figures are on the original data. On a stand-in, compare the order of the "
            "policies and not the numbers.",
            paper.targets_beside_published(frame),
        ),
        (
            "published_tests",
            "Paired tests, beside the published ones",
            "mf-ens less each baseline. Every published difference is above 0.",
            paper.tests_beside_published(frame),
        ),
        (
            "published_pruning",
            "Pruning, beside the published table",
            "The published rates count some candidates twice and define coverage by a count, so they "
            "compare only roughly with ours.",
            paper.pruning_beside_published(frame),
        ),
    ]
