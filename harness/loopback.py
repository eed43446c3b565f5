"""The environment in which a local Ray stays on this machine."""

import contextlib
import os
import secrets
import site
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from ..common.machine import cache_root

# A Unix socket's path holds 107 bytes, and Ray adds about 70 to its folder's.
_LONGEST_TEMPORARY_FOLDER = 20


@contextlib.contextmanager
def environment(values: Mapping[str, str | None]) -> Iterator[None]:
    """Set or remove environment variables, and put back what was there."""

    def apply(changes: Mapping[str, str | None]) -> None:
        for name, value in changes.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    before = {name: os.environ.get(name) for name in values}
    apply(values)
    try:
        yield
    finally:
        apply(before)


@contextlib.contextmanager
def loopback_settings() -> Iterator[dict[str, str | None]]:
    """The variables under which to start Ray, and a scratch folder that lasts as long as it does."""
    parent = tempfile.gettempdir()
    if len(os.fsencode(parent)) > _LONGEST_TEMPORARY_FOLDER:
        parent = "/tmp"
    with tempfile.TemporaryDirectory(prefix="mfas", dir=parent, ignore_cleanup_errors=True) as scratch:
        # Ray asks cloud metadata addresses where it runs, even with usage statistics off, unless it
        # finds this file in the home folder.
        Path(scratch, "ray_bootstrap_config.yaml").write_text("{}\n")
        yield {
            "HOME": scratch,
            "RAY_TMPDIR": scratch,
            # What would otherwise have been found through the real home folder.
            "MFAS_CACHE": str(cache_root()),
            "MFAS_USER_HOME": os.path.expanduser("~"),  # noqa: PTH111 (Path raises if there is none)
            "PYTHONUSERBASE": site.getuserbase(),
            # Despite its name, this binds every process to 127.0.0.1 on Linux too.
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
            "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
            "RAY_ADDRESS": None,
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_AUTH_TOKEN_PATH": None,
            **dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"], "1"),
        }
