"""Cells as numbers, with nothing guessed that could be misread."""

import math
import operator
import re
from collections.abc import Sequence

from ...common.errors import InputError
from .tables import Table

_MISSING = {
    "", "na", "n/a", "n.a.", "nan", "<na>", "null", "none", "nd", "n.d.", "nt",
    "-", "--", "–", "—", "?", ".", "#n/a", "\\n", "inconclusive", "unspecified",
}  # fmt: skip

_SIGNS = str.maketrans({"−": "-", "≤": "<=", "≥": ">="})
_QUALIFIED = re.compile(r"'?(<=|>=|<<|>>|<|>|=|~|≈)?'?\s*(.*)", re.DOTALL)
COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def _number_pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{grouping} '’\u00a0\u202f]\d{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def to_number(text: str, mark: str) -> float | None:
    """The finite number that `text` spells with the decimal mark `mark`, if any."""
    text = text.replace("−", "-")
    if not _NUMBERS[mark].fullmatch(text):
        return None
    number = float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
    return number + 0.0 if math.isfinite(number) else None


def split_qualifier(cell: str) -> tuple[str, str]:
    """(">", "10000") from ">10000". An exact or approximate value has the qualifier ""."""
    match = _QUALIFIED.fullmatch(cell.translate(_SIGNS))
    assert match
    qualifier = {"<<": "<", ">>": ">"}.get(match[1], match[1])
    return qualifier if qualifier in COMPARISONS else "", match[2]


def is_number(cell: str) -> bool:
    return any(to_number(cell, mark) is not None for mark in _NUMBERS)


def decimal_mark(table: Table, columns: Sequence[int], given: str | None) -> str:
    """The decimal mark of some columns. 1,234 alone could have either, and is refused."""
    if given:
        if given not in _NUMBERS:
            raise InputError(f"--decimal is '.' or ',', not {given!r}")
        return given
    proofs, doubt = _decimal_evidence(table, columns)
    if len(proofs) == 2:
        raise InputError(f"the decimal marks are mixed: {proofs['.']}, but {proofs[',']}")
    if doubt and not proofs:
        proofs = _decimal_evidence(table, range(len(table.columns)))[0]
        if len(proofs) != 1:
            raise InputError(f"{doubt}, whose mark may separate decimals or thousands. Give --decimal.")
    return next(iter(proofs), ".")


def _decimal_evidence(table: Table, columns: Sequence[int]) -> tuple[dict[str, str], str | None]:
    proofs: dict[str, str] = {}
    doubt = None
    for number, cells in table.rows:
        for column in columns:
            cell = cells[column]
            if "," not in cell and ("." not in cell or "." in proofs):
                continue
            digits = split_qualifier(cell)[1]
            marks = [mark for mark in _NUMBERS if to_number(digits, mark) is not None]
            if len(marks) == 1:
                proofs.setdefault(marks[0], f"row {number} has {cell!r}")
            elif marks and ("," in cell or table.delimiter == ";"):
                doubt = doubt or f"row {number} has {cell!r}"
    return proofs, doubt
