"""The keys of a sweep file."""

from collections import Counter
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from ..policies.schedule import Kind

Item = TypeVar("Item")


def _listed(value: object) -> object:
    return list(value) if isinstance(value, list | tuple) else [value]


def distinct(values: list[Item]) -> list[Item]:
    for value, count in Counter(values).most_common(1):
        if count > 1:
            raise ValueError(f"{value!r} is given {count} times")
    return values


def _check_theta(theta: float) -> float:
    if not 0 <= theta < 1:
        raise ValueError(f"θ must be in [0, 1), not {theta:g}")
    return theta + 0.0  # −0.0 would name another replicate than 0.0


def _check_k(k: float) -> float:
    if not 1 <= k < float("inf"):
        raise ValueError(f"k must be a number of at least 1, not {k:g}")
    return k


def _check_seeds(seeds: Any) -> Any:
    if type(seeds) is int and seeds >= 1:
        return range(min(seeds, 2**62))  # Not a list, so that an absurd count costs no memory.
    if isinstance(seeds, list) and seeds and all(type(s) is int and 0 <= s < 2**63 for s in seeds):
        return distinct(seeds)
    raise ValueError(f"give a count of at least 1, or a list of whole numbers from 0, not {seeds!r}")


def _check_label(label: str) -> str:
    if not label.strip() or not label.isprintable():
        raise ValueError(f"{label!r} is blank or holds a control character")
    return label


Several = Annotated[list[Item], BeforeValidator(_listed), Field(min_length=1), AfterValidator(distinct)]
Theta = Annotated[float, AfterValidator(_check_theta)]
Speed = Annotated[float, AfterValidator(_check_k)]
Seeds = Annotated[Any, AfterValidator(_check_seeds)]
Label = Annotated[str, AfterValidator(_check_label)]


class FurtherLow(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid")

    theta: Theta
    k: Speed


class PolicyEntry(BaseModel):
    """Any other key is an option of the policy."""

    model_config = ConfigDict(strict=True, extra="allow")

    name: str
    label: Label | None = None


class DatasetEntry(BaseModel):
    """Any other key is an option of the dataset."""

    model_config = ConfigDict(strict=True, extra="allow")

    name: Label | None = None
    path: str | None = None
    label: Label | None = None
    targets: Any = None
    seeds: Seeds = None


def _named(entry: object) -> object:
    return {"name": entry} if isinstance(entry, str) else entry


Entries = Annotated[
    list[Annotated[Item, BeforeValidator(_named)]], BeforeValidator(_listed), Field(min_length=1)
]


class SweepFile(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid")

    budget: Several[Annotated[int, Field(ge=1)]]
    theta: Several[Theta] = []
    k: Several[Speed]
    seeds: Seeds = range(1)
    schedule: Several[Kind] = ["parallel"]
    further_lows: list[FurtherLow] = Field(default=[], max_length=7)
    policies: Entries[PolicyEntry]
    datasets: Entries[DatasetEntry]
