"""A result folder, on a local disk or in a bucket."""

import contextlib
import json
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from pyarrow import ArrowException, fs

from .errors import InputError, MfasError
from .machine import replacing, usable_cpus
from .results import Json, check_format

Item = TypeVar("Item")
Result = TypeVar("Result")
Location = str | os.PathLike[str]

QUERIES, RUNS = "queries", "runs"
_BUCKET_THREADS = 16


class Folder:
    """Files by their paths below one root, which is a local path or an s3:// or gs:// address."""

    def __init__(self, location: Location) -> None:
        text = os.fspath(location)
        self.local: Path | None = None
        # An address's query may hold an endpoint, and its user part a key: neither is for display.
        self.name = text
        if "://" not in text:
            self.local = Path(text).expanduser().absolute()
            self._files, self._root = fs.LocalFileSystem(), str(self.local)
            return
        scheme, _, rest = text.partition("://")
        if scheme not in ("s3", "gs"):
            raise InputError(f"cannot use {scheme}:// for results. Valid choices: a path, s3://, gs://")
        self.name = f"{scheme}://{rest.partition('?')[0].rpartition('@')[2]}"
        with self._reporting("open", ""):
            self._files, root = fs.FileSystem.from_uri(text)
        self._root = root.rstrip("/")

    def where(self, path: str) -> str:
        return f"{self.name.rstrip('/')}/{path}"

    def names(self, directory: str) -> list[str]:
        """The paths of a directory's files, less those that Parquet readers pass over."""
        with self._reporting("list", directory):
            selector = fs.FileSelector(f"{self._root}/{directory}", allow_not_found=True)
            found = [info.base_name for info in self._files.get_file_info(selector) if info.is_file]
        return sorted(f"{directory}/{name}" for name in found if name[0] not in "._")

    def read(self, path: str) -> bytes:
        with self._reporting("read", path):
            if self.local:
                return Path(self._root, path).read_bytes()
            with self._files.open_input_stream(f"{self._root}/{path}", compression=None) as file:
                return bytes(file.read())

    def write(self, path: str, data: bytes) -> None:
        """Write a file that appears whole or not at all, as an object in a bucket always does."""
        with self._reporting("write", path):
            if self.local:
                (self.local / path).parent.mkdir(parents=True, exist_ok=True)
                with replacing(self.local / path) as partial:
                    partial.write_bytes(data)
            else:
                with self._files.open_output_stream(f"{self._root}/{path}", compression=None) as file:
                    file.write(data)

    @contextlib.contextmanager
    def writing(self) -> Iterator[Callable[[str, bytes], None]]:
        """Yield a `write` for many files. Uploads overlap, and all have ended when the block does."""
        if self.local:
            yield self.write
            return
        uploads: deque[Future[None]] = deque()

        def write(path: str, data: bytes) -> None:
            uploads.append(pool.submit(self.write, path, data))
            while uploads and (uploads[0].done() or len(uploads) > 2 * _BUCKET_THREADS):
                uploads.popleft().result()

        with ThreadPoolExecutor(_BUCKET_THREADS) as pool:
            yield write
        for upload in uploads:
            upload.result()

    def delete(self, path: str) -> None:
        with self._reporting("remove", path):
            self._files.delete_file(f"{self._root}/{path}")

    def map(
        self, work: Callable[[Item], Result], items: Iterable[Item], *, decodes: bool = False
    ) -> Iterator[Result]:
        """Do some work for each file, in threads if it waits for a bucket or `decodes` Parquet."""
        if self.local and not decodes:
            yield from map(work, items)
            return
        pool = ThreadPoolExecutor(usable_cpus() if self.local else _BUCKET_THREADS)
        try:
            yield from pool.map(work, items)
        finally:
            pool.shutdown(cancel_futures=True)

    def runs(self) -> list[Json]:
        """The record of every run, newest first."""
        records = []
        for path in reversed(self.names(RUNS)):
            # A damaged record costs only the list of what is missing, and never a result.
            with contextlib.suppress(json.JSONDecodeError, UnicodeDecodeError):
                records.append(json.loads(self.read(path)))
                check_format(records[-1], self.where(path))
        return records

    def latest_runs(self) -> list[Json]:
        """The record of the last run of each sweep that was run into this folder."""
        return list({run["sweep"]["name"]: run for run in reversed(self.runs())}.values())

    @contextlib.contextmanager
    def _reporting(self, action: str, path: str) -> Iterator[None]:
        try:
            yield
        except (NotADirectoryError, FileExistsError) as error:
            raise InputError(f"cannot {action} {self.where(path)}: a file is in the way") from error
        except (OSError, ArrowException) as error:
            cause = getattr(error, "strerror", None) or error
            raise MfasError(f"cannot {action} {self.where(path)}: {cause}") from error
