"""The replicates in a result folder: naming, checking, adding and setting aside."""

import contextlib
import re
import sys
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from filelock import FileLock, Timeout

from ..common.errors import InputError, MfasError
from ..common.folder import QUERIES, Folder
from ..common.hashing import digest
from ..common.results import Json, Replicate, checked_metadata

SET_ASIDE = "set-aside"
_LOCK = ".lock"


class Origin(NamedTuple):
    """What a stored result depends on, besides its settings."""

    method: int
    policy: Json
    pool: Json


class Stored(NamedTuple):
    path: str
    origin: Origin
    targets_found: int
    seconds: float


@dataclass
class Inventory:
    stored: dict[Replicate, Stored] = field(default_factory=dict)
    damaged: list[str] = field(default_factory=list)
    _origins: dict[str, Origin] = field(default_factory=dict)

    def add(self, path: str, metadata: Json) -> None:
        origin = Origin(metadata["method"], metadata["policy"], metadata["pool"])
        # Thousands of results share each origin, and one copy keeps the driver's memory flat.
        origin = self._origins.setdefault(repr(origin), origin)
        settings: Json = {
            k: sys.intern(v) if isinstance(v, str) else v for k, v in metadata["replicate"].items()
        }
        self.stored[Replicate(**settings)] = Stored(
            path, origin, metadata["targets_found"], metadata["seconds"]
        )


def path_of(replicate: Replicate) -> str:
    """One path for each replicate, so that even two drivers at once cannot store it twice."""
    words = replicate.dataset, replicate.target, replicate.policy
    slug = "_".join(re.sub(r"[^A-Za-z0-9]+", "-", word).strip("-")[:30] or "x" for word in words)
    return f"{QUERIES}/{slug}_{digest(*replicate)[:20]}.parquet"


def take_inventory(folder: Folder) -> Inventory:
    """Check every stored file against its checksum. A stray copy of one counts as damaged."""
    inventory, paths = Inventory(), folder.names(QUERIES)
    headers = folder.map(lambda path: checked_metadata(folder.read(path), folder.where(path)), paths)
    for path, metadata in zip(paths, headers, strict=True):
        if metadata and path == path_of(Replicate(**metadata["replicate"])):
            inventory.add(path, metadata)
        else:
            inventory.damaged.append(path)
    return inventory


def set_aside(folder: Folder, path: str) -> None:
    """Move a file out of the results, without destroying it."""
    folder.write(f"{SET_ASIDE}/{uuid.uuid4().hex[:8]}_{path.rpartition('/')[2]}", folder.read(path))
    folder.delete(path)


@contextlib.contextmanager
def sole_driver(folder: Folder) -> Iterator[None]:
    """Refuse a second driver on a local folder. The system frees the lock however the first ends."""
    if not folder.local:
        yield
        return
    lock = FileLock(folder.local / _LOCK, timeout=1)
    try:
        (folder.local / QUERIES).mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"another mfas run is writing to {folder.name}") from None
    except (NotADirectoryError, FileExistsError):
        raise InputError(f"cannot use {folder.name} for results: a file is in the way") from None
    except OSError as error:
        raise MfasError(f"cannot write to {folder.name}: {error.strerror}") from error
    try:
        for leftover in (folder.local / QUERIES).glob(".*.partial"):
            leftover.unlink()
        yield
    finally:
        lock.release()


def has_driver(folder: Folder) -> bool:
    """Whether a run holds a local folder now."""
    if folder.local and (folder.local / _LOCK).exists():
        try:
            with FileLock(folder.local / _LOCK, timeout=0):
                pass
        except OSError as error:
            return isinstance(error, Timeout)
    return False
