"""Where replicates run."""

from dataclasses import dataclass

from ..common.errors import InputError


@dataclass(frozen=True)
class Placement:
    """On a private local Ray with `workers` processes, on the cluster at `address`, or in this process."""

    workers: int | None = None
    address: str | None = None
    serial: bool = False

    def __post_init__(self) -> None:
        if (self.workers is not None) + (self.address is not None) + self.serial > 1:
            raise InputError("give only one of --workers, --address and --serial")
        if self.workers is not None and self.workers < 1:
            raise InputError(f"--workers must be at least 1, not {self.workers}")
        if self.address is not None and ("://" in self.address or self.address in ("", "local")):
            raise InputError(
                f"--address takes HOST:PORT or auto, from a node of the cluster, not {self.address!r}. "
                "From elsewhere, use `ray job submit`."
            )
