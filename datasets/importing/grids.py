"""A file's cells as text, before anything is known of headers or meanings."""

import csv
import io
import itertools
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from ...common.errors import InputError
from ...common.text import decode
from ..limits import MAX_POINTS, MAX_TABLE_BYTES, MAX_TABLE_CELLS, check_unpacked_size
from .unpack import ZIP_MAGIC, File

MOL_BLOCK = "mol block"

_DELIMITERS = "\t;|, "  # in order of preference: a comma may be a decimal one, a space anything
_SAMPLE_LINES = 300
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as .xlsx or CSV",
    b"\x80\x04": "a pickle, which is never loaded. Save the table as CSV or Parquet",
    b"\x80\x05": "a pickle, which is never loaded. Save the table as CSV or Parquet",
    b"\x93NUMPY": "a NumPy array. Save it as CSV, with a column of labels",
}


class Row(NamedTuple):
    number: int  # its line, spreadsheet row or SDF record, from 1
    cells: list[str]


class Grid(NamedTuple):
    """The rows that are not blank. Some formats give `columns`; in others a row must be found."""

    rows: list[Row]
    columns: list[str] | None = None
    sheet: str | None = None
    delimiter: str | None = None
    guessed_encoding: bool = False


def read_grids(file: File, encoding: str | None) -> list[Grid]:
    """One grid, or one for each sheet of a workbook."""
    for magic, what in _REFUSED.items():
        if file.data.startswith(magic):
            raise InputError(f"{file.name} is {what}.")
    if file.data.startswith(b"PAR1"):
        return [_parquet(file)]
    if file.data.startswith(ZIP_MAGIC):
        return _workbook(file)
    text = decode(file.data, file.name, encoding)
    if re.search(r"^M  END\s*$", text.content[:1_000_000], re.MULTILINE) and "$$$$" in text.content:
        grid = _sdf(text.content, file.name)
    else:
        # Twice the limit, as some files have a blank line after each row.
        _check_size(text.content.count("\n") // 2, 1, file.name)
        grid = _delimited(text.content, file.name)
    return [grid._replace(guessed_encoding=text.guessed)]


def _check_size(rows: int, columns: int, name: str) -> None:
    if rows > MAX_POINTS + _SAMPLE_LINES or rows * columns > MAX_TABLE_CELLS:
        raise InputError(f"{name} is past the limit of {MAX_POINTS:,} rows or {MAX_TABLE_CELLS:,} cells")


def _filled(numbered: Iterable[tuple[int, Iterable[object]]], name: str) -> list[Row]:
    rows: list[Row] = []
    for number, values in numbered:
        cells = [_text(value) for value in values]
        if any(cells):
            rows.append(Row(number, cells))
            _check_size(len(rows), len(cells), name)
    return rows


def _text(value: object) -> str:
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value).strip().strip("\ufeff\u200b")


def _parquet(file: File) -> Grid:
    try:
        reader = pq.ParquetFile(pa.BufferReader(file.data))
        about = reader.metadata
        _check_size(about.num_rows, about.num_columns, file.name)
        size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        check_unpacked_size(size, MAX_TABLE_BYTES, file.name)
        table = reader.read()
        # Through its shortest text, or a 32-bit 6.1 would fall below a threshold of 6.1.
        columns = [c.cast(pa.string()) if c.type == pa.float32() else c for c in table.columns]
        values = zip(*(column.to_pylist() for column in columns), strict=True)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{file.name} is not an intact Parquet file: {error}") from error
    return Grid(_filled(enumerate(values, 1), file.name), table.column_names)


def _workbook(file: File) -> list[Grid]:
    from openpyxl import load_workbook  # slow to import

    grids = []
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles.
            for sheet in load_workbook(io.BytesIO(file.data), read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # Some programs write wrong ones, which would hide rows.
                rows = _filled(enumerate(sheet.iter_rows(values_only=True), 1), file.name)
                grids.append(Grid(rows, sheet=sheet.title))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"{file.name} is not a readable .xlsx workbook: {error}") from error
    return [grid for grid in grids if grid.rows] or [Grid([])]


def _sdf(text: str, name: str) -> Grid:
    records = []
    for record in re.split(r"^\$\$\$\$.*\n?", text, flags=re.MULTILINE):
        if not record.strip():
            continue
        block, end, data = record.partition("\nM  END")
        lines = block.split("\n")
        # The counts line is the fourth, but blank lines before a record come and go.
        counts = next((i for i, line in enumerate(lines) if re.search(r"V[23]000\s*$", line)), 3)
        lines = [""] * (3 - counts) + lines[max(counts - 3, 0) :]
        fields = re.findall(r"^>[^<\n]*<(.*)>.*\n((?:(?!>\s.*<|><).+\n?)*)", data, re.MULTILINE)
        own = {MOL_BLOCK: "\n".join(lines) + end + "\n", "title": lines[0].strip()}
        records.append(own | {key.strip(): value.strip() for key, value in fields})
    columns = list(dict.fromkeys(key for record in records for key in record))
    _check_size(len(records), len(columns), name)
    rows = [Row(n, [record.get(key, "") for key in columns]) for n, record in enumerate(records, 1)]
    return Grid(rows, columns)


def _delimited(text: str, name: str) -> Grid:
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        text, delimiter = text[declared.end() - 1 :], declared[1]
    else:
        delimiter = _find_delimiter(text)
    try:
        rows = _filled(_split(text, delimiter, csv.QUOTE_MINIMAL), name)
    except csv.Error as error:
        if delimiter not in "\t ":
            raise InputError(f"{name}, {error}. Is a quote unclosed?") from None
        rows = _filled(_split(text, delimiter, csv.QUOTE_NONE), name)  # Such files rarely quote.
    return Grid(rows, delimiter=delimiter)


def _split(text: str, delimiter: str, quoting: Literal[0, 3]) -> Iterator[tuple[int, list[str]]]:
    lines: Iterable[str] = (line + "\n" for line in text.split("\n"))
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    else:
        padded_quote = re.compile(f'" +(?=[{re.escape(delimiter)}\n])')
        lines = (padded_quote.sub('"', line) for line in lines)
    # A quote in a comment opens nothing.
    lines = (line.replace('"', "") if line[0] == "#" and line.count('"') % 2 else line for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, quoting=quoting, skipinitialspace=True, strict=True)
    start = 1
    try:
        for cells in reader:
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise csv.Error(f"row {start}: {error}") from None


def _find_delimiter(text: str) -> str:
    """The first delimiter that splits about as many of the lines as any other does."""
    lines = (line for line in io.StringIO(text[:5_000_000]) if line.strip() and line[0] != "#")
    sample = re.sub(r'"[^"\n]*"', "x", "".join(itertools.islice(lines, _SAMPLE_LINES))).splitlines()
    split = Counter(mark for line in sample for mark in _DELIMITERS if mark in line.strip(" "))
    enough = max(0.8 * max(split.values(), default=0), 0.4 * len(sample))
    return next((mark for mark in _DELIMITERS if split[mark] >= enough), ",")
