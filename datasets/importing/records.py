"""One file's rows as distinct, labelled points, with an account of every row left out."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError, within
from ..identity import identity_keys
from ..limits import check_graph_size
from .cells import is_number, split_qualifier
from .labels import LabelRule
from .structures import (
    Items,
    Kind,
    find_structures,
    is_molecule,
    names_structures,
    read_features,
    read_structures,
)
from .tables import Table, read_table
from .unpack import File

DUPLICATE, CONFLICT = "a duplicate of an earlier row", "a duplicate with conflicting labels"

# Fixed-width text gives each id the room of the longest, so one huge SMILES could cost gigabytes.
_MOST_DEFAULT_ID_BYTES = 2**29


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What the user has said about a file."""

    high: LabelRule | None = None
    low: LabelRule | None = None
    structure: str | None = None
    features: Sequence[str] = ()
    id: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None


@dataclass
class FileReport:
    """What became of one file's rows. `dropped` has the row numbers for each reason."""

    name: str
    rows_read: int = 0
    kept: int = 0
    positives: int = 0
    dropped: dict[str, list[int]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def refusal(self, cause: str) -> InputError:
        """An error that also says what was dropped, since that is often the reason."""
        dropped = "".join(f"; {len(rows):,} left out for {why}" for why, rows in self.dropped.items())
        return InputError(f"{self.name}: {cause} ({self.rows_read:,} rows read{dropped})")


class Records(NamedTuple):
    """Distinct points in the order of their keys. `labels` has a column for H, then one for L."""

    kind: Kind
    keys: Array
    identities: list[str]
    vectors: Array | None
    labels: Array
    ids: Array | None
    report: FileReport


def read_records(file: File, layout: Layout, neighbors: int) -> Records:
    """Without a label rule, every row is a positive."""
    label = layout.high.column if layout.high else None
    table = read_table(file, label, _is_data, encoding=layout.encoding, sheet=layout.sheet)
    check_graph_size(len(table.rows), min(neighbors, len(table.rows)), file.name)
    report = FileReport(file.name, len(table.rows))
    if table.guessed_encoding:
        report.notes.append(
            "The file is not clean UTF-8. If its code page is not Windows-1252, give --encoding."
        )
    with within(file.name):
        rules = [rule for rule in (layout.high, layout.low) if rule]
        labels = [rule.read(table, layout.decimal, report.notes) for rule in rules]
        ids = None if layout.id is None else table.text_cells(table.find(layout.id))
        items = _read_items(table, layout, {table.find(rule.column) for rule in rules}, report.notes)
    labels = labels or [[True] * len(table.rows)]

    groups, dropped = _merge(items, labels)
    keys = identity_keys(groups)
    order = np.argsort(keys)
    identities = np.array(list(groups), object)[order].tolist()
    first = [groups[identity][0] for identity in identities]
    kept_labels = np.array([[column[position] for position in first] for column in labels], np.int8).T
    report.kept, report.positives = len(first), int(kept_labels[:, 0].sum())
    report.dropped = {why: sorted(table.rows[p].number for p in rows) for why, rows in dropped.items()}

    names = None
    if ids is not None:
        # The least id of merged rows, because the first would depend on their order.
        names = np.array([min(ids[position] for position in groups[identity]) for identity in identities])
    elif (
        items.kind != "features"
        and 4 * len(first) * max(map(len, identities), default=0) <= _MOST_DEFAULT_ID_BYTES
    ):
        names = np.array(identities)
    else:
        report.notes.append("The pool has no ids. To join results back to the rows, give --id.")
    vectors = None if items.vectors is None else items.vectors[first]
    return Records(items.kind, keys[order], identities, vectors, kept_labels, names, report)


def _is_data(cells: list[str]) -> bool:
    """Whether a row reads as data, and not as a title or as names of columns."""
    numbers = sum(is_number(split_qualifier(cell)[1]) for cell in cells)
    return any(len(cell) > 2 and is_molecule(cell) for cell in cells) or 2 * numbers >= sum(map(bool, cells))


def _read_items(table: Table, layout: Layout, labels: set[int], notes: list[str]) -> Items:
    if layout.structure and layout.features:
        raise InputError("give only one of --structure and --features")
    ids = {table.find(layout.id)} if layout.id else set()
    # The structures may serve as the ids, but an id is not taken for a structure by its looks.
    named_ids = {column for column in ids if not names_structures(table.columns[column])}
    found = None if layout.features else find_structures(table, layout.structure, labels | named_ids)
    if found is None:
        return read_features(table, layout.features, labels | ids, layout.decimal, notes)
    notes.append(f"The {found[1]} are in column {table.columns[found[0]]!r}.")
    return read_structures(table, *found)


def _merge(items: Items, labels: list[list[bool | str]]) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
    """The rows of each distinct point, and the rows left out for each reason."""
    groups: dict[str, list[int]] = defaultdict(list)
    dropped: dict[str, list[int]] = defaultdict(list)
    for position, identity in enumerate(items.identities):
        reasons = [reason for column in labels if isinstance(reason := column[position], str)]
        if identity is None or reasons:
            dropped[items.fault if identity is None else reasons[0]].append(position)
        else:
            groups[identity].append(position)
    for identity, positions in list(groups.items()):
        if any(column[position] != column[positions[0]] for column in labels for position in positions):
            dropped[CONFLICT] += groups.pop(identity)
        elif len(positions) > 1:
            dropped[DUPLICATE] += positions[1:]
    return groups, dropped
