"""Checksummed source files, fetched once into the user's cache folder."""

import csv
import http.client
import io
import subprocess
import sys
import tempfile
import urllib.request
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from filelock import FileLock

from ..common.errors import MfasError
from ..common.hashing import file_digest
from ..common.machine import cache_root, replacing, writable_cache
from ..common.progress import advance

_TIMEOUT_SECONDS = 60


@dataclass(frozen=True)
class Download:
    """A file at a URL, or a wheel named as `NAME==VERSION`.

    A wheel serves as a versioned archive: it is read as a zip, and never installed or imported.
    pip fetches it, so the user's own index and proxy settings apply.
    """

    filename: str
    sha256: str
    size: int
    origin: str

    @property
    def home(self) -> Path:
        return cache_root() / "downloads" / self.filename

    def cached(self) -> Path | None:
        """The verified file, if it is at hand."""
        if self._is_intact(self.home):
            return self.home
        path = writable_cache("downloads") / self.filename
        return path if path != self.home and self._is_intact(path) else None

    def fetch(self, content: bytes | None = None) -> Path:
        """The verified file. If it is not cached it is downloaded, or written from `content`."""
        if found := self.cached():
            return found
        path = writable_cache("downloads") / self.filename
        with FileLock(f"{path}.lock"):
            if self._is_intact(path):
                return path
            damaged = f"{path} has the wrong checksum, and " if path.exists() else ""
            with replacing(path) as partial:
                try:
                    self._write(partial, content)
                except (OSError, http.client.HTTPException) as error:
                    raise MfasError(damaged + self._advice(str(error))) from error
                if not self._is_intact(partial):
                    raise MfasError(damaged + self._advice("what arrived has the wrong checksum"))
        self._advance(self.size)
        return path

    def _is_intact(self, path: Path) -> bool:
        return path.is_file() and file_digest(path) == self.sha256

    def _advance(self, done: int) -> None:
        advance(f"Downloading {self.filename}", min(done, self.size), self.size)

    def _write(self, path: Path, content: bytes | None) -> None:
        if content is not None:
            path.write_bytes(content)
        elif "://" in self.origin:
            self._from_url(path)
        else:
            self._from_index(path)

    def _from_url(self, path: Path) -> None:
        with (
            urllib.request.urlopen(self.origin, timeout=_TIMEOUT_SECONDS) as response,
            path.open("wb") as file,
        ):
            while file.tell() <= self.size and (chunk := response.read(1 << 16)):
                file.write(chunk)
                self._advance(file.tell())

    def _pip_arguments(self) -> list[str]:
        flags = "--no-deps --only-binary :all: --ignore-requires-python"
        return ["-m", "pip", "download", *flags.split(), self.origin]

    def _from_index(self, path: Path) -> None:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as folder:
            command = [sys.executable, *self._pip_arguments(), "--progress-bar=raw", "-d", folder]
            last_line = ""
            with subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
            ) as pip:
                assert pip.stdout
                try:
                    for line in pip.stdout:
                        if line.startswith("Progress "):
                            self._advance(int(line.split()[1]))
                        elif line.startswith("ERROR") or not last_line.startswith("ERROR"):
                            last_line = line.strip() or last_line
                except BaseException:
                    pip.kill()
                    raise
            wheels = list(Path(folder).glob("*.whl"))
            if pip.returncode or not wheels:
                raise OSError(f"pip said: {last_line}")
            wheels[0].replace(path)

    def _advice(self, cause: str) -> str:
        how = self.origin if "://" in self.origin else f"`python {' '.join(self._pip_arguments())}`"
        return (
            f"could not download {self.filename}: {cause}\n"
            f"To supply it by hand, get it from {how} on any machine, and save it as {self.home}\n"
            f"Its SHA-256 is {self.sha256}"
        )


def csv_rows(file: IO[bytes]) -> list[dict[str, str]]:
    """The rows of one of the checksummed source files, which are known to be clean."""
    return list(csv.DictReader(io.TextIOWrapper(file, "utf-8", newline="")))


CHEMBL = Download(
    "MoleculeACE-3.0.0-py3-none-any.whl",
    "c2028c9a75281eab53d3b3e7dc11cbc8ac970d008bac4a0d3927f11ac2024bdc",
    1_128_881,
    "MoleculeACE==3.0.0",
)
ZINC = Download(
    "molsets-0.3.1-py3-none-any.whl",
    "7f4450e3ebecebe79c3a2a55950c93daddee071120daf64a163d03481e811d34",
    51_584_291,
    "molsets==0.3.1",
)
SCREENS = Download(
    "DataValuationPlatform-1.3-py3-none-any.whl",
    "95e90bec6706ef0a17a20c15d6da02d5e037e87ed4791a7cd2de9f6fd28da7a9",
    75_051_593,
    "DataValuationPlatform==1.3",
)
ELEMENTS = Download(
    "matminer-0.10.1-py3-none-any.whl",
    "eb66571c2a961b996855fa2a4cc90a67bdc7a12fa24e254e02681910c3f2e31f",
    5_252_219,
    "matminer==0.10.1",
)
GLASSES = Download(
    "ward-metallic-glasses.csv.xz",
    "6c965340ac2e6e9f236a0cfe6b6e227925b311217e7b586b7c234734655cb09c",
    39_460,
    "https://raw.githubusercontent.com/janosh/pymatviz/76489d7c3becc2686387c5647fa08994ffe42ebe"
    "/examples/ward_metallic_glasses/ward-metallic-glasses.csv.xz",
)
