"""One table as CSV, Markdown and LaTeX. In each, users' text stays text."""

import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd


class Cell(NamedTuple):
    """`style` is "", "best" or "level". A `number` is ours, and may be set as mathematics."""

    text: str
    style: str = ""
    number: bool = False


@dataclass(frozen=True)
class Table:
    """`data` goes to the CSV file in full precision, and `rows` are what people read."""

    name: str
    title: str
    caption: str
    data: pd.DataFrame
    headings: list[str]
    rows: list[list[Cell]]

    @property
    def numeric(self) -> list[bool]:
        """Which columns are aligned as numbers."""
        return [any(row[column].number for row in self.rows) for column in range(len(self.headings))]


def as_csv(table: Table) -> str:
    def inert(value: object) -> object:
        # A spreadsheet would run such text as a formula.
        return f"'{value}" if isinstance(value, str) and re.match(r"\s*[=+\-@]", value) else value

    data = table.data.copy()
    for name in data.columns:
        if name in ("theta", "k"):
            data[name] = data[name].map(lambda value: "" if pd.isna(value) else str(value).removesuffix(".0"))
        elif not pd.api.types.is_numeric_dtype(data[name]):
            data[name] = data[name].map(inert)
    return str(data.to_csv(index=False, lineterminator="\n"))


def as_markdown(table: Table) -> str:
    def text(cell: Cell) -> str:
        escaped = re.sub(r"([\\`*_\[\]|$~])", r"\\\1", cell.text)
        escaped = escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
        mark = {"best": "**", "level": "*"}.get(cell.style, "")
        return mark + escaped + mark

    rule = ["---:" if numeric else "---" for numeric in table.numeric]
    lines = [[text(Cell(heading)) for heading in table.headings], rule]
    lines += [list(map(text, row)) for row in table.rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) + f"\n{text(Cell(table.caption))}\n"


_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    # In braces, so that they neither join into ligatures nor are read as arguments.
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
    "–": "--",
    "−": "$-$",
    "∞": r"$\infty$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
}


def latex_text(text: str) -> str:
    """Text that pdfLaTeX prints as typed. A character it has no glyph for shows as its code point."""

    def character(symbol: str) -> str:
        if symbol in _LATEX:
            return _LATEX[symbol]
        if " " <= symbol <= "~" or ("\xa1" <= symbol <= "\xff" and symbol not in "«»ÐðÞþ"):
            return symbol
        if symbol in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ":
            name = unicodedata.name(symbol).split()[-1].lower().replace("lamda", "lambda")
            return f"$\\{name.capitalize() if symbol.isupper() else name}$"
        return f"{{[}}U+{ord(symbol):04X}{{]}}"

    parts = [
        character(symbol) + "{}" * (symbol == after and symbol in "-,")
        for symbol, after in zip(text, text[1:] + " ", strict=False)
    ]
    return "".join(parts)


def as_latex(table: Table) -> str:
    """A `tabular` for booktabs, to be put in any `table` with `\\input`."""

    def text(cell: Cell) -> str:
        typeset = latex_text(cell.text)
        if cell.number:
            typeset = re.sub(r"^(\d)e-0?(\d+)$", r"$\1 \\times 10^{-\2}$", typeset)
        command = {"best": r"\textbf", "level": r"\textit"}.get(cell.style)
        return f"{command}{{{typeset}}}" if command else typeset

    def line(cells: list[Cell]) -> str:
        return " & ".join(map(text, cells)) + r" \\"

    alignment = "".join("r" if numeric else "l" for numeric in table.numeric)
    head = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", line([Cell(h) for h in table.headings])]
    # An opening parenthesis after a rule would be read as its argument.
    body = ["{}" * row[0].text.startswith("(") + line(row) for row in table.rows]
    return "\n".join([*head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", ""])


def latex_document(tables: list[Table]) -> str:
    """A document that sets every table, to check them or to print them."""
    preamble = [
        r"\documentclass{article}",
        r"\usepackage[T1]{fontenc}",
        r"\usepackage{lmodern,booktabs,longtable}",
        r"\usepackage[a4paper,landscape,margin=15mm]{geometry}",
        r"\begin{document}",
        r"\let\tabular\longtable \let\endtabular\endlongtable \small",
    ]
    sections = [
        f"\\section*{{{latex_text(table.title)}}}\n{latex_text(table.caption)}\n\\input{{{table.name}}}"
        for table in tables
    ]
    return "\n".join([*preamble, *sections, r"\end{document}", ""])
