"""What is wrong in a TOML file, and where in it."""

import re
from dataclasses import dataclass
from enum import StrEnum, auto

Place = tuple[str | int, ...]
"""The keys and list positions that lead to a value."""

_TABLE_HEADER = re.compile(r"\s*(\[\[?)([^\]]+)\]")
_KEY = re.compile(r"""\s*([\w."'{} -]+?)\s*=""")


class ProblemCode(StrEnum):
    UNKNOWN_KEY = auto()
    MISSING = auto()
    """A key or a section that is required, or that another one needs."""
    BAD_VALUE = auto()
    """The wrong type, form or range."""
    UNKNOWN_NAME = auto()
    """Of a model, instrument, port, cell, quantity or method."""
    DUPLICATE = auto()
    """A name, address, port or socket that is used twice."""
    CONFLICT = auto()
    """Keys that are each valid, but do not go together."""
    BEYOND_LIMIT = auto()
    """More than the plan's limits allow, or than an instrument can give."""
    NEWER_FORMAT = auto()


@dataclass(frozen=True)
class Problem:
    code: ProblemCode
    place: Place
    message: str


def spell(place: Place) -> str:
    """A place as in `cells[2].temp_c`. Blocks are counted from 1, as a reader would."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")


def line_of(text: str, place: Place) -> int | None:
    """The line that sets this key, or else the nearest table around it."""
    table: Place = ()
    blocks: dict[Place, int] = {}
    best_depth = 0
    best_line = None
    for number, line in enumerate(text.split("\n"), 1):
        if header := _TABLE_HEADER.match(line):
            table = _enter(_parts(header[2]), blocks, new_block=header[1] == "[[")
            here = table
        elif key := _KEY.match(line):
            here = table + _parts(key[1])
        else:
            continue
        depth = min(len(here), len(place))
        if here[:depth] == place[:depth] and depth > best_depth:
            best_depth = depth
            best_line = number
    return best_line


def _enter(keys: tuple[str, ...], blocks: dict[Place, int], new_block: bool) -> Place:
    """The place of a table's header. `blocks` keeps the position of the latest block of each list."""
    table: Place = ()
    for depth, key in enumerate(keys, 1):
        table += (key,)
        if new_block and depth == len(keys):
            blocks[table] = blocks.get(table, -1) + 1
        if table in blocks:
            table += (blocks[table],)
    return table


def _parts(dotted: str) -> tuple[str, ...]:
    return tuple(part.strip("\"'") for part in re.findall(r""""[^"]*"|'[^']*'|[^.\s]+""", dotted))
