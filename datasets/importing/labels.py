"""A column as labels: by its words, or by a threshold on its numbers."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...common.errors import InputError
from .cells import COMPARISONS, decimal_mark, is_missing, split_qualifier, to_number
from .tables import Table, plain

_TRUE = {"1", "+1", "true", "t", "yes", "y", "active", "positive", "pos", "wahr", "vrai"}
_FALSE = {"0", "false", "f", "no", "n", "inactive", "not active", "negative", "neg", "falsch", "faux"}
_UNITS, _RELATIONS = "units?", "relation|qualifier|operator|modifier|mod"


class Threshold(NamedTuple):
    """The positives are the values that compare to `bound` by `sign`."""

    sign: str
    bound: float

    @classmethod
    def parse(cls, text: object) -> "Threshold":
        sign, digits = split_qualifier(str(text).strip())
        if not sign or "," in digits or (bound := to_number(digits, ".")) is None:
            raise InputError(
                f"a threshold says which side is positive, as in '<=100' or '>6.5', and not {text!r}"
            )
        return cls(sign, bound)

    def judge(self, qualifier: str, value: float) -> bool | None:
        """Whether a value is positive, or None if what the qualifier allows lies on both sides."""
        holds = COMPARISONS[self.sign]
        if not qualifier:
            return bool(holds(value, self.bound))
        far = math.inf if ">" in qualifier else -math.inf
        near = value if "=" in qualifier else math.nextafter(value, far)
        return bool(holds(near, self.bound)) if holds(near, self.bound) == holds(far, self.bound) else None


@dataclass(frozen=True)
class LabelRule:
    """How one column gives labels. `flag` prefixes the options that errors mention."""

    column: str
    threshold: str | None = None
    positive: Sequence[str] = ()
    flag: str = "--"

    def read(self, table: Table, decimal: str | None, notes: list[str]) -> list[bool | str]:
        """For each row its label, or the reason why it has none."""
        column = table.find(self.column)
        if self.threshold is not None and self.positive:
            raise InputError(f"give only one of {self.flag}threshold and {self.flag}positive")
        if self.threshold is not None:
            return self._by_threshold(table, column, decimal_mark(table, [column], decimal), notes)
        words = [cell.lower() for cell in table.text_cells(column)]
        if self.positive:
            wanted = {value.strip().lower() for value in self.positive}
            for absent in sorted(wanted - set(words)):
                seen = ", ".join(sorted(set(table.cells(column)) - {""})[:20])
                raise InputError(f"no row has {absent!r} in column {self.column!r}. It holds: {seen}")
            # "None" is a class in many tables, so here only a plain gap is one.
            return [w in wanted or (self._blank if w != "none" and is_missing(w) else False) for w in words]
        words = [re.sub(r"(?<=\d)[.,]0{1,2}$|(?<=\d)\.0+(e\+00)?$", "", word) for word in words]
        negatives = _FALSE | ({"-1"} if "0" not in words else set())
        for row, word in zip(table.rows, words, strict=True):
            if not (word in _TRUE or word in negatives or is_missing(word)):
                raise InputError(
                    f"row {row.number}: {row.cells[column]!r} in column {self.column!r} is not 0/1, "
                    f"true/false or active/inactive. For numbers give {self.flag}threshold, such as "
                    f"'<=100', and for other words {self.flag}positive."
                )
        return [self._blank if is_missing(word) else word in _TRUE for word in words]

    @property
    def _blank(self) -> str:
        return f"no value in {self.column!r}"

    def _by_threshold(self, table: Table, column: int, mark: str, notes: list[str]) -> list[bool | str]:
        threshold = Threshold.parse(self.threshold)
        units, relations = (_companion(table, column, words) for words in (_UNITS, _RELATIONS))
        if (
            units is not None
            and len(used := {r.cells[units] for r in table.rows if r.cells[column]} - {""}) > 1
        ):
            raise InputError(f"column {table.columns[units]!r} mixes units: {', '.join(sorted(used)[:5])}")
        if relations is not None:
            notes.append(f"The qualifiers of {self.column!r} come from {table.columns[relations]!r}.")
        labels: list[bool | str] = []
        for number, cells in table.rows:
            qualifier, digits = split_qualifier(cells[column])
            if relations is not None:
                qualifier = qualifier or split_qualifier(cells[relations])[0]
            if is_missing(digits):
                labels.append(self._blank)
            elif (value := to_number(digits, mark)) is None:
                raise InputError(f"row {number}: {cells[column]!r} in column {self.column!r} is no number")
            elif (label := threshold.judge(qualifier, value)) is None:
                labels.append(f"a qualified value in {self.column!r} that does not settle the label")
            else:
                labels.append(label)
        return labels


def _companion(table: Table, column: int, words: str) -> int | None:
    """The column that qualifies another, as `standard_relation` does `standard_value`."""
    stem = re.sub(r"value|\(.*\)", "", plain(table.columns[column]))
    for prefix in re.escape(stem), "(standard)?":
        for position, name in enumerate(table.columns):
            if re.fullmatch(f"{prefix}({words})", plain(name)):
                # A ChEMBL export's units and relation do not describe its pChEMBL column.
                return None if prefix != re.escape(stem) and re.match("p(chembl|ic|ec|k)", stem) else position
    return None
