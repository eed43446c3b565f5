"""What every dataset offers: named targets, and a pool for each."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from pydantic import BaseModel, ConfigDict

from ..common.errors import InputError, unknown
from ..common.hashing import digest
from .cache import RECIPE_VERSION
from .downloads import Download
from .pool import Pool


class Outline(NamedTuple):
    """What is known of a pool before it is built. `positives` is None where that needs a build."""

    size: int
    neighbors: int
    measured_low: bool = False
    positives: int | None = None

    @classmethod
    def of(cls, pool: Pool) -> "Outline":
        return cls(pool.size, pool.neighbors.shape[1], pool.low is not None, int(pool.high.sum()))


class Counterpart(NamedTuple):
    """One of the paper's datasets, and whether this is the original or a stand-in for it."""

    dataset: str
    original: bool


class Source(BaseModel, ABC):
    """A dataset. Its fields are the options that a sweep may set."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True)

    downloads: ClassVar[tuple[Download, ...]] = ()
    reads_local_files: ClassVar[bool] = False

    @property
    @abstractmethod
    def name(self) -> str:
        """What results call this dataset, unless the sweep gives it a label."""

    @property
    def counterpart(self) -> Counterpart | None:
        return None

    @abstractmethod
    def targets(self) -> list[str]:
        """Every target that a sweep may name."""

    def default_targets(self) -> list[str]:
        """The targets of a sweep that names none."""
        return self.targets()

    def select(self, wanted: object) -> list[str]:
        """The targets that a list of names, one name, a count or None asks for."""
        valid = self.targets()
        if wanted is None:
            return self.default_targets()
        if type(wanted) is int and 1 <= wanted <= len(valid):
            return valid[:wanted]
        names = [wanted] if isinstance(wanted, str) else wanted
        if not (isinstance(names, list) and names):
            raise InputError(
                f"targets: give a list of names, or a count from 1 to {len(valid)}, not {wanted!r}"
            )
        for name in names:
            if str(name) not in valid:
                raise InputError(f"targets: {unknown('target', str(name), valid)}")
        return list(dict.fromkeys(map(str, names)))

    @abstractmethod
    def outline(self, target: str) -> Outline:
        """The pool's shape, at little cost. Its size may be an upper bound."""

    @abstractmethod
    def pool(self, target: str) -> Pool:
        """The pool itself."""

    def recipe(self, target: str) -> str:
        """A digest of whatever decides the pool's content, found without building it."""
        inputs = [download.sha256 for download in self.downloads]
        return digest(RECIPE_VERSION, self.name, self.model_dump(), inputs, target)

    def is_built(self, target: str) -> bool:
        """Whether the pool can be had without a download or a long computation."""
        return True
