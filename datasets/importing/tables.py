"""Finding the header in a grid, and columns by their names or numbers."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from ...common.errors import InputError, unknown, within
from ...common.text import looks_misdecoded
from .grids import Grid, Row, read_grids
from .unpack import File

_TITLE_ROWS = 200
# BindingDB repeats its last columns for each further protein chain, without a header for them.
_RAGGED_BY_DESIGN = "numberofproteinchains"


def plain(name: str) -> str:
    """A column's name without case, spaces or separators."""
    return re.sub(r"[\s_\-#]+", "", unicodedata.normalize("NFKC", name).casefold())


@dataclass(frozen=True)
class Table:
    """Rows of equal width. Without a header, the columns are called 1, 2, 3, …"""

    columns: list[str]
    rows: list[Row]
    delimiter: str | None
    guessed_encoding: bool

    def find(self, wanted: str) -> int:
        """The position of a column, given by its name or by its number from 1."""
        matches = [i for i, name in enumerate(self.columns) if plain(name) == plain(wanted) != ""]
        exact = [i for i in matches if self.columns[i] == wanted]
        if len(exact) == 1 or len(matches) == 1:
            return (exact or matches)[0]
        if matches:
            numbers = " and ".join(str(i + 1) for i in matches)
            raise InputError(f"columns {numbers} are each called {wanted!r}. Give the number of one.")
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.columns):
            return int(wanted) - 1
        raise InputError(unknown("column", wanted, [name[:60] for name in self.columns[:60]]))

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def text_cells(self, column: int) -> list[str]:
        """Cells whose every character matters, such as ids."""
        for row in self.rows if self.guessed_encoding else ():
            if looks_misdecoded(row.cells[column]):
                raise InputError(
                    f"row {row.number}: the file is not clean UTF-8, and a cell reads "
                    f"{row.cells[column]!r}. Name its code page with --encoding."
                )
        return self.cells(column)


def read_table(
    file: File,
    label: str | None,
    is_data: Callable[[list[str]], bool],
    *,
    encoding: str | None,
    sheet: str | None,
) -> Table:
    """The file's table. Its header is the row that names `label`; failing that, `is_data` decides."""
    grid = _pick_sheet(read_grids(file, encoding), label, sheet, file.name)
    if not grid.rows:
        raise InputError(f"{file.name} has no rows")
    columns, rows = grid.columns, grid.rows
    if columns is None:
        with within(file.name):
            columns, rows = _split_header(grid.rows, label, is_data)
    width = len(columns)
    ragged = any(plain(name).startswith(_RAGGED_BY_DESIGN) for name in columns)
    kept = []
    for number, cells in rows:
        if _is_comment(cells, width, grid.delimiter) or cells[:width] == columns:
            continue
        if any(cells[width:]) and not ragged:
            raise InputError(
                f"{file.name}, row {number}: it has {len(cells)} cells where the table has {width} "
                "columns. Is a separator inside a value that is not quoted?"
            )
        kept.append(Row(number, cells[:width] + [""] * (width - len(cells))))
    if not kept:
        raise InputError(f"{file.name} has a header but no rows")
    return Table(columns, kept, grid.delimiter, grid.guessed_encoding)


def _is_comment(cells: list[str], width: int, delimiter: str | None) -> bool:
    """A row may begin with an id such as #12, so the mark alone does not make a comment."""
    if not cells[0].startswith(("#", "//")):
        return False
    return delimiter == " " or len(cells) != width or not any(cells[1:])


def _named_header(rows: list[Row], label: str | None) -> int | None:
    """Where the row that names the label column is. A title may hold the word too, but is narrower."""
    if label is None or label.isdecimal():
        return None
    naming = [i for i, row in enumerate(rows[:_TITLE_ROWS]) if plain(label) in map(plain, row.cells)]
    # The first that fits, since a column called "active" may hold that word as well.
    width = _usual_width(rows)
    wide = [i for i in naming if sum(map(bool, rows[i].cells)) >= max(min(width, 2), width / 2)]
    fitting = [i for i in wide if len(rows[i].cells) == width or not rows[i].cells[0].startswith("#")]
    return next(iter(fitting or wide or naming), None)


def _usual_width(rows: list[Row]) -> int:
    widths = Counter(len(row.cells) for row in rows[: 5 * _TITLE_ROWS] if not row.cells[0].startswith("#"))
    return max(widths, key=lambda width: (widths[width], width), default=1)


def _split_header(
    rows: list[Row], label: str | None, is_data: Callable[[list[str]], bool]
) -> tuple[list[str], list[Row]]:
    at = _named_header(rows, label)
    if at is None:
        width = _usual_width(rows)
        full = [
            i
            for i, (_, cells) in enumerate(rows[:_TITLE_ROWS])
            if len(cells) >= width
            and sum(map(bool, cells)) >= min(width, 2)
            and not cells[0].startswith(("#", "//"))
        ] or [0]
        at = full[0]
        # pandas calls unnamed columns 0, 1, 2, …
        is_numbering = width > 2 and rows[at].cells == [str(number) for number in range(width)]
        numbered = label is None or label.isdecimal()
        if numbered and not is_numbering and _begins_with_data(rows[at:], is_data):
            return [str(number + 1) for number in range(width)], rows[at:]
        if not numbered and is_data(rows[at].cells):
            raise InputError(
                f"no row names a column {label!r}, and row {rows[at].number} is already data. "
                "Without a header, give each column by its number, from 1."
            )
    columns = list(rows[at].cells)
    if columns[0] == "#" and len(columns) == _usual_width(rows[at + 1 :]) + 1:
        del columns[0]  # "# smiles label"
    return columns, rows[at + 1 :]


def _begins_with_data(rows: list[Row], is_data: Callable[[list[str]], bool]) -> bool:
    """A header's words do not come again below it, as those of a label such as "inactive" do."""
    first, below = rows[0].cells, rows[1:_TITLE_ROWS]
    repeated = any(
        cell and any(row.cells[i : i + 1] == [cell] for row in below)
        for i, cell in enumerate(first)
        if plain(cell) != "active"
    )
    return is_data(first) or (repeated and all(row.cells != first for row in below))


def _pick_sheet(grids: list[Grid], label: str | None, sheet: str | None, name: str) -> Grid:
    titles = [grid.sheet or "" for grid in grids]
    if sheet is not None:
        if sheet not in titles:
            raise InputError(f"{name}: {unknown('sheet', sheet, titles)}")
        return grids[titles.index(sheet)]
    fitting = [grid for grid in grids if _named_header(grid.rows, label) is not None] or grids
    if len(fitting) > 1:
        choices = ", ".join(repr(grid.sheet) for grid in fitting)
        raise InputError(f"{name}: the table could be on any of the sheets {choices}. Give --sheet.")
    return fitting[0]
