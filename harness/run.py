"""Running a sweep into a result folder."""

import contextlib
import datetime
import json
import logging
import platform
import uuid
from dataclasses import asdict, dataclass, field

from ..common.errors import InputError, MfasError
from ..common.folder import RUNS, Folder, Location
from ..common.progress import advance
from ..common.results import FORMAT_VERSION, Json, Replicate, checked_metadata
from .events import Built, Finished
from .execute import execute
from .placement import Placement
from .plan import Plan, make_plan, other_pool
from .store import SET_ASIDE, path_of, set_aside, sole_driver
from .sweep import SweepLike, load_sweep
from .worker import METHOD_VERSION, Failure, package_versions

log = logging.getLogger("mfas")

_MOST_FAILURES_RECORDED = 1000


@dataclass
class RunResult:
    """How a run ended. `targets_found` covers the sweep's finished replicates, reused ones too."""

    targets_found: dict[Replicate, int] = field(default_factory=dict)
    computed: int = 0
    reused: int = 0
    failures: list[Failure] = field(default_factory=list)


def run_sweep(
    sweep: SweepLike,
    out: Location,
    *,
    workers: int | None = None,
    address: str | None = None,
    serial: bool = False,
) -> RunResult:
    """Compute the replicates that `out` does not hold yet.

    By default they run on a private local Ray, with `workers` processes or one for each usable
    core. `address` joins a running cluster instead, and `serial` runs in this process. A replicate
    that fails is listed in the result and does not stop the others.
    """
    placement = Placement(workers, address, serial)
    sweep, folder = load_sweep(sweep), Folder(out)
    if folder.local and "working_dir_files" in folder.local.parts:
        raise InputError(
            f"{folder.local} is inside the folder of a Ray job, which is deleted when the job ends. "
            "Give --out an absolute path, or an s3:// or gs:// address."
        )
    with sole_driver(folder):
        plan = make_plan(sweep, folder)
        started = datetime.datetime.now(datetime.UTC)
        record: Json = {
            "format": FORMAT_VERSION,
            "method": METHOD_VERSION,
            "started": started.isoformat(),
            "state": "unfinished",
            "placement": asdict(placement),
            "platform": platform.platform(),
            "versions": package_versions(),
            "sweep": sweep.resolved(),
        }
        record_path = f"{RUNS}/{started:%Y%m%dT%H%M%S.%f}-{uuid.uuid4().hex[:6]}.json"
        folder.write(record_path, json.dumps(record).encode())
        _clear_outdated(plan, folder)

        found = {replicate: plan.inventory.stored[replicate].targets_found for replicate in plan.reused}
        result = RunResult(found, reused=len(found))
        try:
            _compute(plan, folder, result, placement)
            record["state"] = "failed" if result.failures else "finished"
        finally:
            failures = result.failures[:_MOST_FAILURES_RECORDED]
            record |= {
                "ended": datetime.datetime.now(datetime.UTC).isoformat(),
                "computed": result.computed,
                "failures": [f._asdict() | {"replicate": f.replicate._asdict()} for f in failures],
            }
            # On a full disk this fails too, and must not hide the error that said so.
            with contextlib.suppress(MfasError):
                folder.write(record_path, json.dumps(record, indent=1).encode())
    return result


def _clear_outdated(plan: Plan, folder: Folder) -> None:
    for path in plan.inventory.damaged:
        log.warning("%s is damaged or is no result: it goes to %s/", folder.where(path), SET_ASIDE)
        set_aside(folder, path)
    for label in sorted({replicate.policy for replicate in plan.stale}):
        log.warning("The code of policy %r has changed: its results go to %s/", label, SET_ASIDE)
    for replicate in plan.stale:
        set_aside(folder, plan.inventory.stored.pop(replicate).path)


def _compute(plan: Plan, folder: Folder, result: RunResult, placement: Placement) -> None:
    checksums = {r[:2]: stored.origin.pool["checksum"] for r, stored in plan.inventory.stored.items()}
    # The bar runs on estimated cost, since long replicates go first and a count would mislead.
    spent, cost = 0.0, sum(map(plan.seconds, plan.missing))
    task = f"Running {len(plan.missing):,} replicates"
    events = execute(plan.batches, placement)
    with folder.writing() as write, contextlib.closing(events):
        for event in events:
            if isinstance(event, Built):
                if checksums.setdefault(event.name, event.checksum) != event.checksum:
                    raise other_pool(event.name)
                plan.sweep.check_pool(*event.name, event.outline)
                advance(task, spent, cost)
                continue
            if isinstance(event, Finished):
                path = path_of(event.replicate)
                if not (metadata := checked_metadata(event.parquet, path)):
                    raise MfasError(f"the rows of {event.replicate} were damaged on their way here")
                write(path, event.parquet)
                result.targets_found[event.replicate] = metadata["targets_found"]
                result.computed += 1
            else:
                if not result.failures:
                    log.warning("%s failed, and the others go on: %s", event.replicate, event.error)
                result.failures.append(event)
            spent += plan.seconds(event.replicate)
            advance(task, min(spent, cost), cost)
    if plan.batches:
        advance(task, cost, cost)
