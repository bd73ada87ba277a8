"""Bytes to text, however the file was saved."""

import codecs
import os
from pathlib import Path

from laserlife.errors import InputError


def read_bytes(path: Path, most: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = b"" if (size := os.fstat(file.fileno()).st_size) > most else file.read(most + 1)
    except OSError as error:
        remedy = "Name a file in it" if path.is_dir() else "Check the name"
        raise InputError(f"{path} cannot be read: {error.strerror}. {remedy}.") from None
    if max(size, len(data)) > most:
        raise InputError(f"{path} is larger than {most // 2**20} MB, the most that is read. Is it the right file?")
    return data


def decode(data: bytes, path: Path) -> tuple[str, str]:
    """The text, with plain line ends, and the name of its encoding."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeError:
        raise InputError(f"{path} is not text in a known encoding. Save it as UTF-8.") from None
    text = text.rstrip("\x00\x1a").lstrip("\ufeff")
    if "\x00" in text:
        raise InputError(f"{path} is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n"), encoding


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = data[:2000]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.4 * len(head) > 0:
            return name
    try:
        data.decode("utf-8")
    except UnicodeError:
        pass
    else:
        return "utf-8"
    # Western text has its accents, ° and µ one at a time. Runs of high bytes are another script.
    high = [k for k, byte in enumerate(data[:100_000]) if byte > 127]
    if sum(b - a == 2 for a, b in zip(high, high[2:], strict=False)) <= len(high) / 4:
        return "cp1252" if not set(data) & {0x81, 0x8D, 0x8F, 0x90, 0x9D} else "latin-1"
    from charset_normalizer import from_bytes  # slow to import, and seldom needed

    guess = from_bytes(data[:100_000]).best()
    return guess.encoding if guess else "latin-1"
