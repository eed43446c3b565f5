"""Datasets in the user's own files: a pool file, a folder of them, or an imported set of targets."""

import functools
from pathlib import Path

import numpy as np

from ..common.errors import InputError
from .arrayfile import read_arrays
from .decoys import Decoys, Molecules, merge_actives
from .files import file_state, files_digest
from .pool import Pool, load_pool
from .source import Outline, Source

DECOYS_FILE, TARGETS_FOLDER = "decoys.npz", "targets"


class LocalSource(Source):
    """A dataset read from `path`, on the driver's node only."""

    path: str

    reads_local_files = True

    @property
    def name(self) -> str:
        return Path(self.path).name.removesuffix(".npz")


@functools.lru_cache(maxsize=4096)
def _inspect(path: Path, *_state: int) -> tuple[Outline, str]:
    pool = load_pool(path)
    return Outline.of(pool), pool.checksum()


def npz_files(folder: Path) -> dict[str, Path]:
    return {file.stem: file for file in sorted(folder.glob("[!.]*.npz"))}


class PoolFiles(LocalSource):
    """One pool file, or a folder in which each is a target."""

    def _files(self) -> dict[str, Path]:
        path = Path(self.path)
        return npz_files(path) if path.is_dir() else {self.name: path}

    def targets(self) -> list[str]:
        return list(self._files())

    def outline(self, target: str) -> Outline:
        return _inspect(*file_state(self._files()[target]))[0]

    def recipe(self, target: str) -> str:
        return _inspect(*file_state(self._files()[target]))[1]

    def pool(self, target: str) -> Pool:
        return load_pool(self._files()[target])


@functools.lru_cache(maxsize=1)
def _decoys(path: Path, *_state: int) -> Decoys:
    try:
        return Decoys(**read_arrays(path))
    except TypeError:
        raise InputError(f"{path} was not written by `mfas data import`") from None


class TargetFolder(LocalSource):
    """What `mfas data import` makes of per-target actives: linked decoys, and each target's molecules."""

    def _files(self, target: str) -> tuple[Path, Path]:
        return Path(self.path, DECOYS_FILE), Path(self.path, TARGETS_FOLDER, f"{target}.npz")

    def _parts(self, target: str) -> tuple[Decoys, Molecules]:
        decoys, actives = self._files(target)
        try:
            return _decoys(*file_state(decoys)), Molecules(**read_arrays(actives))
        except TypeError:
            raise InputError(f"{actives} was not written by `mfas data import`") from None

    def targets(self) -> list[str]:
        return list(npz_files(Path(self.path, TARGETS_FOLDER)))

    def outline(self, target: str) -> Outline:
        decoys, actives = self._parts(target)
        added = int(np.isin(actives.keys, decoys.keys, invert=True).sum())
        size, neighbors = decoys.neighbors.shape
        return Outline(size + added, neighbors, positives=len(actives.keys))

    def recipe(self, target: str) -> str:
        return files_digest(*self._files(target))

    def pool(self, target: str) -> Pool:
        return merge_actives(*self._parts(target))
