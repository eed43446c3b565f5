"""The command line. Each command imports what it needs, so that `--help` answers at once."""

import io
import sys
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from . import cli_data
from .console import FAILED, command, duration, say, showing_progress

if TYPE_CHECKING:
    from .worker import Failure

app = typer.Typer(
    help="Benchmark multifidelity active search. Exit status: 0 done, 1 some work failed, 2 bad input.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.add_typer(cli_data.app, name="data")

SweepArgument = Annotated[str, Argument(help="A TOML file, or a packaged sweep: demo, paper.")]
_FOLDER_HELP = "The result folder: a path, or an s3:// or gs:// address."
FolderArgument = Annotated[str, Argument(metavar="DIR", help=_FOLDER_HELP)]
Workers = Annotated[int | None, Option(help="Processes of the local Ray. Default: one for each core.")]
Address = Annotated[str | None, Option(help="Join the Ray cluster at HOST:PORT, or auto.")]
Serial = Annotated[bool, Option("--serial", help="Run in this process, without Ray.")]

_MOST_LISTED = 20


@app.command()
def run(
    sweep: SweepArgument,
    out: Annotated[str, Option(metavar="DIR", help=_FOLDER_HELP)],
    workers: Workers = None,
    address: Address = None,
    serial: Serial = False,
) -> None:
    """Compute what is missing of a sweep, and print the targets found."""
    with command():
        from .run import run_sweep

        with showing_progress():
            result = run_sweep(sweep, out, workers=workers, address=address, serial=serial)
        if result.targets_found:
            from ..analysis.summary import summary_text

            say(summary_text(result.targets_found))
        say(f"{result.computed:,} computed, {result.reused:,} reused, {len(result.failures):,} failed.")
        if result.failures:
            _list_failures(result.failures)
            raise typer.Exit(FAILED)


@app.command()
def plan(
    sweep: SweepArgument, out: Annotated[str | None, Option(metavar="DIR", help=_FOLDER_HELP)] = None
) -> None:
    """Say what a run would compute, and estimate its cost."""
    with command():
        from ..common.machine import usable_cpus
        from .plan import plan_sweep

        found = plan_sweep(sweep, out)
        missing, stored = found.missing, len(found.reused)
        seconds: dict[tuple[str, str], list[float]] = defaultdict(list)
        for replicate in missing:
            seconds[replicate.dataset, replicate.policy].append(found.seconds(replicate))
        for (dataset, policy), costs in sorted(seconds.items()):
            say(f"{dataset}  {policy}: {len(costs):,} replicates, about {duration(sum(costs))}")
        total, cores = sum(map(sum, seconds.values())), usable_cpus()
        say(f"{len(missing) + stored:,} replicates: {stored:,} stored, {len(missing):,} to run.")
        say(f"Estimated CPU time: {duration(total)}, or {duration(total / cores)} on the {cores} cores here.")
        if unbuilt := sum(not batch.source.is_built(batch.name[1]) for batch in found.batches):
            say(f"That leaves out the download and build of {unbuilt} pools that are not cached.")
        if found.stale:
            say(f"{len(found.stale):,} stored results came from policy code that has since changed.")
        _list([f"Damaged: {path}" for path in found.inventory.damaged])


@app.command()
def status(out: FolderArgument) -> None:
    """Say what a result folder holds and what it lacks."""
    with command():
        from .status import sweep_status

        found = sweep_status(out)
        done, missing = (Counter((r.dataset, r.policy) for r in rs) for rs in (found.finished, found.missing))
        for key, wanted in sorted((done + missing).items()):
            say(f"{key[0]}  {key[1]}: {done[key]:,} of {wanted:,}")
        say(
            f"{len(found.finished):,} finished, {len(found.missing):,} missing "
            f"({len(found.failures):,} of them failed), {len(found.damaged):,} damaged. "
            f"Deciding took {duration(found.cpu_seconds)}."
        )
        if found.running:
            say("A run is writing to this folder now.")
        _list([f"Damaged: {path}" for path in found.damaged])
        _list_failures(found.failures)
        if found.failures or found.damaged:
            raise typer.Exit(FAILED)


@app.command()
def replay(
    out: FolderArgument,
    sample: Annotated[int | None, Option(help="Replay this many random replicates, not all.")] = None,
    sweep: Annotated[str | None, Option(help="Where the pools and policies are, if they moved.")] = None,
    workers: Workers = None,
    address: Address = None,
    serial: Serial = False,
) -> None:
    """Run stored replicates again, and compare them."""
    with command():
        from . import replays

        with showing_progress():
            result = replays.replay(
                out, sample=sample, sweep=sweep, workers=workers, address=address, serial=serial
            )
        _list([f"{name}: {difference}" for name, difference in result.differences.items()])
        say(f"{result.identical:,} identical, {len(result.differences):,} different.")
        if result.differences:
            raise typer.Exit(FAILED)


@app.command()
def report(
    out: FolderArgument,
    policy: Annotated[
        str | None, Option(help="The policy to test against the others. Default: mf-ens.")
    ] = None,
) -> None:
    """Write tables, figures and index.html to DIR/report/."""
    with command():
        from ..analysis import write_report

        with showing_progress():
            page = write_report(out, policy=policy)
        say(page)


def _list(lines: Sequence[str], *, error: bool = False) -> None:
    for line in lines[:_MOST_LISTED]:
        say(line, error=error)
    if len(lines) > _MOST_LISTED:
        say(f"… and {len(lines) - _MOST_LISTED:,} more.", error=error)


def _list_failures(failures: Sequence["Failure"]) -> None:
    _list([f"Failed: {failure.replicate}: {failure.error}" for failure in failures], error=True)
    if failures:
        say("The run's record, under runs/ in the result folder, has the details.", error=True)


def main() -> None:
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # θ must not crash an ASCII terminal
    app(prog_name="mfas")


if __name__ == "__main__":
    main()
