"""The errors that the command line reports without a traceback."""

import contextlib
from collections.abc import Iterable, Iterator
from difflib import get_close_matches


class MfasError(Exception):
    """Work could not be done, for a reason that the message gives in full."""


class InputError(MfasError, ValueError):
    """A sweep, a file or an argument is wrong. The message names the place and the cause."""


class PolicyError(MfasError):
    """A policy made a choice that the search does not allow."""


def unknown(kind: str, name: object, choices: Iterable[str]) -> str:
    """Say that `name` is no valid `kind`, with the nearest match and the valid choices."""
    valid = list(choices)
    nearest = get_close_matches(str(name), valid, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"unknown {kind} {name!r}.{hint} Valid choices: {', '.join(valid)}"


@contextlib.contextmanager
def within(place: object) -> Iterator[None]:
    """Put `place` before each line of an `InputError` from the enclosed code."""
    try:
        yield
    except InputError as error:
        raise InputError("\n".join(f"{place}: {line}" for line in str(error).split("\n"))) from None
