"""Running batches, in this process or on Ray, as one unordered stream of events."""

import os
from collections.abc import Generator, Sequence

from ..common.errors import InputError
from .events import Built, Event, Finished
from .loopback import environment
from .placement import Placement
from .plan import Batch
from .worker import Failure, attempt, describe, prepare


def execute(batches: Sequence[Batch], placement: Placement) -> Generator[Event, None, None]:
    """Yield an outcome for every replicate. Closing the generator stops the work."""
    if not batches:
        return
    # Fetched first and here, so that a failure comes at once and workers need no network.
    unbuilt = (batch.source for batch in batches if not batch.source.is_built(batch.name[1]))
    for download in dict.fromkeys(file for source in unbuilt for file in source.downloads):
        download.fetch()
    if placement.serial:
        for batch in batches:
            yield from _serially(batch)
        return
    # Ray sets these two as it is imported and as it starts.
    with environment({name: os.environ.get(name) for name in ("RAY_CLIENT_MODE", "PYTHONBREAKPOINT")}):
        from .on_ray import run_on_ray  # Ray takes a second to import.

        yield from run_on_ray(batches, placement)


def _serially(batch: Batch) -> Generator[Event, None, None]:
    try:
        arena = prepare(batch.source, batch.name[1])
    except InputError:
        raise
    except Exception as error:
        reason = f"its pool could not be built: {describe(error)}"
        yield from (Failure(replicate, reason) for replicate in batch.replicates)
        return
    yield Built(batch.name, arena.checksum, arena.outline)
    for replicate in batch.replicates:
        outcome = attempt(arena, batch.job(replicate))
        yield outcome if isinstance(outcome, Failure) else Finished(replicate, outcome)
