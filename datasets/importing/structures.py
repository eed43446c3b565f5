"""What a table's rows are (molecules, alloys or feature vectors), and each row's identity."""

import hashlib
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ..alloys import canonical_formula, parse_formula
from ..fingerprints import fingerprint, parse
from .cells import decimal_mark, is_missing, is_number, to_number
from .grids import MOL_BLOCK
from .tables import Table, plain

Kind = Literal["molecules", "alloys", "features"]

_SAMPLE = 200
_NAMES: dict[Kind, str] = {"molecules": "smiles|^smi$|^structure$", "alloys": "formula|composition|^alloys?$"}
_SUMMARIES = {"total", "grandtotal", "sum", "mean", "average"}
_ROW_NAME = re.compile(
    r"|(?i:id|idx|index|row|no\.?|unnamed: ?\d+|__index_level_\d__|.*[\W_]id)|.*[a-z]I[dD]"
)


class Items(NamedTuple):
    """For each row: its identity, or None with the reason why not, and its fingerprint or features."""

    kind: Kind
    identities: list[str | None]
    fault: str
    vectors: Array | None = None


def is_molecule(cell: str) -> bool:
    return parse(cell) is not None


def names_structures(name: str) -> bool:
    return any(re.search(pattern, plain(name)) for pattern in _NAMES.values())


def _is_alloy(cell: str) -> bool:
    return len(parse_formula(cell) or ()) > 1


def _share(table: Table, column: int, kind: Kind) -> float:
    """How many of a column's distinct values are of a kind. A sorted sample ignores row order."""
    values = sorted({cell for cell in table.cells(column) if not is_missing(cell)})
    sample = values[:: len(values) // _SAMPLE + 1]
    return sum(map(is_molecule if kind == "molecules" else _is_alloy, sample)) / max(len(sample), 1)


def find_structures(table: Table, given: str | None, taken: set[int]) -> tuple[int, Kind] | None:
    """The column of SMILES or formulas, by its name or else by its content."""
    if given is not None:
        column = table.find(given)
        kinds = sorted(_NAMES, key=lambda kind: not re.search(_NAMES[kind], plain(table.columns[column])))
        best = max(kinds, key=lambda kind: _share(table, column, kind) > 0.5)
        return column, best
    if table.columns[0] == MOL_BLOCK:
        return 0, "molecules"
    free = [column for column in range(len(table.columns)) if column not in taken]
    for kind, pattern in _NAMES.items():
        named = [c for c in free if re.search(pattern, plain(table.columns[c])) and _share(table, c, kind)]
        # Classes such as B, C and N are valid SMILES, and so a column must have longer ones too.
        found = named or [
            column
            for column in free
            if any(len(cell) > 3 and not is_number(cell) for cell in table.cells(column)[:_SAMPLE])
            and _share(table, column, kind) > 0.5
        ]
        if len(found) > 1:
            names = " or ".join(repr(table.columns[column]) for column in found)
            raise InputError(f"the structures could be in {names}. Give --structure.")
        if found:
            return found[0], kind
    for column in free:
        if re.search("smiles|^inchi$", plain(table.columns[column])):
            raise InputError(f"column {table.columns[column]!r} holds no valid SMILES")
    return None


def read_structures(table: Table, column: int, kind: Kind) -> Items:
    if kind == "molecules":
        smiles, bits = fingerprint(table.cells(column), "ecfp4")
        return Items(kind, smiles, "invalid or missing structure", bits)
    compositions = map(parse_formula, table.cells(column))
    formulas = [canonical_formula(found) if found else None for found in compositions]
    return Items(kind, formulas, "invalid or missing formula")


def read_features(
    table: Table, given: Sequence[str], taken: set[int], decimal: str | None, notes: list[str]
) -> Items:
    columns = [table.find(name) for name in given] or _feature_columns(table, taken, notes)
    last = table.rows[-1]
    if summary := [cell for cell in last.cells if plain(cell).rstrip(":") in _SUMMARIES]:
        raise InputError(
            f"row {last.number} is a {summary[0]!r} row, which would pass for a point. Remove it."
        )
    mark = decimal_mark(table, columns, decimal)
    features = np.full((len(table.rows), len(columns)), np.nan)
    for position, (number, cells) in enumerate(table.rows):
        for slot, column in enumerate(columns):
            if (value := to_number(cells[column], mark)) is not None:
                features[position, slot] = value
            elif not is_missing(cells[column]):
                raise InputError(
                    f"row {number}: {cells[column]!r} in column {table.columns[column]!r} is no "
                    "number. Correct it, or name the feature columns with --features."
                )
    # Columns are put in an order of their own, so that theirs in the file changes nothing.
    complete = ~np.isnan(features).any(axis=1)
    contents = [hashlib.sha256(np.unique(values).tobytes()).digest() for values in features[complete].T]
    features = features[:, sorted(range(len(columns)), key=contents.__getitem__)]
    identities = [row.tobytes().hex() if ok else None for row, ok in zip(features, complete, strict=True)]
    return Items("features", identities, "a missing feature", features)


def _feature_columns(table: Table, taken: set[int], notes: list[str]) -> list[int]:
    columns, passed_over = [], []
    for column, name in enumerate(table.columns):
        cells = [cell for cell in table.cells(column) if not is_missing(cell)]
        if column in taken or not cells:
            continue
        # A row counter would leak the file's order, and with it perhaps the labels.
        counts_rows = len(cells) > 9 and all(map(str.isdecimal, cells)) and _is_count(cells)
        numeric = any(map(is_number, cells[:: len(cells) // _SAMPLE + 1]))
        if numeric and not counts_rows and not _ROW_NAME.fullmatch(name):
            columns.append(column)
        else:
            passed_over.append(repr(name))
    if not columns:
        raise InputError(
            "no column holds SMILES, alloy formulas or numeric features. Give --structure or "
            f"--features. The columns are: {', '.join(table.columns[:60])}"
        )
    names = ", ".join(table.columns[column] for column in columns[:20])
    notes.append(f"{len(columns)} feature columns: {names}{', …' * (len(columns) > 20)}.")
    if passed_over:
        notes.append(f"Not used, as text or row names: {', '.join(passed_over)}.")
    return columns


def _is_count(cells: list[str]) -> bool:
    numbers = sorted(int(cell[:18]) for cell in cells)
    return numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
