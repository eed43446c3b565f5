"""The result format: what the harness writes and the analysis reads. See docs/reference.md."""

import itertools
import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from .errors import InputError

FORMAT_VERSION = 1
METADATA_KEY = "mfas"

Json = dict[str, Any]


class Replicate(NamedTuple):
    """The settings that name one search. They are the first columns of its rows."""

    dataset: str
    target: str
    theta: float | None
    k: float
    policy: str
    seed: int
    budget: int
    schedule: str = "parallel"
    further_lows: str = ""

    def __str__(self) -> str:
        noise = "measured L" if self.theta is None else f"θ={self.theta:g}"
        more = f" + {self.further_lows}" if self.further_lows else ""
        more += "" if self.schedule == "parallel" else f" {self.schedule}"
        settings = f"{noise} k={self.k:g}{more} t={self.budget}"
        return f"{self.dataset}/{self.target} {settings} {self.policy} seed {self.seed}"


SCHEMA = pa.schema(
    {
        "dataset": pa.string(),
        "target": pa.string(),
        "theta": pa.float64(),
        "k": pa.float64(),
        "policy": pa.string(),
        "seed": pa.int64(),
        "budget": pa.int64(),
        "schedule": pa.string(),
        "further_lows": pa.string(),
        "step": pa.int64(),
        "fidelity": pa.string(),
        "point": pa.int64(),
        "label": pa.int64(),
        "probability": pa.float64(),
        "score": pa.float64(),
        "q": pa.float64(),
        "further_q": pa.string(),
        "candidates": pa.int64(),
        "scored": pa.int64(),
        "pruned_total": pa.int64(),
        "pruned_partial": pa.int64(),
        "seconds": pa.float64(),
    }
)
COUNTERS = "scored", "pruned_total", "pruned_partial"


def format_lows(lows: Sequence[Mapping[str, float]]) -> str:
    """The `further_lows` column, such as "theta=0.4 k=10; theta=0.45 k=20"."""
    numbers = ((str(float(low[key])).removesuffix(".0") for key in ("theta", "k")) for low in lows)
    return "; ".join(f"theta={theta} k={k}" for theta, k in numbers)


def parse_lows(text: str) -> list[tuple[float, float]]:
    """The (θ, k) pairs in a `further_lows` column."""
    pairs = (low.replace("theta=", "").split("k=") for low in text.split(";") if low)
    return [(float(theta), float(k)) for theta, k in pairs]


def replicates_of(sweep: Json) -> Iterator[Replicate]:
    """Every replicate of a resolved sweep, as a run's record holds it."""
    labels, lows = [policy["label"] for policy in sweep["policies"]], format_lows(sweep["further_lows"])
    for dataset in sweep["datasets"]:
        for target in dataset["targets"]:
            thetas = [None] if target in dataset["measured"] else sweep["theta"]
            grid = thetas, sweep["k"], labels, dataset["seeds"], sweep["budget"], sweep["schedule"]
            for settings in itertools.product(*grid):
                yield Replicate._make((dataset["label"], target, *settings, lows))


# A file's metadata opens with the CRC-32 of the whole file, taken with those eight digits zeroed.
# A resume can then check ten thousand files in a second, without decoding any of them.
_OPENING = b'{"mfas_crc32": "'
_BLANK = b"00000000"


def encode(rows: pa.Table, metadata: Json) -> bytes:
    """The Parquet file of one replicate."""
    header = {"mfas_crc32": _BLANK.decode(), "format": FORMAT_VERSION, **metadata}
    sink = pa.BufferOutputStream()
    options = {"store_schema": False, "write_statistics": False, "write_page_checksum": True}
    with pq.ParquetWriter(sink, SCHEMA, compression="zstd", **options) as writer:
        writer.write_table(rows)
        writer.add_key_value_metadata({METADATA_KEY: json.dumps(header)})
    data = bytearray(sink.getvalue())
    digits = data.rindex(_OPENING) + len(_OPENING)
    data[digits : digits + len(_BLANK)] = b"%08x" % zlib.crc32(data)
    return bytes(data)


def checked_metadata(data: bytes, name: str) -> Json | None:
    """A file's metadata, or None if any byte of the file has changed since it was written."""
    start = data.rfind(_OPENING)
    digits, rest = start + len(_OPENING), start + len(_OPENING) + len(_BLANK)
    if start < 0 or data[digits:rest] != b"%08x" % zlib.crc32(data[:digits] + _BLANK + data[rest:]):
        return None
    metadata: Json = json.JSONDecoder().raw_decode(data[start:].decode("latin-1"))[0]
    check_format(metadata, name)
    return metadata


def check_format(metadata: Json, name: str) -> None:
    if metadata.get("format", FORMAT_VERSION) > FORMAT_VERSION:
        raise InputError(f"{name} has result format {metadata['format']}, which needs a newer mfas")
