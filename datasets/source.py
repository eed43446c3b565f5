"""What every dataset offers: named targets, and a pool for each."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from pydantic import BaseModel, ConfigDict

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
