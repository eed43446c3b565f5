"""Digests and random streams that are the same on every machine."""

import hashlib
import json
from pathlib import Path

import numpy as np


def digest(*parts: object) -> str:
    """The SHA-256 of values that JSON can hold."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def file_digest(path: Path) -> str:
    """The SHA-256 of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stream(*parts: object) -> np.random.Generator:
    """A generator seeded by named parts, so that no stream depends on the order of the work."""
    return np.random.default_rng(int(digest(*parts), 16))
