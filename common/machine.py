"""The cores and folders that this process may use."""

import contextlib
import os
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path

from platformdirs import user_cache_path

from .errors import MfasError


def usable_cpus() -> int:
    """The cores that CPU affinity, a container's quota and Slurm's allocation all allow."""
    limits = [os.cpu_count() or 1]
    if hasattr(os, "sched_getaffinity"):
        limits.append(len(os.sched_getaffinity(0)))
    with contextlib.suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        limits.append(int(quota) // int(period))
    with contextlib.suppress(KeyError, ValueError):
        limits.append(int(os.environ.get("SLURM_CPUS_PER_TASK") or os.environ["SLURM_CPUS_ON_NODE"]))
    return max(1, min(limits))


def cache_root() -> Path:
    """The user's cache folder: `MFAS_CACHE`, or else the platform's usual place."""
    return Path(os.environ.get("MFAS_CACHE") or user_cache_path("mfas")).absolute()


def writable_cache(name: str) -> Path:
    """A folder in the cache, or in the temporary folder where the cache is read-only."""
    folder = cache_root() / name
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return folder
    # Compiled kernels are loaded from here, so nobody else may own it or write to it.
    private = Path(tempfile.gettempdir()) / f"mfas-{os.getuid()}"
    private.mkdir(mode=0o700, exist_ok=True)
    status = private.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o022:
        raise MfasError(f"cannot write to {folder}, and {private} is not private. Set MFAS_CACHE.")
    (private / name).mkdir(parents=True, exist_ok=True)
    return private / name


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden path to write, which becomes `path` only once it is complete and on disk."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        yield partial
        with partial.open("rb") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise MfasError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
