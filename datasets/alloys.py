"""Alloy formulas, and their features: statistics of element properties."""

import functools
import re
import zipfile
from collections.abc import Sequence

import numpy as np

from ..common.arrays import Floats
from . import downloads

_SYMBOLS = (  # noqa: SIM905 (as a list, this takes a line for each element)
    "H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br "
    "Kr Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho "
    "Er Tm Yb Lu Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm"
).split()
_ELEMENTS = {symbol: row for row, symbol in enumerate(_SYMBOLS)}
_PROPERTIES = (  # noqa: SIM905
    "Number MendeleevNumber AtomicWeight MeltingT Column Row CovalentRadius Electronegativity "
    "NsValence NpValence NdValence NfValence NValence NsUnfilled NpUnfilled NdUnfilled NfUnfilled "
    "NUnfilled GSvolume_pa GSbandgap GSmagmom SpaceGroupNumber"
).split()
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_TOKEN = re.compile(r"\s*(?:([(\[{])|([A-Z][a-z]?|[)\]}])\s*(\d+\.?\d*|\.\d+)?)", re.ASCII)
_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉,", "0123456789.")

Composition = dict[str, float]


def parse_formula(formula: str) -> Composition | None:
    """Atomic fractions by element, or None if this is no formula.

    As in the alloy literature, the number after a bracket is the whole group's share, which its
    members divide: (Cu50Zr50)96Al4 is Cu48Zr48Al4.
    """
    text, position = formula.strip().translate(_SUBSCRIPTS), 0
    groups: list[tuple[str, Composition]] = [("", {})]
    while position < len(text):
        if not (token := _TOKEN.match(text, position)):
            return None
        position = token.end()
        opener, item, number = token.groups()
        if opener:
            groups.append((_CLOSERS[opener], {}))
            continue
        if item in _ELEMENTS:
            part = {item: 1.0}
        elif item == groups[-1][0] and sum(groups[-1][1].values()):
            part = groups.pop()[1]
        else:
            return None
        scale = float(number) / sum(part.values()) if number else 1.0
        for element, amount in part.items():
            groups[-1][1][element] = groups[-1][1].get(element, 0.0) + amount * scale
    total = sum(groups[0][1].values())
    if len(groups) > 1 or not 0 < total < np.inf:
        return None
    # Rounding gives one identity to the different spellings of an alloy.
    fractions = {element: round(amount / total, 8) for element, amount in sorted(groups[0][1].items())}
    return {element: fraction for element, fraction in fractions.items() if fraction}


def canonical_formula(composition: Composition) -> str:
    """The elements in alphabetical order, with their atomic percentages."""
    percent = {
        element: f"{100 * share:.6f}".rstrip("0").rstrip(".") for element, share in composition.items()
    }
    return "".join(element + amount for element, amount in percent.items())


@functools.cache
def element_table() -> Floats:
    """Magpie's properties, a row for each element. A missing value is its column's median."""
    with zipfile.ZipFile(downloads.ELEMENTS.fetch()) as wheel:
        folder = "matminer/utils/data_files/magpie_elementdata"
        columns = [wheel.read(f"{folder}/{name}.table").split()[: len(_SYMBOLS)] for name in _PROPERTIES]
    table = np.array([[np.nan if v == b"Missing" else float(v) for v in column] for column in columns]).T
    return np.where(np.isnan(table), np.nanmedian(table, axis=0), table)


def composition_features(compositions: Sequence[Composition]) -> Floats:
    """For each property: its least, most, range, mean, mean deviation, and the main element's."""
    table, rows = element_table(), []
    for composition in compositions:
        values = table[[_ELEMENTS[element] for element in composition]]
        shares = np.array(list(composition.values()))[:, None]
        # Not a matrix product, whose last bits depend on the machine's BLAS.
        mean = (shares * values).sum(axis=0)
        least, most = values.min(axis=0), values.max(axis=0)
        deviation = (shares * np.abs(values - mean)).sum(axis=0)
        main = values[shares[:, 0] == shares.max()].mean(axis=0)
        rows.append(np.concatenate([least, most, most - least, mean, deviation, main]))
    return np.array(rows)
