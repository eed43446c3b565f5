"""`import_data`: from a user's file to a pool file."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...common.errors import InputError
from ..alloys import composition_features, parse_formula
from ..assemble import feature_pool, molecule_pool
from ..limits import MAX_NEIGHBORS
from ..pool import FEATURE_NEIGHBORS, MOLECULE_NEIGHBORS, Pool, save_pool
from .labels import LabelRule
from .records import FileReport, Layout, Records, read_records
from .targets import import_targets
from .unpack import unpack


@dataclass(frozen=True)
class Imported:
    """What was written to `path`, with a report on each file read. A pool file has no `targets`."""

    path: Path
    reports: list[FileReport]
    targets: list[str]


def import_data(
    file: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str],
    label: str | int | None = None,
    threshold: str | None = None,
    positive: Sequence[str] = (),
    low: str | int | None = None,
    low_threshold: str | None = None,
    low_positive: Sequence[str] = (),
    structure: str | int | None = None,
    features: Sequence[str | int] = (),
    id: str | int | None = None,
    neighbors: int | None = None,
    decoys: str | os.PathLike[str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Imported:
    """Import a table of molecules, alloys or features as a pool file.

    A folder or archive of per-target molecule files, with `decoys` (a file, or "zinc"), becomes a
    dataset folder instead. Columns are given by name, or by number from 1. The arguments are the
    options of `mfas data import`, which docs/data.md describes.
    """
    if neighbors is not None and not 1 <= neighbors <= MAX_NEIGHBORS:
        raise InputError(f"--neighbors must be from 1 to the limit of {MAX_NEIGHBORS:,}, not {neighbors}")
    layout = Layout(
        high=_rule(label, threshold, positive, "--label", "--"),
        low=_rule(low, low_threshold, low_positive, "--low", "--low-"),
        structure=None if structure is None else str(structure),
        features=[str(name) for name in features],
        id=None if id is None else str(id),
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    source, out = Path(file), Path(out)
    if not out.parent.is_dir():
        raise InputError(f"cannot write {out}: there is no folder {out.parent}")
    files = unpack(source)
    if decoys is not None or len(files) > 1:
        return Imported(out, *import_targets(files, decoys, layout, neighbors or MOLECULE_NEIGHBORS, out))
    if layout.high is None:
        raise InputError("give --label, the column that says which rows are positive")
    if out.suffix != ".npz" or out.is_dir():
        raise InputError(f"--out must name a .npz file, not {out}")
    records = read_records(files[0], layout, neighbors or MOLECULE_NEIGHBORS)
    save_pool(_pool(records, neighbors), out)
    return Imported(out, [records.report], [])


def _rule(
    column: str | int | None, threshold: str | None, positive: Sequence[str], option: str, flag: str
) -> LabelRule | None:
    if column is None and (threshold is not None or positive):
        raise InputError(f"{flag}threshold and {flag}positive need {option}")
    values = [positive] if isinstance(positive, str) else positive
    return None if column is None else LabelRule(str(column), threshold, values, flag)


def _pool(records: Records, neighbors: int | None) -> Pool:
    report, high = records.report, records.labels[:, 0]
    if report.kept < 2:
        raise report.refusal(f"a search needs many distinct points, and {report.kept} is left")
    if report.positives in (0, report.kept):
        missing = "negative" if report.positives else "positive"
        raise report.refusal(
            f"none of the {report.kept:,} points is {missing}, so there is nothing to search for"
        )
    if not records.labels.all(axis=1).any():
        raise report.refusal("no point is positive on both labels, so a search cannot start")
    if (neighbors or 0) >= report.kept:
        report.notes.append(f"With so few points, each lists all {report.kept - 1} others.")
    vectors = records.vectors
    if vectors is None:
        vectors = composition_features([parse_formula(formula) or {} for formula in records.identities])
    if records.kind == "molecules":
        pool = molecule_pool(vectors, high, neighbors or MOLECULE_NEIGHBORS)
    else:
        pool = feature_pool(vectors, high, neighbors or FEATURE_NEIGHBORS)
    return replace(pool, low=records.labels[:, 1] if records.labels.shape[1] > 1 else None, ids=records.ids)
