"""The terminal: progress bars, warnings, signals, and errors as exit statuses."""

import contextlib
import logging
import signal
import sys
import time
from collections.abc import Iterator
from types import FrameType

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeRemainingColumn

from ..common.errors import InputError, MfasError
from ..common.progress import listening

FAILED, BAD_INPUT = 1, 2
_SECONDS_BETWEEN_LOG_LINES = 30
_SECONDS_TO_STOP = 15


def say(text: str = "", *, error: bool = False) -> None:
    """Print users' text as it is: no markup, and no control character that a terminal would obey."""
    shown = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
    print(shown, file=sys.stderr if error else sys.stdout, flush=True)


def duration(seconds: float) -> str:
    for unit, size in ("h", 3600), ("min", 60):
        if seconds >= 1.5 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.1f} s"


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"Warning: {record.getMessage()}", error=True)


class _Bars:
    """A bar with the time left for each task, or a line now and then where there is no terminal."""

    def __init__(self) -> None:
        console = Console(stderr=True)
        columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
        self.bars = Progress(
            *columns,
            TimeRemainingColumn(),
            console=console,
            transient=True,
            redirect_stdout=False,
            speed_estimate_period=600,
            disable=not console.is_terminal,
        )
        self.tasks: dict[str, TaskID] = {}
        self.logged_at = time.monotonic()

    def __call__(self, name: str, done: float, total: float) -> None:
        if name not in self.tasks:
            if done >= total:
                return
            self.bars.start()
            self.tasks[name] = self.bars.add_task(name)
        self.bars.update(self.tasks[name], completed=done, total=total)
        if done >= total:
            self.bars.remove_task(self.tasks.pop(name))
        elif self.bars.disable and time.monotonic() - self.logged_at > _SECONDS_BETWEEN_LOG_LINES:
            self.logged_at = time.monotonic()
            left = next(task.time_remaining for task in self.bars.tasks if task.id == self.tasks[name])
            say(f"{name}: {done / total:.0%}" + (f", {duration(left)} left" if left else ""), error=True)


@contextlib.contextmanager
def showing_progress() -> Iterator[None]:
    bars = _Bars()
    try:
        with listening(bars):
            yield
    finally:
        if not bars.bars.disable:
            bars.bars.stop()


@contextlib.contextmanager
def command() -> Iterator[None]:
    """Turn our errors and the stop signals into a message and an exit status."""
    received: list[int] = []

    def interrupt(number: int, _frame: FrameType | None) -> None:
        # A second Ctrl-C must not cut the clean-up short. The alarm repeats the first one, in case
        # it struck a callback in which Python ignores exceptions.
        received.append(number)
        if len(received) == 1 or number == signal.SIGALRM:
            signal.alarm(_SECONDS_TO_STOP)
            raise KeyboardInterrupt

    before = {n: signal.signal(n, interrupt) for n in (signal.SIGINT, signal.SIGTERM, signal.SIGALRM)}
    log, warnings = logging.getLogger("mfas"), _Warnings()
    log.addHandler(warnings)
    try:
        yield
    except MfasError as error:
        say(f"Error: {error}", error=True)
        raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else FAILED) from None
    except (KeyboardInterrupt, SystemExit):
        # While Ray starts, SIGTERM reaches its handler and arrives here as an exit.
        say("Stopped. Finished work is kept, and the same command goes on from there.", error=True)
        raise typer.Exit(128 + (received or [signal.SIGTERM])[0]) from None
    finally:
        signal.alarm(0)
        log.removeHandler(warnings)
        for number, handler in before.items():
            signal.signal(number, handler)
