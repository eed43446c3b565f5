"""Molecules to fingerprints, with RDKit."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from rdkit import Chem, DataStructs, rdBase
from rdkit.Chem import rdFingerprintGenerator

from ..common.arrays import Array, Floats, Ints
from ..common.jit import inlined, kernel
from ..common.progress import advance

_ECFP_BITS, _TRIANGLE_BITS = 2048, 4096

_ATOM_TYPES = {
    1: "[a,$(*=*),$(*#*)]",  # in a π system
    2: "[#7,#8,#16;!H0]",  # hydrogen-bond donor
    # Acceptor: any oxygen, and nitrogen that is neither charged, pyrrole-like, an amide nor an aniline.
    4: "[$([#8;!+]),$([#7;!+;!$([nX3]);!$([NX3]-[a,$(*=[O,N,S])])])]",
}
# Bond counts 1, 2, 3, 4, 5–6, 7–8, 9–11 and 12 or more make eight bins.
_DISTANCE_BINS = np.array([0, 0, 1, 2, 3, 4, 4, 5, 5, 6, 6, 6, 7])


class Fingerprints(NamedTuple):
    """For each structure its canonical SMILES, or None if it is invalid, and a row of bits."""

    smiles: list[str | None]
    bits: Array


def parse(structure: str) -> Any:
    """An RDKit molecule from SMILES or a mol block, or None."""
    with rdBase.BlockLogs():
        if "\n" in structure:
            # By way of SMILES, so that a molecule has one identity whichever way it was saved.
            drawn = Chem.MolFromMolBlock(structure)
            structure = Chem.MolToSmiles(drawn) if drawn else ""
        # RDKit would take what follows a space for a name, and "C O" for methane.
        text, _, rest = structure.partition(" ")
        if not text or not structure.isascii() or "\t" in text or (rest and rest[0] != "|"):
            return None
        return Chem.MolFromSmiles(text)


def fingerprint(structures: Sequence[str], kind: str, task: str = "Fingerprints") -> Fingerprints:
    """Fingerprints of `kind` "ecfp4" or "pharm3"."""
    compute, width = KINDS[kind]
    smiles: list[str | None] = []
    bits = np.zeros((len(structures), width // 8), np.uint8)
    for row, structure in enumerate(structures):
        molecule = parse(structure)
        smiles.append(Chem.MolToSmiles(molecule) if molecule else None)
        if molecule:
            compute(molecule, bits[row])
        if row % 1000 == 999 or row + 1 == len(structures):
            advance(task, row + 1, len(structures))
    return Fingerprints(smiles, bits.view("<u8"))


@functools.cache
def _morgan() -> Any:
    return rdFingerprintGenerator.GetMorganGenerator(radius=2, fpSize=_ECFP_BITS)


def _ecfp4(molecule: Any, out: Array) -> None:
    out.data[:] = DataStructs.BitVectToBinaryText(_morgan().GetFingerprint(molecule))


@functools.cache
def _type_patterns() -> dict[int, Any]:
    return {flag: Chem.MolFromSmarts(smarts) for flag, smarts in _ATOM_TYPES.items()}


def atom_types(molecule: Any) -> Ints:
    """For each atom, the sum of 1 (π), 2 (donor) and 4 (acceptor) as they apply."""
    types = np.zeros(molecule.GetNumAtoms(), np.int64)
    for flag, pattern in _type_patterns().items():
        matches = molecule.GetSubstructMatches(pattern, maxMatches=len(types))
        types[[atom for (atom,) in matches]] += flag
    return types


def _pharm3(molecule: Any, out: Array) -> None:
    _set_triangles(atom_types(molecule), Chem.GetDistanceMatrix(molecule), out)


@inlined
def _corner(types: Ints, distances: Floats, atom: int, first: int, second: int) -> int:
    """An atom's type with the length of the side facing it. The three corners fix a triangle."""
    bonds = int(min(distances[first, second], len(_DISTANCE_BINS) - 1))
    return int(8 * types[atom] + _DISTANCE_BINS[bonds])


@kernel
def _set_triangles(types: Ints, distances: Floats, out: Array) -> None:
    """Set a bit for each triangle of typed atoms in one fragment."""
    atoms = len(types)
    for i in range(atoms):
        for j in range(i + 1, atoms):
            if not (types[i] and types[j]) or distances[i, j] > atoms:
                continue
            for k in range(j + 1, atoms):
                if not types[k] or distances[i, k] > atoms:
                    continue
                a = _corner(types, distances, i, j, k)
                b = _corner(types, distances, j, i, k)
                c = _corner(types, distances, k, i, j)
                least, most = min(a, b, c), max(a, b, c)
                code = (least * 64 + (a + b + c - least - most)) * 64 + most
                bit = (code * 2654435761 >> 20) % _TRIANGLE_BITS  # multiplicative hashing
                out[bit // 8] |= 1 << bit % 8


KINDS: dict[str, tuple[Callable[[Any, Array], None], int]] = {
    "ecfp4": (_ecfp4, _ECFP_BITS),
    "pharm3": (_pharm3, _TRIANGLE_BITS),
}
