"""Spell out `A{01..08}` and lists, so that one block can describe a row of devices or instruments."""

import re
from dataclasses import dataclass, field
from typing import Any

from laserlife.files.toml_places import Place, Problem, ProblemCode

_RANGE = re.compile(r"\{\s*(\d{1,9})\s*\.\.\s*(\d{1,9})\s*\}")
_MOST = 20_000
_LONGEST_TEXT = 200
_NAME = ""
"""The key under which an instrument's name joins its block, so that it is spelled out with the rest."""


@dataclass
class Expanded:
    plan: dict[str, Any]
    """With a block for each device and instrument."""
    origins: dict[Place, Place] = field(default_factory=dict)
    """For each of those blocks, the one in the file that it came from."""
    problems: list[Problem] = field(default_factory=list)
    has_bare_sockets: bool = False


def spell_out(value: Any) -> list[Any] | None:
    """The values that a list or a text with ranges stands for. None for a plain value.

    Several ranges in one text give every combination, the last changing fastest. Raises `OverflowError` for too many.
    """
    if isinstance(value, list):
        spelled = []
        for item in value:
            spelled += spell_out(item) or [item]
            if len(spelled) > _MOST:
                raise OverflowError
        return spelled
    if not isinstance(value, str) or len(value) > _LONGEST_TEXT:
        return None
    found = _RANGE.search(value)
    if found is None:
        return None
    head, tail = value[: found.start()], value[found.end() :]
    first, last = int(found[1]), int(found[2])
    tails = spell_out(tail) or [tail]
    if (abs(last - first) + 1) * len(tails) > _MOST:
        raise OverflowError
    width = len(found[1]) if found[1].startswith("0") else 0
    step = 1 if last >= first else -1
    return [f"{head}{number:0{width}d}{tail}" for number in range(first, last + step, step) for tail in tails]


def expand(raw: dict[str, Any]) -> Expanded:
    """Sections of the wrong shape are left as they are, for validation to refuse."""
    expanded = Expanded(dict(raw))
    devices = raw.get("devices")
    if isinstance(devices, list) and all(isinstance(block, dict) for block in devices):
        expanded.plan["devices"] = _devices(devices, expanded)
    instruments = raw.get("instruments")
    if isinstance(instruments, dict) and all(isinstance(block, dict) for block in instruments.values()):
        expanded.plan["instruments"] = _instruments(instruments, expanded)
    return expanded


def _devices(blocks: list[dict[str, Any]], expanded: Expanded) -> list[dict[str, Any]]:
    devices: list[dict[str, Any]] = []
    for index, block in enumerate(blocks):
        place = ("devices", index)
        leader = "socket" if "socket" in block and "serial" not in block else "serial"
        for row in _rows(block, leader, place, expanded.problems):
            expanded.origins["devices", len(devices)] = place
            devices.append(row)
        if len(devices) > _MOST:
            expanded.problems.append(
                Problem(ProblemCode.BAD_VALUE, place, f"A plan may have at most {_MOST:,} devices.")
            )
            break
    bare = [row for row in devices if "serial" not in row and isinstance(row.get("socket"), str)]
    are_distinct = len({row["socket"] for row in bare}) == len(bare)
    for row in bare:
        row["serial"] = row["socket"] if are_distinct else f"{row.get('cell')}/{row['socket']}"
    expanded.has_bare_sockets = bool(bare)
    return devices


def _instruments(blocks: dict[str, dict[str, Any]], expanded: Expanded) -> dict[str, dict[str, Any]]:
    instruments = {}
    for key, block in blocks.items():
        place = ("instruments", key)
        for row in _rows(block | {_NAME: key}, _NAME, place, expanded.problems):
            name = row.pop(_NAME)
            if name in instruments:
                expanded.problems.append(
                    Problem(ProblemCode.DUPLICATE, place, f"'{name}' is defined twice. Rename one.")
                )
            expanded.origins["instruments", name] = place
            instruments[name] = row
        if len(instruments) > _MOST:
            message = f"A plan may have at most {_MOST:,} instruments."
            expanded.problems.append(Problem(ProblemCode.BAD_VALUE, place, message))
            break
    return instruments


def _rows(block: dict[str, Any], leader: str, place: Place, problems: list[Problem]) -> list[dict[str, Any]]:
    """One block for each value of the key `leader`. Every other key has one value for all, or as many."""
    try:
        spelled = {key: spell_out(value) for key, value in block.items()}
    except OverflowError:
        problems.append(Problem(ProblemCode.BAD_VALUE, place, f"A range gives more than {_MOST:,} values. Shorten it."))
        return []
    columns = {key: values for key, values in spelled.items() if values is not None}
    size = len(columns[leader]) if leader in columns else 1
    for key, values in columns.items():
        if len(values) != size:
            message = f"This gives {len(values)} values, but {leader or 'the name'} gives {size}. Make them match."
            problems.append(Problem(ProblemCode.CONFLICT, (*place, key), message))
            return []
    return [block | {key: values[row] for key, values in columns.items()} for row in range(size)]
