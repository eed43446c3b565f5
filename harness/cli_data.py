"""The `mfas data` commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from .console import command, say, showing_progress

if TYPE_CHECKING:
    from ..datasets.importing.convert import Imported

app = typer.Typer(help="List, build and import datasets.", no_args_is_help=True, rich_markup_mode=None)

_MOST_ROWS_SHOWN = 30


@app.command("list")
def list_datasets() -> None:
    """Describe the built-in datasets."""
    with command():
        from ..common.machine import cache_root
        from ..datasets.catalog import BUILT_IN

        for name, about in BUILT_IN.items():
            source = about.kind()
            built = sum(map(source.is_built, source.targets()))
            cached = f"{built} of {len(source.targets())} targets" if built else "no"
            say(name)
            say(f"  stands in for  {about.stands_in_for}\n  size           {about.size}")
            say(f"  source         {about.source}\n  terms          {about.terms}")
            say(f"  cached         {cached if source.downloads else 'needs no cache'}\n")
        say(f"The cache is {cache_root()}. Set MFAS_CACHE to move it.")


@app.command()
def build(
    name: Annotated[str, Argument(help="A dataset from `mfas data list`.")],
    target: Annotated[list[str] | None, Option(help="Build only this target. May be repeated.")] = None,
) -> None:
    """Download and build a dataset ahead of a sweep."""
    with command():
        from ..datasets import open_dataset

        source = open_dataset(name)
        for each in source.select(target):
            with showing_progress():
                pool = source.pool(each)
            say(f"{source.name}/{each}: {pool.size:,} points, {int(pool.high.sum()):,} positive")


def _column(text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = Option(metavar="COLUMN", help=text)
    return option


@app.command("import")
def import_file(
    file: Annotated[Path, Argument(help="A table or SDF, or a folder or archive of them.")],
    out: Annotated[Path, Option(help="The .npz pool file, or a new folder for many targets.")],
    label: Annotated[
        str | None, _column("The true labels. Any column is a name, or a number from 1.")
    ] = None,
    threshold: Annotated[str | None, Option(help="Which numbers are positive, such as '<=100'.")] = None,
    positive: Annotated[list[str] | None, Option(help="A word that is positive. May be repeated.")] = None,
    low: Annotated[str | None, _column("Measured low-fidelity labels.")] = None,
    low_threshold: Annotated[str | None, Option(help="As --threshold, for --low.")] = None,
    low_positive: Annotated[list[str] | None, Option(help="As --positive, for --low.")] = None,
    structure: Annotated[str | None, _column("SMILES or formulas, if not obvious.")] = None,
    features: Annotated[str | None, Option(help="Feature columns, separated by commas.")] = None,
    id: Annotated[str | None, _column("Your own names for the rows.")] = None,
    neighbors: Annotated[int | None, Option(help="Default: 100 for molecules, else 50.")] = None,
    decoys: Annotated[str | None, Option(help="For many targets: a file of decoys, or zinc.")] = None,
    sheet: Annotated[str | None, Option(help="The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, Option(help="The code page, such as cp1251.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, '.' or ','.")] = None,
) -> None:
    """Make a pool from your own molecules, alloys or features."""
    with command():
        from ..datasets.importing import import_data

        with showing_progress():
            imported = import_data(
                file,
                out=out,
                label=label,
                threshold=threshold,
                positive=positive or (),
                low=low,
                low_threshold=low_threshold,
                low_positive=low_positive or (),
                structure=structure,
                features=features.split(",") if features else (),
                id=id,
                neighbors=neighbors,
                decoys=decoys,
                sheet=sheet,
                encoding=encoding,
                decimal=decimal,
            )
        _describe(imported)


def _describe(imported: "Imported") -> None:
    from ..common.machine import replacing

    reports, full_list = imported.reports, []
    for report in reports:
        if imported.targets:
            say(f"{report.name}: {report.kept:,} of {report.rows_read:,} rows, {report.positives:,} positive")
        indent = "  " * bool(imported.targets)
        for note in report.notes:
            say(indent + note)
        for reason, rows in report.dropped.items():
            shown = ", ".join(map(str, rows[:_MOST_ROWS_SHOWN])) + ", …" * (len(rows) > _MOST_ROWS_SHOWN)
            say(f"{indent}Dropped {len(rows):,} for {reason}: row{'s' * (len(rows) > 1)} {shown}")
            full_list.append(f"{report.name}, {reason}: {', '.join(map(str, rows))}\n")
    if any(len(rows) > _MOST_ROWS_SHOWN for report in reports for rows in report.dropped.values()):
        listing = imported.path.with_name(f"{imported.path.name}.dropped.txt")
        with replacing(listing) as partial:
            partial.write_text("".join(full_list), "utf-8", "backslashreplace")
        say(f"{listing} lists every dropped row.")
    read, kept = sum(r.rows_read for r in reports), sum(r.kept for r in reports)
    positives = sum(r.positives for r in reports)
    say(f"Wrote {imported.path}" + (f", with {len(imported.targets)} targets." if imported.targets else "."))
    say(
        f"{read:,} rows read, {kept:,} kept, {read - kept:,} dropped. "
        f"{positives:,} positive ({positives / kept:.1%})."
    )
