"""How far the sweeps in a result folder have come."""

from dataclasses import dataclass

from ..common.errors import InputError
from ..common.folder import Folder, Location
from ..common.results import Replicate, replicates_of
from .store import has_driver, take_inventory
from .worker import Failure


@dataclass(frozen=True)
class Status:
    """`missing` and `failures` go by the last run of each sweep, and a failure is also missing."""

    finished: list[Replicate]
    missing: list[Replicate]
    failures: list[Failure]
    damaged: list[str]
    cpu_seconds: float
    running: bool  # known for a local folder only


def sweep_status(out: Location) -> Status:
    """Check every stored file, and compare them with what the sweeps asked for."""
    folder = Folder(out)
    inventory, runs = take_inventory(folder), folder.latest_runs()
    if not (runs or inventory.stored or inventory.damaged):
        raise InputError(f"{folder.name} holds no mfas results")
    wanted = dict.fromkeys(replicate for run in runs for replicate in replicates_of(run["sweep"]))
    failures = [
        Failure(**failure | {"replicate": Replicate(**failure["replicate"])})
        for run in runs
        for failure in run.get("failures", [])
    ]
    return Status(
        list(inventory.stored),
        [replicate for replicate in wanted if replicate not in inventory.stored],
        [failure for failure in failures if failure.replicate not in inventory.stored],
        [folder.where(path) for path in inventory.damaged],
        sum(stored.seconds for stored in inventory.stored.values()),
        has_driver(folder),
    )
