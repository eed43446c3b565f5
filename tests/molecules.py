"""Three hundred distinct small molecules."""

import itertools

_CORES = ["c1ccc({})cc1", "C1CCN({})CC1", "c1ncc({})s1", "C(=O)N({})C", "C1CC({})OC1"]
_HEADS = ["C", "CC", "OC", "NCC", "FC", "ClCC"]
_TAILS = ["C", "CO", "CCN", "C(F)(F)F", "C(=O)O", "CC#N", "c2ccccc2", "CCCCBr", "S(=O)(=O)N", "C2CC2"]

SMILES = [head + "P" + core.format(tail) for core, head, tail in itertools.product(_CORES, _HEADS, _TAILS)]
