"""Remembering what was learnt of a user's file, for as long as the file stays the same."""

import functools
from pathlib import Path

from ..common.errors import InputError
from ..common.hashing import digest, file_digest


def file_state(path: Path) -> tuple[Path, int, int]:
    """A key under which what was learnt of a file stays true."""
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    return path, status.st_size, status.st_ctime_ns


def files_digest(*paths: Path) -> str:
    return digest(*(_file_digest(*file_state(path)) for path in paths))


@functools.lru_cache(maxsize=4096)
def _file_digest(path: Path, *_state: int) -> str:
    return file_digest(path)
