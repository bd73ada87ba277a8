"""Where in a TOML file a problem lies."""

import re
from dataclasses import dataclass

Place = tuple[str | int, ...]


@dataclass(frozen=True)
class Problem:
    place: Place
    message: str


def spell(place: Place) -> str:
    """Blocks are counted from 1, as a reader would."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")


def line_of(text: str, place: Place) -> int | None:
    """The line that sets this key, or else the nearest table around it."""
    table: Place = ()
    blocks: dict[Place, int] = {}
    best, found = 0, None
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*(\[\[?)([^\]]+)\]", line):
            table = ()
            for last, part in enumerate(parts := _parts(header[2]), 1):
                table += (part,)
                if header[1] == "[[" and last == len(parts):
                    blocks[table] = blocks.get(table, -1) + 1
                table += (blocks[table],) if table in blocks else ()
            here = table
        elif key := re.match(r"""\s*([\w."'{} -]+?)\s*=""", line):
            here = table + _parts(key[1])
        else:
            continue
        shared = min(len(here), len(place))
        if here[:shared] == place[:shared] and shared > best:
            best, found = shared, number
    return found


def _parts(dotted: str) -> tuple[str, ...]:
    return tuple(part.strip("\"'") for part in re.findall(r""""[^"]*"|'[^']*'|[^.\s]+""", dotted))
