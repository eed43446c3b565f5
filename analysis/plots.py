"""The figures. Each function draws on an `ax`, and takes replicates that share one budget."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter

from .compare import difference_curve, probability_curve
from .pairs import ordered_policies
from .paper import data_kind, published
from .stats import Interval, standard_error

# The paper's five policies have Okabe and Ito's colours, and the rest Paul Tol's.
_COLOURS = {
    "ens": "#009E73",
    "mf-ucb": "#E69F00",
    "ug": "#CC79A7",
    "h-ens": "#56B4E9",
    "mf-ens": "#0072B2",
    "mf-ens-exact": "#D55E00",
    "h-ens-exact": "#332288",
    "optimal": "#000000",
    "greedy": "#999933",
    "random": "#999999",
}
_SPARE_COLOURS = ("#882255", "#44AA99", "#117733", "#AA4499", "#DDCC77", "#663333", "#CC6677", "#555555")
_PUBLISHED_STYLE: dict[str, Any] = {"color": "0.25", "linestyle": (0, (3, 2)), "linewidth": 1}

Palette = Mapping[str, str]


def palette(policies: Iterable[str]) -> Palette:
    """A colour for each policy. Those of the built-in ones are the same in every report."""
    others = [policy for policy in ordered_policies(policies) if policy not in _COLOURS]
    return _COLOURS | {policy: _SPARE_COLOURS[i % len(_SPARE_COLOURS)] for i, policy in enumerate(others)}


def plot_difference(
    ax: Axes,
    replicates: pd.DataFrame,
    baseline: str,
    policy: str = "mf-ens",
    *,
    colours: Palette | None = None,
    beside_published: bool = False,
) -> None:
    """The lead of `policy` in targets found, with its 95% t-interval, in the baseline's colour."""
    colours = colours or palette(replicates["policy"])
    ax.axhline(0, color="0.6", linewidth=0.6)
    ours = _curve(ax, difference_curve(replicates, policy, baseline), colours[baseline], band=True)
    ax.set_title(f"{policy} − {baseline}", parse_math=False)
    _label_axes(ax, "H queries", "difference in targets found")
    theirs = published("utility_difference")
    theirs = theirs[(theirs["policy"] == policy) & (theirs["baseline"] == baseline)]
    if beside_published and len(theirs):
        ax.fill_between(
            theirs["h_queries"], theirs["ci_low"], theirs["ci_high"], color="0.5", alpha=0.15, linewidth=0
        )
        _legend_beside(ax, ours, theirs, replicates)


def plot_probability(
    ax: Axes,
    replicates: pd.DataFrame,
    policies: Iterable[str] = (),
    *,
    colours: Palette | None = None,
    beside_published: bool = False,
) -> None:
    """The mean pH of the H queries, for `policies` or for all. One alone may get the paper's curve."""
    colours = colours or palette(replicates["policy"])
    policies = list(policies) or ordered_policies(replicates["policy"])
    lines = {p: _curve(ax, probability_curve(replicates, p), colours[p], band=False) for p in policies}
    _label_axes(ax, "H queries", "mean query probability")
    ax.set_ylim(0, 1.02)
    theirs = published("queried_probability")
    if beside_published and len(policies) == 1 and len(theirs := theirs[theirs["policy"] == policies[0]]):
        ax.set_title(policies[0], parse_math=False)
        _legend_beside(ax, lines[policies[0]], theirs, replicates)
    else:
        _legend(ax, lines, loc="center left", bbox_to_anchor=(1, 0.5))


def plot_time(ax: Axes, replicates: pd.DataFrame, *, colours: Palette | None = None) -> None:
    """The mean targets found, with its standard error, against the time that a search spent deciding."""
    colours = colours or palette(replicates["policy"])
    marks = {}
    for policy in ordered_policies(replicates["policy"]):
        own = replicates[replicates["policy"] == policy]
        error = np.nan_to_num(standard_error(own["found"]))
        # A shape as well as a colour, for print in grey.
        marker = "osD^v<>Ph*X"[list(colours).index(policy) % 11]
        seconds = max(own["seconds"].mean(), 1e-6)
        marks[policy] = ax.errorbar(
            seconds, own["found"].mean(), error, fmt=marker, color=colours[policy], markersize=5
        )
    _label_axes(ax, "seconds of deciding in one search", "targets found")
    ax.set_xscale("log")
    low, high = np.log10(ax.get_xlim())
    ax.set_xlim(10 ** np.floor(low), 10 ** np.ceil(high))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    _legend(ax, marks, loc="center left", bbox_to_anchor=(1, 0.5))


def _curve(ax: Axes, curve: Interval, colour: str, *, band: bool) -> Any:
    queries = np.arange(1, len(curve.mean) + 1)
    if band:
        ax.fill_between(queries, curve.low, curve.high, color=colour, alpha=0.25, linewidth=0)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    return ax.plot(queries, curve.mean, color=colour, linewidth=1.2, marker="o" * (len(queries) == 1))[0]


def _label_axes(ax: Axes, x: str, y: str) -> None:
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)


def _legend_beside(ax: Axes, ours: Any, theirs: pd.DataFrame, replicates: pd.DataFrame) -> None:
    (line,) = ax.plot(theirs["h_queries"], theirs["mean"], **_PUBLISHED_STYLE)
    entries = {f"ours, {data_kind(replicates)}": ours, "published, original data": line}
    _legend(ax, entries, loc="upper center", bbox_to_anchor=(0.5, -0.25))


def _legend(ax: Axes, entries: Mapping[str, Any], **place: Any) -> None:
    # The labels are set afterwards, or one with a leading underscore or a $ would not show as typed.
    legend = ax.legend(list(entries.values()), ["x"] * len(entries), frameon=False, **place)
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)
