"""Decoding text files as editors and spreadsheets save them."""

import codecs
import re
from typing import NamedTuple

from .errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Text(NamedTuple):
    """Text whose lines end in a line feed. `guessed` says that it had no mark and was not clean UTF-8."""

    content: str
    guessed: bool


def decode(data: bytes, where: object, encoding: str | None = None) -> Text:
    """Decode by `encoding`, a byte-order mark, UTF-16's zeros, UTF-8 or Windows-1252, in that order."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if not marked and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    guessed = False
    try:
        content = data.decode(encoding or marked or "utf-8")
    except LookupError:
        raise InputError(f"there is no encoding named {encoding!r}; try utf-8 or cp1252") from None
    except UnicodeDecodeError as error:
        if encoding or marked:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{where}, line {line}: not valid {encoding or marked}") from None
        # A stray byte in UTF-8 must not garble every accent in the file.
        content, guessed = data.decode("utf-8", errors="replace"), True
        if not re.search(r"[^\x00-\x7f\ufffd]", content):
            content = data.decode("cp1252", errors="replace")
    # Old DOS programs end a file with Ctrl-Z, and some exports pad it with zeros.
    content = content.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in content:
        raise InputError(f"{where} is not a text file")
    if "\r" in content:
        content = re.sub(r"\r+\n|\r", "\n", content)
    return Text(content, guessed)


def looks_misdecoded(text: str) -> bool:
    """Whether guessed text shows the runs of accents that other code pages turn into."""
    return bool(re.search(r"[^\x00-\x7f]{3}|[\ufffd\u0192\u201a\u201e\u2020\u2021\u02c6]", text))
