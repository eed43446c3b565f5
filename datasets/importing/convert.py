"""Turning users' files into a pool file, or into a dataset of many targets."""

import os
import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...common.errors import InputError, MfasError
from ...common.progress import advance
from ..alloys import composition_features, parse_formula
from ..arrayfile import write_arrays
from ..assemble import feature_pool, molecule_pool
from ..chembl import zinc_decoys
from ..decoys import Decoys, Molecules, link_decoys
from ..limits import MAX_NEIGHBORS
from ..local import DECOYS_FILE, TARGETS_FOLDER
from ..pool import FEATURE_NEIGHBORS, MOLECULE_NEIGHBORS, Pool, save_pool
from .records import FileReport, Layout, Records, read_records
from .unpack import File, unpack
from .values import LabelRule

_ZINC_DECOYS = 100_000
_SUFFIXES = re.compile(r"(\.(csv|tsv|txt|smi|ism|smiles|sdf|xlsx|parquet|gz|bz2|xz|zst))+$", re.IGNORECASE)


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
        return _import_targets(files, decoys, layout, neighbors or MOLECULE_NEIGHBORS, out)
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


def _refusal(report: FileReport, cause: str) -> InputError:
    dropped = "".join(f"; {len(rows):,} left out for {why}" for why, rows in report.dropped.items())
    return InputError(f"{report.name}: {cause} ({report.rows_read:,} rows read{dropped})")


def _pool(records: Records, neighbors: int | None) -> Pool:
    report, high = records.report, records.labels[:, 0]
    if report.kept < 2:
        raise _refusal(report, f"a search needs many distinct points, and {report.kept} is left")
    if report.positives in (0, report.kept):
        missing = "negative" if report.positives else "positive"
        raise _refusal(
            report, f"none of the {report.kept:,} points is {missing}, so there is nothing to search for"
        )
    if not records.labels.all(axis=1).any():
        raise _refusal(report, "no point is positive on both labels, so a search cannot start")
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


def _stem(file: File) -> str:
    return _SUFFIXES.sub("", Path(file.name).name)


def _positive_molecules(file: File, layout: Layout, neighbors: int) -> tuple[Molecules, FileReport]:
    records = read_records(file, layout, neighbors)
    if records.kind != "molecules" or records.vectors is None:
        raise InputError(f"{file.name} holds {records.kind}, but targets and decoys must be molecules")
    rows = records.labels[:, 0] == 1
    ids = None if records.ids is None else records.ids[rows]
    return Molecules(records.keys[rows], records.vectors[rows], ids), records.report


def _import_targets(
    files: list[File], decoys: str | os.PathLike[str] | None, layout: Layout, neighbors: int, out: Path
) -> Imported:
    if layout.low:
        raise InputError("--low does not go with decoys, which have no measured labels")
    if out.suffix == ".npz" or (out.exists() and not (out.is_dir() and not any(out.iterdir()))):
        raise InputError(f"targets with decoys make a folder, so --out must name a new one, not {out}")
    if decoys is None:
        decoy_files = [file for file in files if "decoy" in _stem(file).lower()]
    else:
        decoy_files = [] if decoys == "zinc" and not Path(decoys).exists() else unpack(Path(decoys))
    if len(decoy_files) > 1 or (decoys is None and not decoy_files):
        raise InputError(
            f"{len(files)} files make a dataset of targets, which needs one file of decoys. "
            "Give --decoys FILE, or --decoys zinc for the built-in ones."
        )
    if not decoy_files and neighbors != MOLECULE_NEIGHBORS:
        raise InputError(f"the built-in decoys have {MOLECULE_NEIGHBORS} neighbours: leave --neighbors out")
    files = [file for file in files if all(file.data != decoy.data for decoy in decoy_files)]

    targets: dict[str, Molecules] = {}
    reports = []
    for done, file in enumerate(files, 1):
        actives, report = _positive_molecules(file, layout, neighbors)
        reports.append(report)
        if _stem(file) in targets:
            raise InputError(f"{file.name}: another file also names the target {_stem(file)!r}")
        if len(actives.keys) > 1:
            targets[_stem(file)] = actives
        else:
            report.notes.append("Left out: a target needs a positive to start from and one to find.")
        advance("Reading the targets", done, len(files))
    if not targets:
        raise InputError("no file has two or more positives, so there is no target")
    if decoy_files:
        linked, report = _linked(decoy_files[0], layout, neighbors)
        reports.append(report)
    else:
        linked = zinc_decoys("ecfp4", _ZINC_DECOYS)
    _write_targets(out, linked, targets)
    return Imported(out, reports, list(targets))


def _linked(file: File, layout: Layout, neighbors: int) -> tuple[Decoys, FileReport]:
    molecules, report = _positive_molecules(file, Layout(encoding=layout.encoding), neighbors)
    if report.kept < 2:
        raise _refusal(report, "there are fewer than two decoys")
    report.positives = 0
    return link_decoys(molecules, min(neighbors, report.kept - 1)), report


def _write_targets(out: Path, decoys: Decoys, targets: dict[str, Molecules]) -> None:
    try:
        with tempfile.TemporaryDirectory(dir=out.parent, prefix=".") as scratch:
            folder = Path(scratch, "dataset")
            (folder / TARGETS_FOLDER).mkdir(parents=True)
            write_arrays(folder / DECOYS_FILE, decoys._asdict(), compress=True)
            for name, actives in targets.items():
                write_arrays(folder / TARGETS_FOLDER / f"{name}.npz", actives._asdict(), compress=True)
            folder.replace(out)
    except OSError as error:
        raise MfasError(f"cannot write {out}: {error.strerror}") from error
