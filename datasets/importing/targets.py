"""From a file of actives for each target, and one of decoys, to a dataset folder."""

import os
import re
import tempfile
from pathlib import Path

from ...common.errors import InputError, MfasError
from ...common.progress import advance
from ..arrayfile import write_arrays
from ..chembl import DEFAULT_DECOYS, zinc_decoys
from ..decoys import Decoys, Molecules, link_decoys
from ..local import DECOYS_FILE, TARGETS_FOLDER
from ..pool import MOLECULE_NEIGHBORS
from .records import FileReport, Layout, read_records
from .unpack import File, unpack

_SUFFIXES = re.compile(r"(\.(csv|tsv|txt|smi|ism|smiles|sdf|xlsx|parquet|gz|bz2|xz|zst))+$", re.IGNORECASE)


def _stem(file: File) -> str:
    return _SUFFIXES.sub("", Path(file.name).name)


def _positive_molecules(file: File, layout: Layout, neighbors: int) -> tuple[Molecules, FileReport]:
    records = read_records(file, layout, neighbors)
    if records.kind != "molecules" or records.vectors is None:
        raise InputError(f"{file.name} holds {records.kind}, but targets and decoys must be molecules")
    rows = records.labels[:, 0] == 1
    ids = None if records.ids is None else records.ids[rows]
    return Molecules(records.keys[rows], records.vectors[rows], ids), records.report


def import_targets(
    files: list[File], decoys: str | os.PathLike[str] | None, layout: Layout, neighbors: int, out: Path
) -> tuple[list[FileReport], list[str]]:
    """Write the folder `out`. Returns a report on each file, and the targets' names."""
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
        linked = zinc_decoys("ecfp4", DEFAULT_DECOYS)
    _write_targets(out, linked, targets)
    return reports, list(targets)


def _linked(file: File, layout: Layout, neighbors: int) -> tuple[Decoys, FileReport]:
    molecules, report = _positive_molecules(file, Layout(encoding=layout.encoding), neighbors)
    if report.kept < 2:
        raise report.refusal("there are fewer than two decoys")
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
