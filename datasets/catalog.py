"""Finding a dataset by its name or its path."""

from pathlib import Path

from ..common.errors import InputError, unknown
from .chembl import ChemblEcfp4, ChemblPharm3
from .glass import WardGlass
from .local import PoolFiles
from .screens import PubchemScreens
from .source import Source
from .synthetic import Synthetic

BUILT_IN = {
    "chembl-ecfp4": ChemblEcfp4,
    "chembl-pharm3": ChemblPharm3,
    "ward-glass": WardGlass,
    "pubchem-screens": PubchemScreens,
    "synthetic": Synthetic,
}


def source_named(name):
    return BUILT_IN[name]


def source_at(path):
    return PoolFiles
