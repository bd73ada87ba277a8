"""Reads a file as text, in whatever encoding it was saved."""

import codecs
import io
import os
from collections.abc import Iterator
from pathlib import Path

from laserlife.errors import InputError
from laserlife.files import limits

_SAMPLE_BYTES = 100_000
_BLOCK = 2**20
_PADDING = "\x00\x1a"
_NOT_IN_CP1252 = (0x81, 0x8D, 0x8F, 0x90, 0x9D)


def read_bytes(path: Path, most: int) -> bytes:
    """Reads a whole file, and refuses one of more than `most` bytes."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe has no size, so the read is limited too.
            data = b"" if size > most else file.read(most + 1)
    except OSError as error:
        remedy = "Name a file in it" if path.is_dir() else "Check the name"
        raise InputError(f"{path} cannot be read: {error.strerror}. {remedy}.") from None
    if max(size, len(data)) > most:
        raise InputError(f"{path} is larger than {most // 2**20} MB, the most that is read. Is it the right file?")
    return data


def decode(data: bytes, path: Path) -> tuple[str, str]:
    """Returns the text, with plain line ends, and the name of its encoding."""
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeError:
        raise InputError(f"{path} is not text in a known encoding. Save it as UTF-8.") from None
    text = text.rstrip(_PADDING).lstrip("\ufeff")
    if "\x00" in text:
        raise _not_text(path)
    return text.replace("\r\n", "\n").replace("\r", "\n"), encoding


def lines_of(text: str) -> Iterator[str]:
    """Yields what `text.split("\\n")` would, without holding all of the lines at once."""
    start = 0
    while (end := text.find("\n", start + _BLOCK)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def line_blocks(data: bytes, encoding: str, path: Path) -> Iterator[list[str]]:
    """Yields the lines a megabyte or so at a time, to measure a file whose whole text might not fit in memory."""
    file = io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")
    count = 0
    while block := file.read(_BLOCK):
        block += file.readline(limits.MOST_LINE_CHARACTERS + 1)
        block = block.rstrip(_PADDING).lstrip("\ufeff")
        if "\x00" in block:
            raise _not_text(path)
        lines = block.removesuffix("\n").split("\n")
        count += len(lines)
        if len(lines[-1]) > limits.MOST_LINE_CHARACTERS:
            raise InputError(
                f"{path}, line {count} has more than {limits.MOST_LINE_CHARACTERS:,} characters, the most that is"
                " read. Is it the right file?"
            )
        yield lines


def _not_text(path: Path) -> InputError:
    return InputError(f"{path} is not a text file. Save it as UTF-8 text.")


def encoding_of(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a byte-order mark, UTF-16 shows in that nearly every other byte is zero.
    head = data[:2000]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.4 * len(head):
            return name
    if _is_utf8(data):
        return "utf-8"
    if _looks_western(data[:_SAMPLE_BYTES]):
        return "latin-1" if any(byte in data for byte in _NOT_IN_CP1252) else "cp1252"
    from charset_normalizer import from_bytes  # slow to import, and seldom needed

    guess = from_bytes(data[:_SAMPLE_BYTES]).best()
    return guess.encoding if guess else "latin-1"


def _is_utf8(data: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _BLOCK):
            decoder.decode(data[start : start + _BLOCK])
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def _looks_western(data: bytes) -> bool:
    """Western text has its accents, ° and µ one at a time. Runs of high bytes are another script."""
    high_at = [place for place, byte in enumerate(data) if byte > 127]
    runs_of_three = sum(third - first == 2 for first, third in zip(high_at, high_at[2:], strict=False))
    return runs_of_three <= len(high_at) / 4
