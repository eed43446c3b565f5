"""Writing DIR/report/."""

import base64
from collections import defaultdict
from pathlib import Path

import jinja2

from ..common.errors import InputError, unknown
from ..common.folder import Folder, Location
from ..common.progress import advance
from .figures import KINDS, drawings
from .load import load_results
from .pairs import ordered_policies
from .paper import comparable
from .render import as_csv, as_latex, as_markdown, latex_document
from .tables import NAMES, report_tables

REPORT = "report"


def write_report(out: Location, *, policy: str | None = None) -> str:
    """Write every table and figure of a result folder, and return where index.html is.

    `policy` is tested against the others. By default it is mf-ens or, without that, the last one.
    """
    folder, results = Folder(out), load_results(out)
    replicates = results.replicates
    policies = ordered_policies(replicates["policy"])
    if policy is None:
        policy = "mf-ens" if "mf-ens" in policies else policies[-1]
    elif policy not in policies:
        raise InputError(unknown("policy", policy, policies))

    tables = list(report_tables(results, policy))
    texts = {"tables.tex": latex_document(tables)}
    for table in tables:
        for suffix, render in ("csv", as_csv), ("md", as_markdown), ("tex", as_latex):
            texts[f"{table.name}.{suffix}"] = render(table)

    files: dict[str, bytes] = {}
    sections = defaultdict(list)
    figures = list(drawings(replicates, policy))
    for done, drawing in enumerate(figures, 1):
        drawn = drawing.files()
        files |= {f"{drawing.name}.{suffix}": data for suffix, data in drawn.items()}
        # The width is in the PNG's header. Two fifths of it shows the text at reading size.
        width = int.from_bytes(drawn["png"][16:20]) * 2 // 5
        sections[drawing.section].append((drawing, base64.b64encode(drawn["png"]).decode(), width))
        advance("Drawing figures", done, len(figures))

    loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
    template = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    texts["index.html"] = template.get_template("index.html").render(
        results=results,
        datasets=replicates.drop_duplicates("dataset").to_dict("records"),
        budgets=sorted(set(replicates["budget"])),
        policy=policy,
        tables=tables,
        sections=sections,
        has_published=len(comparable(replicates)) > 0,
    )
    _publish(folder, files | {name: text.encode() for name, text in texts.items()})
    return folder.where(f"{REPORT}/index.html")


def _publish(folder: Folder, files: dict[str, bytes]) -> None:
    for name, data in files.items():
        folder.write(f"{REPORT}/{name}", data)
    # What an earlier report wrote and this one did not is out of date. Other files are the user's.
    for path in folder.names(REPORT):
        file = Path(path)
        is_table = file.stem in NAMES and file.suffix in (".csv", ".md", ".tex")
        kind, underscore, _ = file.stem.partition("_")
        is_figure = kind in KINDS and underscore and file.suffix in (".pdf", ".png")
        if (is_table or is_figure) and file.name not in files:
            folder.delete(path)
