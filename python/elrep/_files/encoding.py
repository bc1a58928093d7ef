"""Bring text to UTF-8 with ordinary line ends, so that later steps can work on its bytes."""

import codecs
import io
from collections.abc import Iterator
from typing import BinaryIO

from ..errors import ElrepError, warn

_BLOCK_BYTES = 1 << 16  # stays in the processor's cache, and confines the cost of an odd line
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_END_OF_FILE = "\x1a"  # DOS programs write it


def blocks(file: BinaryIO) -> Iterator[bytes]:
    """The rest of a file, in runs of whole lines."""
    while block := file.read(_BLOCK_BYTES):
        yield block + file.readline()


def codec_name(encoding: str) -> str:
    try:
        " ".encode(encoding)  # unlike a look-up, this refuses codecs that are not for text
    except LookupError:
        raise ElrepError(f"There is no encoding {encoding!r}. Try 'utf-8' or 'cp1252'.") from None
    return codecs.lookup(encoding).name


def wrong_encoding(encoding: str, error: UnicodeError) -> ElrepError:
    return ElrepError(
        f"The file is not {encoding} ({error}). Name its encoding with --encoding (encoding=)."
    )


def warn_of_guess() -> None:
    warn(
        "The file is not UTF-8, and was read as Windows-1252. If names or labels look wrong, name "
        "its encoding with --encoding (encoding=)."
    )


def _is_clean(block: bytes) -> bool:
    if b"\0" in block or _END_OF_FILE.encode() in block:
        return False
    if b"\r" in block and block.count(b"\r") != block.count(b"\r\n"):
        return False
    try:
        return block.isascii() or "\ufeff" not in block.decode()
    except UnicodeError:
        return False


def _decode(content: bytes, encoding: str | None) -> str:
    known = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:400]
    if known is None and start.count(0) > len(start) / 4:
        known = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(known or "utf-8")
    except UnicodeError as error:
        if known:
            raise wrong_encoding(known, error) from None
        # Numbers are the same in every code page, and distinct labels stay distinct.
        text = content.decode("cp1252", "backslashreplace")
        if "\0" not in text:
            warn_of_guess()
    if "\0" in text.rstrip("\0"):
        raise ElrepError(
            "The file is not text, Excel, Parquet, SAS, SPSS or Stata. Save it as CSV."
        )
    return text.replace("\ufeff", "").rstrip("\0" + _END_OF_FILE)


def as_utf8(file: BinaryIO, encoding: str | None) -> BinaryIO:
    """The text, positioned at its first character. Most files need no copy."""
    if encoding is None or codec_name(encoding) in ("utf-8", "utf-8-sig"):
        start = len(codecs.BOM_UTF8) if file.read(3) == codecs.BOM_UTF8 else 0
        file.seek(start)
        if all(map(_is_clean, blocks(file))):
            file.seek(start)
            return file
    file.seek(0)
    text = _decode(file.read(), encoding)
    return io.BytesIO(text.replace("\r\n", "\n").replace("\r", "\n").encode())
