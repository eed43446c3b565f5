"""The documentation's examples run, and its links lead somewhere."""

import re
import runpy
import subprocess
from pathlib import Path

import pytest

from mfas.harness import load_sweep

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = dict(
    example
    for page in PAGES
    for example in re.findall(r'^```\w+ title="(.*?)"\n(.*?)^```', page.read_text("utf-8"), re.M | re.S)
)


@pytest.fixture(autouse=True)
def among_the_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in EXAMPLES.items():
        Path(name).write_text(text, "utf-8")


@pytest.mark.parametrize("name", ["sweep", "own", "fraction", "sequential", "several", "optimal"])
def test_a_sweep_runs_to_a_report(mfas, name):
    assert " 0 failed" in mfas("run", f"{name}.toml", "--out", "out", "--serial")
    mfas("report", "out")
    table = Path("out/report/targets_found.csv").read_text()
    assert {"fraction": ",2.5,", "sequential": "sequential", "several": "theta=0.4 k=5"}.get(
        name, ""
    ) in table
    assert all(label in table for label in load_sweep(f"{name}.toml").policies)


@pytest.mark.parametrize(("name", "words"), [("notebook", "p_holm"), ("campaign", "targets found")])
def test_a_script_runs(capsys, name, words):
    runpy.run_path(f"{name}.py")
    assert words in capsys.readouterr().out


def test_the_slurm_script_parses():
    subprocess.run(["bash", "-n", "sweep.sbatch"], check=True)


def test_the_published_sweeps_are_valid():
    sweeps = sorted((ROOT / "docs" / "results").glob("*.toml"))
    assert sweeps
    assert all(next(load_sweep(path).replicates()) for path in sweeps)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
