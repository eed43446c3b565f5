"""Stored queries, reduced to one row for each replicate."""

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ..common.errors import InputError
from ..common.folder import QUERIES, Folder, Location
from ..common.progress import advance
from ..common.results import COUNTERS, METADATA_KEY, Json, Replicate, check_format, replicates_of

_CANDIDATE_COUNTS = ["candidates", *COUNTERS]
_NUMBERS = ["step", "label", "probability", "seconds", *_CANDIDATE_COUNTS]


@dataclass(frozen=True)
class Results:
    """`replicates` has the settings of each finished search, and these columns:

    found, seconds
        The targets found, and the time spent deciding.
    cumulative, probability
        Arrays over the H queries: the targets found so far, and pH when the point was chosen.
    uses_low
        Whether the policy queried a low fidelity.
    decisions, covered, total_share, partial_share
        The decisions with counters and those with full coverage; summed over the latter, the shares
        of the candidates that each kind of pruning removed.
    counterpart, original
        The paper's dataset that this one is or stands in for, or "".
    """

    replicates: pd.DataFrame
    missing: list[Replicate] = field(default_factory=list)
    damaged: list[str] = field(default_factory=list)


def load_results(out: Location) -> Results:
    """Read a result folder, a file at a time."""
    folder = Folder(out)
    paths = folder.names(QUERIES)
    rows: dict[Replicate, dict[str, Any]] = {}
    damaged: list[str] = []
    origins: dict[str, object] = {}
    reduced = folder.map(lambda path: _reduce(folder.read(path)), paths, decodes=True)
    for done, (path, found) in enumerate(zip(paths, reduced, strict=True), 1):
        advance("Reading results", done, len(paths))
        if found is None:
            damaged.append(path)
            continue
        replicate, metadata, row = found
        check_format(metadata, folder.where(path))
        if replicate in rows:
            raise InputError(f"{folder.where(path)} repeats {replicate}. Remove one of the two files.")
        for name, origin in (
            (f"the pool {replicate.dataset}/{replicate.target}", metadata.get("pool", {}).get("checksum")),
            (f"the policy {replicate.policy!r}", metadata.get("policy")),
        ):
            if origin and origins.setdefault(name, origin) != origin:
                raise InputError(f"{folder.where(path)} and an earlier file mean different things by {name}")
        rows[replicate] = replicate._asdict() | row
    if not rows:
        raise InputError(
            f"{folder.name} holds no finished replicate" + f" ({len(damaged)} damaged)" * bool(damaged)
        )
    wanted = dict.fromkeys(r for run in folder.latest_runs() for r in replicates_of(run["sweep"]))
    frame = pd.DataFrame(rows.values()).astype({"theta": float, "k": float})
    frame = frame.sort_values(list(Replicate._fields), ignore_index=True)
    return Results(frame, [replicate for replicate in wanted if replicate not in rows], damaged)


def _reduce(data: bytes) -> tuple[Replicate, Json, dict[str, Any]] | None:
    """One file's row, or None if the file is damaged or cut short."""
    try:
        file = pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
        metadata = json.loads((file.metadata.metadata or {}).get(METADATA_KEY.encode(), "{}"))
        first = next(file.iter_batches(1, columns=Replicate._fields, use_threads=False))
        replicate = Replicate(**first.to_pylist()[0])
        table = file.read(["fidelity", *_NUMBERS], use_threads=False)
        column = {name: table[name].cast(pa.float64()).to_numpy() for name in _NUMBERS}
        on_high = pc.equal(table["fidelity"], "H").to_numpy()
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError, StopIteration):
        return None
    chosen = column["step"] > 0
    high = np.flatnonzero(chosen & on_high)
    high = high[np.argsort(column["step"][high])]
    if len(high) != replicate.budget:
        return None
    candidates, scored, total, partial = (column[name][chosen] for name in _CANDIDATE_COUNTS)
    covered = scored + total + partial == candidates
    counterpart = metadata.get("pool", {}).get("counterpart") or {}
    row = {
        "found": int(column["label"][high].sum()),
        "seconds": np.nansum(column["seconds"]),
        "cumulative": np.cumsum(column["label"][high]),
        "probability": column["probability"][high],
        "uses_low": bool((chosen & ~on_high).any()),
        "decisions": int(np.isfinite(scored + total + partial).sum()),
        "covered": int(covered.sum()),
        "total_share": (total[covered] / candidates[covered]).sum(),
        "partial_share": (partial[covered] / candidates[covered]).sum(),
        "counterpart": counterpart.get("dataset", ""),
        "original": counterpart.get("original", False),
    }
    return replicate, metadata, row
