"""What the readers of the authors' files share."""

from abc import abstractmethod
from typing import Literal

from ...common.errors import InputError
from ..local import LocalSource
from ..source import Counterpart

_PAPER_TARGETS = 50


class Original(LocalSource):
    @property
    def counterpart(self) -> Counterpart:
        return Counterpart(self.name, original=True)


class Molecular(Original):
    fingerprint: Literal["ecfp4", "gpidaph3"] | None = None

    @abstractmethod
    def _present(self) -> set[str]:
        """The fingerprints that the folder has files for."""

    @property
    def name(self) -> str:
        present = sorted(self._present())
        if self.fingerprint in present or (self.fingerprint is None and len(present) == 1):
            return self.fingerprint or present[0]
        raise InputError(f"{self.path}: set 'fingerprint' to one that is there: {', '.join(present)}")

    def default_targets(self) -> list[str]:
        return [target for target in self.targets() if int(target) <= _PAPER_TARGETS] or self.targets()
