"""Checking settings against a pydantic model, with the faults in plain words."""

from collections.abc import Iterable
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from .errors import InputError, unknown

Schema = TypeVar("Schema", bound=BaseModel)


def validated(schema: type[Schema], values: dict[str, Any], other_keys: Iterable[str] = ()) -> Schema:
    """Check `values`, and raise an `InputError` with a line for each fault."""
    try:
        return schema.model_validate(values)
    except ValidationError as failure:
        faults = []
        for error in sorted(failure.errors(), key=lambda error: error["type"] == "missing"):
            steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in error["loc"])
            place = "".join(steps).lstrip(".")
            if error["type"] == "extra_forbidden":
                keys = _fields_at(schema, error["loc"][:-1])
                faults.append(unknown("key", place, dict.fromkeys([*other_keys, *keys])))
            elif error["type"] == "missing":
                faults.append(f"the key {place!r} is missing")
            elif error["type"] == "value_error":
                faults.append(f"{place}: {error['ctx']['error']}".removeprefix(": "))
            else:
                faults.append(f"{place}: {error['msg'].lower()}, but it is {error['input']!r}")
        raise InputError("\n".join(faults[:10])) from None


def _fields_at(schema: Any, steps: Iterable[int | str]) -> list[str]:
    for step in steps:
        schema = get_args(schema)[0] if isinstance(step, int) else schema.model_fields[step].annotation
    return list(schema.model_fields)
