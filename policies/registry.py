"""The built-in policies by name."""

from collections.abc import Callable
from typing import Any

from ..common.errors import InputError, unknown
from .lookahead import Ens, HEns, HEnsExact, MfEns, MfEnsExact
from .myopic import Greedy, MfUcb, Random, UncertaintyGreedy
from .optimal import Optimal
from .protocol import Policy

BUILT_IN: dict[str, Callable[..., Policy]] = {
    "random": Random,
    "greedy": Greedy,
    "ens": Ens,
    "mf-ucb": MfUcb,
    "ug": UncertaintyGreedy,
    "h-ens": HEns,
    "mf-ens": MfEns,
    "h-ens-exact": HEnsExact,
    "mf-ens-exact": MfEnsExact,
    "optimal": Optimal,
}


def make_policy(name: str, **options: Any) -> Policy:
    """A new instance of a built-in policy."""
    if name not in BUILT_IN:
        raise InputError(unknown("policy", name, BUILT_IN))
    return BUILT_IN[name](**options)
