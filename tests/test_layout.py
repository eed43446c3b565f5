"""Imports go one way."""

import ast
import importlib
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "common": [],
    "datasets": [],
    "policies": [],
    "analysis": [],
    "harness": ["datasets", "policies"],
}


def imports(file):
    package = ".".join(["mfas", *file.parent.relative_to(ROOT).parts])
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_go_one_way(package):
    for file in (ROOT / package).rglob("*.py"):
        names = [name.split(".") for name in imports(file)]
        allowed = {"common", package, *MAY_IMPORT[package], *["analysis"] * (file.name == "cli.py")}
        assert {name[1] for name in names if name[0] == "mfas"} <= allowed, file
        assert any(name[0] == "ray" for name in names) == (file.name == "on_ray.py"), file


def test_no_modules_import_each_other():
    files = [file for package in MAY_IMPORT for file in (ROOT / package).rglob("*.py")]
    modules = {
        ".".join(["mfas", *file.relative_to(ROOT).with_suffix("").parts]).removesuffix(".__init__"): file
        for file in files
    }
    needs = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imports(file)}
        for module, file in modules.items()
    }
    assert set(TopologicalSorter(needs).static_order()) >= set(modules)


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["packages"]
    found = [file.parent for package in MAY_IMPORT for file in (ROOT / package).rglob("__init__.py")]
    assert set(listed) == {".".join(["mfas", *folder.relative_to(ROOT).parts]) for folder in found}


@pytest.mark.parametrize("package", ["datasets", "policies", "harness", "analysis"])
def test_every_public_name_is_documented(package):
    module = importlib.import_module(f"mfas.{package}")
    assert all(getattr(module, name).__doc__ for name in module.__all__)


def test_help_imports_nothing_slow():
    script = "import sys, mfas.harness.cli; sys.exit(bool({'numpy', 'ray', 'pyarrow'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", script], check=True)
