"""The clock: which oracle takes a query or returns a label next."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, NamedTuple, get_args

from ..common.errors import InputError, unknown
from .model import HIGH, fidelity_name

Kind = Literal["parallel", "sequential"]


class Turn(NamedTuple):
    """One query: where it is made, what is left after it, and which labels come before the next."""

    fidelity: int
    high_left: int
    low_left: tuple[int, ...]
    then_revealed: tuple[int, ...]


@dataclass(frozen=True)
class Schedule:
    """`budget` H queries, and low fidelities that are `speeds` times as fast as H.

    H queries are made at times 0, 1, 2, … and take one unit. A low fidelity of speed k returns its
    labels at 1/k, 2/k, …, and takes only queries that return by the last H choice. In parallel,
    each oracle gets its next query the moment it is free. In sequence, each label is revealed as
    soon as its query is made, and the low queries keep the order in which their labels are due.
    """

    budget: int
    speeds: tuple[float, ...] = ()
    kind: Kind = "parallel"

    def __post_init__(self) -> None:
        if self.budget < 1:
            raise InputError(f"budget must be at least 1, not {self.budget}")
        if not all(1 <= speed < math.inf for speed in self.speeds):
            raise InputError(f"k must be at least 1, not {', '.join(map(str, self.speeds))}")
        if self.kind not in get_args(Kind):
            raise InputError(unknown("schedule", self.kind, get_args(Kind)))

    @property
    def queries(self) -> tuple[int, ...]:
        """How many queries each fidelity makes, H first."""
        return self.budget, *(math.floor(speed * (self.budget - 1)) for speed in self._speeds)

    def check_fits(self, unlabelled: Sequence[int]) -> None:
        """Refuse a schedule that needs more points on some fidelity than are `unlabelled` there."""
        for fidelity, (needed, left) in enumerate(zip(self.queries, unlabelled, strict=True)):
            if needed > left:
                speed = f" with k = {self.speeds[fidelity - 1]:g}" if fidelity else ""
                raise InputError(
                    f"budget = {self.budget}{speed} needs {needed:,} queries on "
                    f"{fidelity_name(fidelity)}, but the pool has only {left:,} points to query"
                )

    @property
    def turns(self) -> tuple[Turn, ...]:
        return _turns(self)

    @property
    def _speeds(self) -> list[Fraction]:
        # The decimal that the user wrote, so that 1.1 · 10 is 11.
        return [Fraction(str(speed)) for speed in self.speeds]


@functools.lru_cache(maxsize=16)
def _turns(schedule: Schedule) -> tuple[Turn, ...]:
    # Events sort by (tick, phase, fidelity). Labels that are due come before the choices then.
    speeds = [Fraction(1), *schedule._speeds]
    ticks = math.lcm(*(speed.numerator for speed in speeds))
    events = []
    for fidelity, (speed, queries) in enumerate(zip(speeds, schedule.queries, strict=True)):
        duration = int(ticks / speed)
        for start in range(0, queries * duration, duration):
            if schedule.kind == "parallel":
                events += [(start, 1, fidelity, "ask"), (start + duration, 0, fidelity, "tell")]
            else:
                moment = (start, 1) if fidelity == HIGH else (start + duration, 0)
                events += [(*moment, fidelity, "ask"), (*moment, fidelity, "tell")]

    # Walking backwards counts what is still to come.
    turns = []
    high_left, due = 0, [0] * len(speeds)
    revealed: list[int] = []
    for _, _, fidelity, action in sorted(events, reverse=True):
        if action == "tell":
            due[fidelity] += 1
            revealed.insert(0, fidelity)
            continue
        further = tuple(max(0, due[low] - (low == fidelity)) for low in range(1, len(speeds)))
        turns.append(Turn(fidelity, high_left, further, tuple(revealed)))
        revealed = []
        if fidelity == HIGH:
            high_left, due = high_left + 1, [0] * len(speeds)
    return tuple(reversed(turns))
