"""Open a file, pipe or archive, and tell its format."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from .._settings.limits import ALWAYS_UNPACKED, MOST_EXPANSION
from ..errors import ElrepError, listing

STANDARD_INPUT = "-"
_SIGNATURE_BYTES = 64
_PIECE_BYTES = 1 << 20
_DECOMPRESSORS: dict[bytes, Callable[[BinaryIO], io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_ZIP = b"PK\x03\x04"
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}
_BY_SIGNATURE = {
    _ZIP + rb"|\xd0\xcf\x11\xe0": "Excel",
    rb"PAR1": "Parquet",
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00": "Stata",
    rb"\x00{12}\xc2\xea\x81\x60": "SAS",
    rb"HEADER RECORD\*{7}LIB": "SAS transport",
    rb"\$FL[23]@": "SPSS",
    rb"X\n\x00\x00\x00|B\n[\x02\x03]\x00|A\r?\n[23]\r?\n\d{6}\r?\n|RD[XAB]\d\r?\n": "R",
}
_BY_SUFFIX = {
    ".dta": "Stata",
    ".sas7bdat": "SAS",
    ".xpt": "SAS transport",
    ".sav": "SPSS",
    ".zsav": "SPSS",
    ".por": "SPSS portable",
    ".parquet": "Parquet",
}
_UNREADABLE = {
    rb"\*\*COMPRESSED\*\*": "was written by SAS's PROC CPORT, which only SAS reads. Save it as "
    ".sas7bdat, or with the XPORT engine.",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "is compressed with zstd, 7-Zip or RAR. Unpack it, "
    "or use gzip, bzip2, xz or zip.",
}


def _start(file: BinaryIO) -> bytes:
    file.seek(0)
    start = file.read(_SIGNATURE_BYTES)
    file.seek(0)
    return start


def _only_member(archive: zipfile.ZipFile) -> str:
    names = [
        name
        for name in archive.namelist()
        if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")
    ]
    if len(names) != 1:
        raise ElrepError(
            f"The archive holds {len(names)} files ({listing(names)}). Unpack it, and name the one "
            "with the data."
        )
    return names[0]


def _check_expansion(packed: int, unpacked: int) -> None:
    if unpacked > max(ALWAYS_UNPACKED, MOST_EXPANSION * packed):
        raise ElrepError(
            f"The file expands more than {MOST_EXPANSION} times, which is the limit past "
            f"{ALWAYS_UNPACKED // 10**6} MB. If it is sound, unpack it first, or save it as CSV."
        )


def _expanded(stream: io.BufferedIOBase, file: BinaryIO) -> BinaryIO:
    content = io.BytesIO()
    with stream:
        while content.write(stream.read(_PIECE_BYTES)):
            _check_expansion(file.tell(), content.tell())
    return content


def _unpack(file: BinaryIO, name: str) -> tuple[BinaryIO, str]:
    """The content of a compressed file and the name that it had; any other file as it is."""
    start = _start(file)
    for signature, decompress in _DECOMPRESSORS.items():
        if re.match(signature, start):
            file, name = _expanded(decompress(file), file), Path(name).stem
            break
    for _ in range(2):  # an archive may hold a workbook, which is one too
        if _start(file).startswith(_ZIP):
            file, name = _member_of(file) or (file, name)
    return file, name


def _member_of(file: BinaryIO) -> tuple[BinaryIO, str] | None:
    """An archive's one file, and its name; None for a workbook."""
    with zipfile.ZipFile(file) as archive:
        _check_expansion(file.seek(0, io.SEEK_END), sum(x.file_size for x in archive.infolist()))
        if not _WORKBOOK_MEMBERS.isdisjoint(archive.namelist()):
            return None
        name = _only_member(archive)
        return io.BytesIO(archive.read(name)), name


def _kind(file: BinaryIO, name: str) -> str:
    start = _start(file)
    for signature, reason in _UNREADABLE.items():
        if re.match(signature, start):
            raise ElrepError(f"The file {reason}")
    signed = (kind for signature, kind in _BY_SIGNATURE.items() if re.match(signature, start))
    return next(signed, _BY_SUFFIX.get(Path(name).suffix.lower(), "text"))


def _open(path: Path) -> BinaryIO:
    """A pipe can be read only once, so it is copied to memory."""
    try:
        if str(path) == STANDARD_INPUT:
            return io.BytesIO(sys.stdin.buffer.read())
        if path.is_file():
            return path.open("rb")
        return io.BytesIO(path.read_bytes())
    except OSError as error:
        raise ElrepError(f"{str(path)!r} cannot be opened: {error.strerror}.") from None


@contextmanager
def open_source(path: Path) -> Iterator[tuple[BinaryIO, str]]:
    """A file that can be read more than once; and "text", or the name of another format."""
    with _open(path) as opened:
        try:
            file, name = _unpack(opened, path.name)
        except ElrepError:
            raise
        except (
            OSError,
            EOFError,
            ValueError,
            RuntimeError,  # a password, or a method that zipfile lacks
            lzma.LZMAError,
            zipfile.BadZipFile,
            zlib.error,
        ) as error:
            raise ElrepError(
                f"{str(path)!r} cannot be read as an archive or workbook ({error}). It may be "
                "damaged or cut short. Copy or save it again."
            ) from None
        yield file, _kind(file, name)
