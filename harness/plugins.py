"""A sweep's policies, built in or the user's own, in a form that travels to any worker."""

import functools
import inspect
import json
import sys
import traceback
import types
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from ..common.errors import InputError, unknown
from ..common.hashing import digest
from ..common.results import Json
from ..policies import Policy
from ..policies.registry import BUILT_IN

ENTRY_POINTS = "mfas.policies"


@dataclass(frozen=True)
class PolicySpec:
    """`name` is built in, an entry point, or `/path/to/file.py:Class` with that file's `source`."""

    name: str
    label: str
    options: Json
    source: bytes | None = None
    code: str | None = None  # a digest of the user's code
    uses_low: bool = True

    def make(self) -> Policy:
        return _factory(self.name, self.source)(**self.options)

    def identity(self) -> Json:
        """What decides the policy's choices. A file's place is no part of that."""
        return {"name": self.name.rpartition(":")[2], "options": self.options, "code": self.code}


def resolve_policy(name: str, label: str | None, options: Json, base: Path) -> PolicySpec:
    """Find a policy, fill in its default options, and build it once to check them."""
    source = None
    if ":" in name:
        file, _, attribute = name.rpartition(":")
        path = (base / Path(file).expanduser()).resolve()
        try:
            name, source = f"{path}:{attribute}", path.read_bytes()
        except OSError as error:
            raise InputError(f"cannot read the policy file {path}: {error.strerror}") from error
    factory = _factory(name, source)
    options = _with_defaults(factory, options)
    try:
        policy = factory(**options)
    except Exception as error:
        cause = str(error) if name in BUILT_IN else _describe(error)
        raise InputError(f"cannot build policy {name!r}: {cause}") from error
    if not callable(getattr(policy, "choose", None)):
        raise InputError(f"policy {name!r} has no method choose(decision)")
    code = None
    if name not in BUILT_IN:
        text = source or Path(inspect.getfile(factory)).read_bytes()
        code = digest(text.replace(b"\r\n", b"\n").hex())
    label = label or name.rpartition(":")[2]
    return PolicySpec(name, label, options, source, code, bool(getattr(policy, "uses_low", True)))


def _with_defaults(factory: Callable[..., Policy], given: Json) -> Json:
    """Spelling a default out must not make another policy of it."""
    parameters = inspect.signature(factory).parameters.values()
    named = [p for p in parameters if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD)]
    if all(p.kind != p.VAR_KEYWORD for p in parameters):
        valid = ["name", "label", *(p.name for p in named)]
        for key in sorted(given.keys() - valid):
            raise InputError(unknown("option", key, valid))
    defaults = {p.name: p.default for p in named if isinstance(p.default, bool | int | float | str)}
    options = defaults | given
    try:
        json.dumps(options, allow_nan=False)
    except (TypeError, ValueError):
        raise InputError(f"options must be finite numbers, text, lists or tables: {given}") from None
    return options


@functools.cache
def _factory(name: str, source: bytes | None) -> Callable[..., Policy]:
    if name in BUILT_IN:
        return BUILT_IN[name]
    installed = entry_points(group=ENTRY_POINTS)
    if source is None and name not in installed.names:
        choices = [*BUILT_IN, *sorted(installed.names), "FILE.py:CLASS"]
        raise InputError(unknown("policy", name, choices))
    path, _, attribute = name.rpartition(":")
    try:
        found: Any = installed[name].load() if source is None else _run_module(path, source)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load policy {name!r}: {_describe(error)}") from error
    if source is not None:
        classes = [key for key, value in vars(found).items() if hasattr(value, "choose")]
        found = getattr(found, attribute, None)
        if not callable(found):
            raise InputError(f"{path}: {unknown('class', attribute, classes)}")
    factory: Callable[..., Policy] = found
    return factory


def _run_module(path: str, source: bytes) -> types.ModuleType:
    module = types.ModuleType(f"mfas_policy_{digest(path, source.hex())[:16]}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # Dataclasses look their module up there.
    exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    return module


def _describe(error: BaseException) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = "" if frame.filename == __file__ else f" ({frame.filename}, line {frame.lineno})"
    return f"{type(error).__name__}: {error}{place}"
