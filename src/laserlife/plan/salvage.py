"""Get what can be got of a section from a plan file that cannot be used as a whole."""

import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from laserlife.errors import InputError
from laserlife.files.text import decode, read_bytes

_MOST_BYTES = 8 * 2**20
_MOST_LINES_A_VALUE = 50
_HEADER = re.compile(r"""\s*\[+\s*["']?([\w.-]*)""")


def salvaged_section(path: Path, name: str) -> dict[str, Any]:
    """The section's keys and values, unchecked. Empty if the file is missing, or nothing of the section is left."""
    try:
        text, _ = decode(read_bytes(path, _MOST_BYTES), path)
    except InputError:
        return {}
    whole = _parsed(text)
    if whole is not None:
        return _table(whole, name)
    return _key_by_key(text.splitlines(), name)


def _key_by_key(lines: list[str], name: str) -> dict[str, Any]:
    """Each key is parsed alone, so that a broken line spoils no other."""
    found: dict[str, Any] = {}
    section = None
    for number, line in enumerate(lines):
        if header := _HEADER.match(line):
            section = header[1]
        elif section == name:
            found |= _first_key(lines[number : number + _MOST_LINES_A_VALUE])
        elif section is None and line.lstrip().startswith(name):  # a dotted key, or an inline table
            found |= _table(_first_key(lines[number : number + _MOST_LINES_A_VALUE]), name)
    return found


def _first_key(lines: list[str]) -> dict[str, Any]:
    """The key on the first line, whose value may run over the next ones."""
    for count in range(1, len(lines) + 1):
        if (parsed := _parsed("\n".join(lines[:count]))) is not None:
            return parsed
    return {}


def _parsed(text: str) -> dict[str, Any] | None:
    with suppress(ValueError, RecursionError):
        return tomllib.loads(text)
    return None


def _table(parsed: dict[str, Any], name: str) -> dict[str, Any]:
    table = parsed.get(name)
    return table if isinstance(table, dict) else {}
