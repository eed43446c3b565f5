"""Finding a dataset by its name or its path, and what to tell users of the built-in ones."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from ..common.errors import InputError, unknown
from ..common.validation import validated
from .authors.archive import MoleculeArchive
from .authors.bmg import ALLOY_FILE, AlloyFile
from .authors.graphs import NEIGHBOR_FILE, NeighborFiles
from .chembl import ChemblEcfp4, ChemblPharm3
from .files import file_state
from .glass import WardGlass
from .local import DECOYS_FILE, TARGETS_FOLDER, PoolFiles, TargetFolder, npz_files
from .screens import PubchemScreens
from .source import Source
from .synthetic import Synthetic


class BuiltIn(NamedTuple):
    kind: type[Source]
    stands_in_for: str
    size: str
    source: str
    terms: str


_CHEMBL = (
    "24 targets: 229 to 1,422 actives among 100,000 decoys",
    "ChEMBL through MoleculeACE 3.0.0; ZINC through MOSES 0.3.1",
    "ChEMBL data CC BY-SA 3.0; both packages MIT; decoys from ZINC",
)
BUILT_IN = {
    "chembl-ecfp4": BuiltIn(ChemblEcfp4, "the paper's ECFP4", *_CHEMBL),
    "chembl-pharm3": BuiltIn(ChemblPharm3, "the paper's GpiDAPH3", *_CHEMBL),
    "ward-glass": BuiltIn(
        WardGlass,
        "the paper's BMG",
        "1 target: 968 bulk glasses among 6,299 alloys",
        "Ward et al. 2018 through pymatviz; Magpie's element tables through matminer 0.10.1",
        "pymatviz MIT; matminer BSD-style",
    ),
    "pubchem-screens": BuiltIn(
        PubchemScreens,
        "nothing: the paper had no measured L",
        "25 targets: screens of 63,643 to 641,736 molecules",
        "PubChem BioAssay through DataValuationPlatform 1.3",
        "those of PubChem BioAssay",
    ),
    "synthetic": BuiltIn(Synthetic, "nothing", "any size", "generated", "MIT, as mfas is"),
}


def open_dataset(name: str | os.PathLike[str], **options: Any) -> Source:
    """A built-in dataset by its name, or else the one at a path, with a sweep's options for it."""
    if name in BUILT_IN or (isinstance(name, str) and not Path(name).exists()):
        return validated(source_named(str(name)), options)
    path = Path(name).absolute()
    return validated(source_at(path), {"path": str(path), **options})


def source_named(name: str) -> type[Source]:
    if name not in BUILT_IN:
        raise InputError(unknown("dataset", name, BUILT_IN))
    return BUILT_IN[name].kind


def source_at(path: Path) -> type[Source]:
    """The kind of dataset that a file or folder holds."""
    file_state(path)
    if not path.is_dir():
        if path.suffix.lower() != ".npz" and path.name != ALLOY_FILE:
            raise InputError(
                f"{path} is no .npz pool file. Make one with `mfas data import`, "
                "or for the authors' files give their folder."
            )
        return AlloyFile if path.name == ALLOY_FILE else PoolFiles
    if (path / DECOYS_FILE).is_file() and npz_files(path / TARGETS_FOLDER):
        return TargetFolder
    if any(NEIGHBOR_FILE.fullmatch(file.name) for file in path.glob("*.mat")):
        return NeighborFiles
    if (path / "processed").is_dir() or (path / "ecfp4").is_dir():
        return MoleculeArchive
    if (path / ALLOY_FILE).is_file():
        return AlloyFile
    if npz_files(path):
        return PoolFiles
    raise InputError(
        f"{path} holds no dataset. Valid choices: .npz pool files, a folder from `mfas data import`, "
        f"or the authors' processed/, target_*_nearest_neighbors_*.mat or {ALLOY_FILE}"
    )
