"""Reading, decompressing and decoding a file, within a limit on its size."""

import codecs
import gzip
import io
import lzma
import zlib
from pathlib import Path
from typing import Any

from jmo.errors import JmoError

MEGABYTE = 1_000_000
_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def too_large(path: Path, limit: str) -> JmoError:
    return JmoError(f"{path} is past the limit of {limit}. Use a smaller file, or split it.")


def read_bytes(path: Path, megabytes: int) -> bytes:
    """Read a file and decompress gzip or xz. Reading stops just past the limit."""
    most = megabytes * MEGABYTE
    try:
        if path.stat().st_size > most:
            raise too_large(path, f"{megabytes} MB")
        with path.open("rb") as file:
            data = file.read(most + 1)  # A pipe reports no size, so the read is limited too.
    except OSError as error:
        raise JmoError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    try:
        for magic, unpack in _DECOMPRESSORS.items():
            if data.startswith(magic):
                with unpack(io.BytesIO(data)) as unpacked:
                    data = unpacked.read(most + 1)
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise JmoError(f"{path} is a damaged archive ({error}). Compress it again.") from error
    if len(data) > most:
        raise too_large(path, f"{megabytes} MB")
    return data


def unicode_encoding(data: bytes) -> str:
    """The encoding that the first bytes show, or else UTF-8."""
    for mark, name in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return name
    if b"\0" in data[:4] and data[:4].strip(b"\0"):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def decode(data: bytes, path: Path, fallback: str | None = None) -> str:
    """Decode UTF-8, -16 or -32 and unify line ends. Other text needs a `fallback` encoding."""
    encoding = unicode_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback is None:
            line = data.count(b"\n", 0, error.start) + 1
            raise JmoError(
                f"{path}, line {line}: byte {data[error.start]:#x} is not {encoding.upper()}, and "
                "its code page cannot be known. Save the file as UTF-8."
            ) from error
        text = data.decode(fallback, errors="backslashreplace")
    # Concatenated files have byte order marks in the middle, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise JmoError(f"{path} is not text, or is damaged. Save it as UTF-8 text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
