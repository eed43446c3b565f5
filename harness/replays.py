"""Running stored replicates again, to show that they come out the same."""

import contextlib
import functools
import random
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from ..common.errors import InputError, within
from ..common.folder import Folder, Location
from ..common.progress import advance
from ..common.results import COUNTERS, Json, Replicate
from ..policies.lookahead import Exact
from .events import Built, Finished
from .execute import execute
from .placement import Placement
from .plan import Batch, PoolName
from .plugins import PolicySpec, resolve_policy
from .schema import DatasetEntry
from .store import Inventory, take_inventory
from .sweep import SweepLike, load_sweep, resolve_dataset


@dataclass
class ReplayResult:
    """`differences` says, for each replicate or damaged file that did not match, where it parts."""

    identical: int = 0
    differences: dict[str, str] = field(default_factory=dict)


def replay(
    out: Location,
    *,
    sample: int | None = None,
    sweep: SweepLike | None = None,
    workers: int | None = None,
    address: str | None = None,
    serial: bool = False,
) -> ReplayResult:
    """Recompute all stored replicates, or a random `sample`, and compare their rows.

    What measures effort alone is left out: `seconds`, and the pruning counters of the lookahead
    policies that have no cap. Pools and policy files are looked for where the folder's runs found
    them, unless `sweep` says where they are now. Nothing in the folder changes.
    """
    placement = Placement(workers, address, serial)
    if sample is not None and sample < 1:
        raise InputError(f"--sample must be at least 1, not {sample}")
    folder = Folder(out)
    inventory = take_inventory(folder)
    if not (inventory.stored or inventory.damaged):
        raise InputError(f"{folder.name} holds no mfas results")
    chosen = list(inventory.stored)
    chosen = random.sample(chosen, min(sample or len(chosen), len(chosen)))
    sweeps = [load_sweep(sweep).resolved()] if sweep else []
    sweeps += [run["sweep"] for run in folder.runs()]

    result = ReplayResult(0, {folder.where(path): "the file is damaged" for path in inventory.damaged})
    checksums: dict[PoolName, str] = {}
    batches = _batches(chosen, inventory, sweeps)
    policies = {label: policy for batch in batches for label, policy in batch.policies.items()}
    exact = {label for label, policy in policies.items() if isinstance(policy.make(), Exact)}
    with contextlib.closing(execute(batches, placement)) as events:
        for event in events:
            if isinstance(event, Built):
                checksums[event.name] = event.checksum
                continue
            replicate, stored = event.replicate, inventory.stored[event.replicate]
            if not isinstance(event, Finished):
                difference: str | None = f"it failed: {event.error}"
            elif checksums[replicate[:2]] != stored.origin.pool["checksum"]:
                difference = "its pool has other content now"
            else:
                effort = ["seconds", *COUNTERS] if replicate.policy in exact else ["seconds"]
                difference = _first_difference(folder.read(stored.path), event.parquet, effort)
            if difference:
                result.differences[str(replicate)] = difference
            else:
                result.identical += 1
            done = result.identical + len(result.differences) - len(inventory.damaged)
            advance(f"Replaying {len(chosen):,} replicates", done, len(chosen))
    return result


def _batches(replicates: list[Replicate], inventory: Inventory, sweeps: list[Json]) -> list[Batch]:
    def find(key: str, label: str, target: str | None = None) -> Json:
        for entry in (entry for sweep in sweeps for entry in sweep[key]):
            if entry["label"] == label and (target is None or target in entry["targets"]):
                return dict(entry)
        raise InputError(f"no run's record names {label!r} among its {key}. Give --sweep.")

    @functools.cache
    def policy(label: str) -> PolicySpec:
        entry = find("policies", label)
        return resolve_policy(entry["name"], label, entry["options"], Path())

    by_pool = defaultdict(list)
    for replicate in replicates:
        by_pool[replicate.dataset, replicate.target].append(replicate)
    batches = []
    for (label, target), members in sorted(by_pool.items()):
        with within("to replay (use --sweep if files have moved)"):
            entry = DatasetEntry(**find("datasets", label, target)["entry"], targets=[target])
            dataset = resolve_dataset(entry, [], Path())
            policies = {member.policy: policy(member.policy) for member in members}
        metadata = inventory.stored[members[0]].origin.pool
        pool = dataset.source, dataset.outlines[target], metadata
        batches.append(Batch((label, target), *pool, members, policies))
    return batches


def _first_difference(stored: bytes, fresh: bytes, ignored: list[str]) -> str | None:
    old, new = (pq.read_table(pa.BufferReader(data)).drop_columns(ignored) for data in (stored, fresh))
    if old.equals(new):
        return None
    for old_row, new_row in zip(old.to_pylist(), new.to_pylist(), strict=False):
        for column, value in old_row.items():
            # By their text, so that a NaN score equals itself.
            if repr(value) != repr(new_row[column]):
                return f"at step {old_row['step']}, {column} was {value} and is now {new_row[column]}"
    return None if len(old) == len(new) else f"it had {len(old)} rows and now has {len(new)}"
