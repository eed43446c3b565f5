"""The report's figures: which there are, their layout, and their files."""

import functools
import io
import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..common.hashing import digest
from .pairs import POOLED, Scope, against_baselines, scopes, telling_settings
from .paper import comparable, published
from .plots import Palette, palette, plot_difference, plot_probability, plot_time
from .summary import HEADINGS, key_text

KINDS = "difference", "probability", "time", "published"

# Sized for a two-column page, with fonts that publishers accept.
_STYLE = {"font.size": 8, "axes.titlesize": 8, "pdf.fonttype": 42, "text.usetex": False}
_PANEL_INCHES, _PANELS_ACROSS, _DPI = (2.3, 2.0), 3, 300


class Drawing(NamedTuple):
    """A figure that is yet to be drawn. Its `name` begins with one of `KINDS`."""

    name: str
    section: str
    caption: str
    panels: Sequence[Callable[[Axes], None]]
    inches: tuple[float, float] = _PANEL_INCHES

    def files(self) -> dict[str, bytes]:
        """The figure as PDF and PNG, by suffix."""
        across = len(self.panels) if len(self.panels) <= _PANELS_ACROSS else 2 + (len(self.panels) > 4)
        down = math.ceil(len(self.panels) / across)
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
            # A label in a script that the font lacks is still right in the tables.
            warnings.filterwarnings("ignore", "Glyph|.*collapsed to zero")
            figure = Figure((across * self.inches[0], down * self.inches[1]), layout="constrained")
            for number, draw in enumerate(self.panels, 1):
                draw(figure.add_subplot(down, across, number))
            files = {}
            for suffix, metadata in ("pdf", {"CreationDate": None}), ("png", {}):
                buffer = io.BytesIO()
                figure.savefig(buffer, format=suffix, dpi=_DPI, metadata=metadata, bbox_inches="tight")
                files[suffix] = buffer.getvalue()
        return files


def drawings(replicates: pd.DataFrame, policy: str) -> Iterator[Drawing]:
    colours, settings = palette(replicates["policy"]), telling_settings(replicates)
    for scope in scopes(replicates):
        details = [f"{HEADINGS.get(key, key)} {key_text(key, scope.keys[key])}" for key in settings]
        yield from _of_scope(scope, ", ".join([scope.keys["dataset"], *details]), policy, colours)
    yield from _beside_published(comparable(replicates), colours)


def _file_name(title: str) -> str:
    """Letters, digits and hyphens. A digest keeps apart the titles that would lose a difference."""
    slug = re.sub(r"[^a-z0-9]+", "-", title.lower()).strip("-")[:60]
    return slug if title in (slug, POOLED) else f"{slug}-{digest(title)[:6]}"


def _of_scope(scope: Scope, title: str, policy: str, colours: Palette) -> Iterator[Drawing]:
    frame, name = scope.frame, _file_name(title)
    common = {"replicates": frame, "colours": colours}
    panels = [
        functools.partial(plot_difference, baseline=baseline, policy=policy, **common)
        for baseline, _ in against_baselines(frame, policy)
    ]
    if panels:
        caption = "The paired difference in cumulative targets found, with its 95% t-interval."
        yield Drawing(f"difference_{name}", title, caption, panels)
    caption = "The mean probability of the H queries, as it stood when each was chosen."
    yield Drawing(
        f"probability_{name}", title, caption, [functools.partial(plot_probability, **common)], (4.2, 2.4)
    )
    if scope.keys["dataset"] != POOLED:
        caption = "Targets found, with the standard error, against compute time."
        yield Drawing(f"time_{name}", title, caption, [functools.partial(plot_time, **common)], (4.2, 2.4))


def _beside_published(ours: pd.DataFrame, colours: Palette) -> Iterator[Drawing]:
    common = {"replicates": ours, "colours": colours, "beside_published": True}
    baselines = set(published("utility_difference")["baseline"])
    differences = [
        functools.partial(plot_difference, baseline=baseline, **common)
        for baseline, _ in against_baselines(ours, "mf-ens")
        if baseline in baselines
    ]
    probabilities = [
        functools.partial(plot_probability, policies=[policy], **common)
        for policy in published("queried_probability")["policy"].unique()
        if policy in set(ours["policy"])
    ]
    for name, what, panels in (
        ("difference", "The difference in cumulative targets", differences),
        ("probability", "The mean probability of the H queries", probabilities),
    ):
        if panels:
            caption = f"{what}, pooled, over the published curves."
            yield Drawing(f"published_{name}", "Beside the published curves", caption, panels, (2.3, 2.5))
