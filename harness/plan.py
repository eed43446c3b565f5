"""What a sweep still has to compute, in what order, and at about what cost."""

import functools
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from ..common.errors import InputError
from ..common.folder import Folder, Location
from ..common.results import Json, Replicate, parse_lows
from ..datasets.source import Outline, Source
from ..policies.lookahead import Lookahead
from ..policies.optimal import Optimal
from ..policies.schedule import Schedule
from .plugins import PolicySpec
from .store import Inventory, take_inventory
from .sweep import Sweep, SweepLike, load_sweep
from .worker import METHOD_VERSION, Job

# Rough seconds for a decision on 100,000 molecules, for when a folder has no timings of its own.
_LOOKAHEAD_SECONDS, _MYOPIC_SECONDS = 4e-3, 2e-4

PoolName = tuple[str, str]  # dataset and target


class Batch(NamedTuple):
    """The replicates to run on one pool, longest first."""

    name: PoolName
    source: Source
    outline: Outline
    metadata: Json
    replicates: list[Replicate]
    policies: dict[str, PolicySpec]

    def job(self, replicate: Replicate) -> Job:
        return Job(replicate, self.policies[replicate.policy], self.metadata)


@dataclass(frozen=True)
class Plan:
    """`batches` hold what is missing. `stale` files came from a policy file that has been edited."""

    sweep: Sweep
    inventory: Inventory
    batches: list[Batch]
    reused: list[Replicate]
    stale: list[Replicate]
    seconds_per_query: dict[tuple[str, str], float]  # by dataset and policy

    @property
    def missing(self) -> list[Replicate]:
        return [replicate for batch in self.batches for replicate in batch.replicates]

    def seconds(self, replicate: Replicate) -> float:
        """An estimate of one replicate's CPU time."""
        rate = self.seconds_per_query[replicate.dataset, replicate.policy]
        return rate * _queries(replicate, self.sweep.policies[replicate.policy])


def plan_sweep(sweep: SweepLike, out: Location | None = None) -> Plan:
    """Work out what `run_sweep` would do, and change nothing."""
    return make_plan(load_sweep(sweep), Folder(out) if out else None)


def make_plan(sweep: Sweep, folder: Folder | None) -> Plan:
    inventory = take_inventory(folder) if folder else Inventory()
    pools = {
        (label, target): _pool_metadata(dataset.source, target)
        for label, dataset in sweep.datasets.items()
        for target in dataset.outlines
    }
    stale = _stale(sweep, inventory, pools)
    missing: dict[PoolName, list[Replicate]] = defaultdict(list)
    reused: list[Replicate] = []
    outdated = set(stale)
    for replicate in sweep.replicates():
        is_done = replicate in inventory.stored and replicate not in outdated
        (reused if is_done else missing[replicate.dataset, replicate.target]).append(replicate)

    plan = Plan(sweep, inventory, [], reused, stale, _rates(sweep, inventory))
    for (label, target), replicates in missing.items():
        dataset = sweep.datasets[label]
        replicates.sort(key=plan.seconds, reverse=True)
        pool = dataset.source, dataset.outlines[target], pools[label, target]
        plan.batches.append(Batch((label, target), *pool, replicates, sweep.policies))
    plan.batches.sort(key=lambda batch: plan.seconds(batch.replicates[0]), reverse=True)
    return plan


def _pool_metadata(source: Source, target: str) -> Json:
    counterpart = source.counterpart
    return {"recipe": source.recipe(target), "counterpart": counterpart and counterpart._asdict()}


def _mixing(what: str, advice: str) -> InputError:
    return InputError(
        f"the folder already holds results {what}, and results are never mixed under one name. "
        f"{advice}, or use another --out."
    )


def other_pool(name: PoolName) -> InputError:
    what = f"for dataset {name[0]!r}, target {name[1]!r} from a pool with other content"
    return _mixing(what, "Give the dataset another label")


def _stale(sweep: Sweep, inventory: Inventory, pools: dict[PoolName, Json]) -> list[Replicate]:
    """The results of edited policy files. Any other clash with the sweep is refused."""
    stale = []
    rebuilt: dict[PoolName, str] = {}
    for replicate, stored in inventory.stored.items():
        origin = stored.origin
        if origin.method != METHOD_VERSION:
            raise _mixing(f"of version {origin.method} of the method", "Install the mfas that wrote them")
        name = replicate.dataset, replicate.target
        if name in pools and origin.pool["recipe"] != pools[name]["recipe"]:
            # Another recipe may still give the same pool, as a file that was saved again does.
            if name not in rebuilt:
                rebuilt[name] = sweep.datasets[name[0]].source.pool(name[1]).checksum()
            if rebuilt[name] != origin.pool["checksum"]:
                raise other_pool(name)
        policy = sweep.policies.get(replicate.policy)
        if policy is None or origin.policy == (identity := policy.identity()):
            continue
        edited = origin.policy["code"] and policy.code and origin.policy["code"] != policy.code
        if not (edited and origin.policy["name"] == identity["name"]):
            old = f"{origin.policy['name']} with options {origin.policy['options']}"
            raise _mixing(f"labelled {policy.label!r} from {old}", "Give the policy another label")
        stale.append(replicate)
    return stale


def _queries(replicate: Replicate, policy: PolicySpec) -> int:
    if not policy.uses_low:
        return replicate.budget
    return _scheduled(replicate.budget, replicate.k, replicate.further_lows)


@functools.cache
def _scheduled(budget: int, k: float, further_lows: str) -> int:
    return sum(Schedule(budget, (k, *(speed for _, speed in parse_lows(further_lows)))).queries)


def _rates(sweep: Sweep, inventory: Inventory) -> dict[tuple[str, str], float]:
    rates = {}
    for label, dataset in sweep.datasets.items():
        edges = max(outline.size * outline.neighbors for outline in dataset.outlines.values())
        for policy in sweep.policies.values():
            # Nothing is known of a user's policy, so it counts as slow and starts early.
            looks_ahead = policy.code or isinstance(policy.make(), Lookahead | Optimal)
            scale = max(edges / 1e7, 1e-3) ** 0.25
            rates[label, policy.label] = _LOOKAHEAD_SECONDS * scale if looks_ahead else _MYOPIC_SECONDS
    seconds: dict[tuple[str, str], float] = defaultdict(float)
    queries: dict[tuple[str, str], float] = defaultdict(float)
    for replicate, stored in inventory.stored.items():
        if (key := (replicate.dataset, replicate.policy)) in rates:
            seconds[key] += stored.seconds
            queries[key] += _queries(replicate, sweep.policies[replicate.policy])
    return rates | {key: seconds[key] / queries[key] for key in seconds}
