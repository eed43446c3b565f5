"""The order of a pool's points.

Ties go to the lower index, so a file with its actives first would hand out free hits. Points are
therefore ordered by a hash of what they are, and the order of a file's rows changes nothing.
"""

import hashlib
from collections.abc import Iterable

import numpy as np

from ..common.arrays import Array


def identity_keys(identities: Iterable[str | bytes]) -> Array:
    """A 64-bit sort key for each identity."""
    encoded = (text.encode() if isinstance(text, str) else text for text in identities)
    digests = b"".join(hashlib.blake2b(text, digest_size=8).digest() for text in encoded)
    return np.frombuffer(digests, "<u8").copy()
