import os
from pathlib import Path

# Before mfas is imported: tests never touch the user's cache, and share their compiled kernels.
os.environ["MFAS_CACHE"] = str(Path(__file__).parent.parent / ".pytest_cache" / "mfas")
# No test may download: pip finds no index, and cloud libraries ask no metadata service.
os.environ |= {"PIP_NO_INDEX": "1", "AWS_EC2_METADATA_DISABLED": "true"}

import numpy as np
import pytest
from typer.testing import CliRunner

from mfas.harness.cli import app


@pytest.fixture
def mfas():
    """Run a command in this process, and check its exit status and that nothing escaped it."""

    def invoke(*arguments, status=0):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return invoke


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("MFAS_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def element_table(monkeypatch):
    """Made-up element properties, in place of the downloaded ones."""
    table = np.random.default_rng(0).random((100, 4))
    monkeypatch.setattr("mfas.datasets.alloys.element_table", lambda: table)
    return table
