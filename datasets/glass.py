"""Metallic glasses from Ward et al. (2018): the stand-in for the paper's alloys."""

import io
import lzma
from dataclasses import replace

import numpy as np

from .alloys import Composition, canonical_formula, composition_features, parse_formula
from .assemble import feature_pool
from .cache import cached, is_cached
from .downloads import ELEMENTS, GLASSES, csv_rows
from .identity import identity_keys
from .pool import FEATURE_NEIGHBORS, Pool, checked_pool
from .source import Counterpart, Outline, Source


class WardGlass(Source):
    """One target: alloys that form a bulk metallic glass."""

    downloads = (GLASSES, ELEMENTS)

    @property
    def name(self) -> str:
        return "ward-glass"

    @property
    def counterpart(self) -> Counterpart:
        return Counterpart("bmg", original=False)

    def targets(self) -> list[str]:
        return ["bulk-glass"]

    def outline(self, target: str) -> Outline:
        return Outline(6_299, FEATURE_NEIGHBORS)

    def is_built(self, target: str) -> bool:
        return is_cached(self.name)

    def pool(self, target: str) -> Pool:
        def build() -> dict[str, object]:
            text = lzma.decompress(GLASSES.fetch().read_bytes())
            return vars(glass_pool(csv_rows(io.BytesIO(text))))

        return checked_pool(cached(self.name, build), self.name)


def glass_pool(rows: list[dict[str, str]]) -> Pool:
    """An alloy is positive if any report cast it in bulk: a ribbon does not show that it cannot be."""
    compositions: dict[str, Composition] = {}
    bulk = set()
    for row in rows:
        if composition := parse_formula(row["composition"]):
            compositions[formula := canonical_formula(composition)] = composition
            if row["gfa_type"] == "BMG":
                bulk.add(formula)
    formulas = np.array(list(compositions))[np.argsort(identity_keys(compositions))]
    features = composition_features([compositions[formula] for formula in formulas])
    high = np.array([formula in bulk for formula in formulas], np.int8)
    return replace(feature_pool(features, high, task="Neighbours of the alloys"), ids=formulas)
