"""A sweep file, read and checked in full before any work starts."""

import os
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..common.errors import InputError, within
from ..common.results import Json, Replicate, replicates_of
from ..common.text import decode, looks_misdecoded
from ..common.validation import validated
from ..datasets.catalog import source_at, source_named
from ..datasets.noise import flip_count
from ..datasets.source import Outline, Source
from ..policies.optimal import check_size
from ..policies.schedule import Schedule
from .plugins import PolicySpec, resolve_policy
from .schema import DatasetEntry, SweepFile, distinct

MAX_REPLICATES = 1_000_000
_MAX_FILE_BYTES = 2**24
_PACKAGED = Path(__file__).parent / "sweeps"


@dataclass(frozen=True)
class Dataset:
    """A dataset as one sweep uses it. `entry` is what finds its source again."""

    label: str
    source: Source
    outlines: dict[str, Outline]  # by target
    seeds: Sequence[int]
    entry: Json


@dataclass(frozen=True)
class Sweep:
    """A checked grid of replicates, from `load_sweep`."""

    name: str
    grid: SweepFile
    policies: dict[str, PolicySpec]
    datasets: dict[str, Dataset]

    def resolved(self) -> Json:
        """The sweep with every default, path and target spelled out."""
        axes = self.grid.model_dump(include={"budget", "theta", "k", "schedule", "further_lows"})
        policies = [{"name": p.name, "label": p.label, "options": p.options} for p in self.policies.values()]
        datasets = [
            {
                "label": dataset.label,
                "entry": dataset.entry,
                "targets": list(dataset.outlines),
                "measured": [target for target, pool in dataset.outlines.items() if pool.measured_low],
                "seeds": list(dataset.seeds),
            }
            for dataset in self.datasets.values()
        ]
        return {"name": self.name, **axes, "policies": policies, "datasets": datasets}

    def replicates(self) -> Iterator[Replicate]:
        return replicates_of(self.resolved())

    def check_pool(self, label: str, target: str, outline: Outline) -> None:
        """Refuse settings that a pool cannot serve."""
        grid, further = self.grid, self.grid.further_lows
        with within(f"dataset {label!r}, target {target!r}"):
            if not (grid.theta or outline.measured_low):
                raise InputError("it has no measured L labels, so the sweep needs the key 'theta'")
            thetas = ([] if outline.measured_low else grid.theta) + [low.theta for low in further]
            if thetas and outline.positives is not None:
                flip_count(max(thetas), outline.positives, outline.size)
            for policy in self.policies.values():
                speeds = (max(grid.k), *(low.k for low in further)) if policy.uses_low else ()
                unlabelled = [outline.size - 1] * (1 + len(speeds))
                for kind in grid.schedule:
                    schedule = Schedule(max(grid.budget), speeds, kind)
                    schedule.check_fits(unlabelled)
                    if policy.name == "optimal":
                        check_size(unlabelled, schedule.turns)


SweepLike = Sweep | str | os.PathLike[str] | Json


def load_sweep(sweep: SweepLike) -> Sweep:
    """Read a TOML file, a packaged sweep (`demo`, `paper`), or a dict with the file's keys."""
    if isinstance(sweep, Sweep):
        return sweep
    if isinstance(sweep, dict):
        return _resolve("sweep", sweep, Path.cwd())
    path = Path(sweep).expanduser()
    packaged = {file.stem: file for file in sorted(_PACKAGED.glob("*.toml"))}
    if not path.is_file() and str(sweep) in packaged:
        path = packaged[str(sweep)]
    values = _read_toml(path, list(packaged))
    with within(sweep):
        return _resolve(path.stem, values, path.absolute().parent)


def _read_toml(path: Path, packaged: list[str]) -> Json:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"cannot read the sweep {path}: {error.strerror}. "
            f"Give a TOML file, or a packaged sweep: {', '.join(packaged)}"
        ) from error
    if len(data) > _MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than 16 MB, so it is no sweep file")
    text = decode(data, path)
    try:
        values = tomllib.loads(text.content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from error
    if text.guessed and looks_misdecoded(str(values)):
        raise InputError(f"{path} is in a code page that cannot be told: save it as UTF-8")
    return values


def _resolve(name: str, values: Json, base: Path) -> Sweep:
    grid = validated(SweepFile, values)
    policies, datasets = [], []
    for number, policy in enumerate(grid.policies):
        with within(f"policies[{number}]"):
            policies.append(resolve_policy(policy.name, policy.label, policy.model_extra or {}, base))
    for number, entry in enumerate(grid.datasets):
        with within(f"datasets[{number}]"):
            datasets.append(resolve_dataset(entry, entry.seeds or grid.seeds, base))
    for key, labels in (("policies", [p.label for p in policies]), ("datasets", [d.label for d in datasets])):
        try:
            distinct(labels)
        except ValueError as error:
            raise InputError(f"{key}: {error}. Give each its own label.") from None

    cells = len(grid.budget) * len(grid.k) * len(grid.schedule) * len(policies)
    count = sum(
        cells * len(dataset.seeds) * (1 if outline.measured_low else len(grid.theta))
        for dataset in datasets
        for outline in dataset.outlines.values()
    )
    if count > MAX_REPLICATES:
        raise InputError(f"the sweep has {count:,} replicates, and the limit is {MAX_REPLICATES:,}")
    sweep = Sweep(name, grid, {p.label: p for p in policies}, {d.label: d for d in datasets})
    for dataset in datasets:
        for target, outline in dataset.outlines.items():
            sweep.check_pool(dataset.label, target, outline)
    return sweep


def resolve_dataset(entry: DatasetEntry, seeds: Sequence[int], base: Path) -> Dataset:
    options = entry.model_extra or {}
    if entry.path is not None:
        path = Path(os.path.abspath(base / Path(entry.path).expanduser()))  # noqa: PTH100 (keeps links' names)
        kind, found_by = source_at(path), {"path": str(path)}
        source = validated(kind, found_by | options, DatasetEntry.model_fields)
    elif entry.name is not None:
        kind, found_by = source_named(entry.name), {"name": entry.name}
        source = validated(kind, options, DatasetEntry.model_fields)
    else:
        raise InputError("give the 'name' of a built-in dataset, or a 'path'")
    outlines = {target: source.outline(target) for target in source.select(entry.targets)}
    return Dataset(entry.label or entry.name or source.name, source, outlines, seeds, found_by | options)
