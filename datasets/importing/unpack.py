"""The files inside a file, a folder or an archive, known by their content and not by their names."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

import pyarrow as pa

from ...common.errors import InputError
from ..limits import MAX_TABLE_BYTES, check_unpacked_size

ZIP_MAGIC = b"PK\x03\x04"

_CODECS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
}
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)
_DEEPEST = 4


class File(NamedTuple):
    name: str
    data: bytes


def unpack(path: Path) -> list[File]:
    """Every data file at `path`, in the order of their names."""
    budget = _Budget(path)
    try:
        paths = sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]
        files: list[File] = []
        for each in paths:
            if each == path or _is_data(each.relative_to(path).as_posix()):
                budget.spend(each.stat().st_size)
                files += _opened(File(str(each), each.read_bytes()), budget, _DEEPEST)
    except _DAMAGE as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from error
    if not files:
        raise InputError(f"{path} holds no data file")
    return sorted(files)


class _Budget:
    def __init__(self, path: Path) -> None:
        self.path, self.spent = path, 0

    def spend(self, size: int) -> None:
        self.spent += size
        check_unpacked_size(self.spent, MAX_TABLE_BYTES, self.path)


def _is_data(name: str) -> bool:
    path = PurePosixPath(name.lower())
    hidden = any(part.startswith((".", "__macosx", "~$")) for part in path.parts)
    about = path.name.startswith(("readme", "license", "licence", "thumbs.db", "desktop.ini"))
    return not (hidden or about or path.suffix in (".md", ".pdf"))


def _opened(file: File, budget: _Budget, depth: int) -> Iterator[File]:
    inner = _contents(file, budget)
    if inner is None:
        yield file
    elif not depth:
        raise InputError(f"{file.name} is packed more than {_DEEPEST} levels deep")
    else:
        for each in inner:
            yield from _opened(each, budget, depth - 1)


def _contents(file: File, budget: _Budget) -> list[File] | None:
    """What a compressed file or an archive holds, or None for any other file."""
    head = file.data[:10]
    if head[:3] == b"BZh":
        head = b"BZh9" + head[4:]  # The fourth byte is the compression level.
    for magic, decompress in _CODECS.items():
        if head.startswith(magic):
            # Measured first and thrown away, so that a file past the limit takes no memory.
            budget.spend(-len(file.data))
            with decompress(io.BytesIO(file.data)) as stream:
                while chunk := stream.read(2**22):
                    budget.spend(len(chunk))
            with decompress(io.BytesIO(file.data)) as stream:
                return [File(file.name, stream.read())]
    if head.startswith(ZIP_MAGIC):
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            budget.spend(sum(info.file_size for info in archive.infolist()) - len(file.data))
            if {"xl/workbook.xml", "mimetype"} & set(archive.namelist()):
                return None
            names = [name for name in archive.namelist() if _is_data(name) and name[-1] != "/"]
            return [File(f"{file.name}/{name}", archive.read(name)) for name in names]
    if file.data[257:262] == b"ustar":
        with tarfile.open(fileobj=io.BytesIO(file.data), mode="r:") as tar:
            members = [member for member in tar if member.isfile() and _is_data(member.name)]
            budget.spend(sum(member.size for member in members) - len(file.data))
            streams = [(member.name, tar.extractfile(member)) for member in members]
            return [File(f"{file.name}/{name}", stream.read()) for name, stream in streams if stream]
    return None
