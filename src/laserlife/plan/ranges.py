"""Spell out `A{01..08}` and lists, so that one block can describe a row of devices or instruments."""

import re
from typing import Any

from laserlife.files.toml_places import Place, Problem

_RANGE = re.compile(r"\{\s*(\d{1,9})\s*\.\.\s*(\d{1,9})\s*\}")
MOST = 20_000


def spell_out(value: Any) -> list[Any] | None:
    """None for a plain value. Several ranges in one text give every combination, the last changing fastest."""
    if isinstance(value, list):
        spelled = []
        for item in value:
            spelled += spell_out(item) or [item]
            if len(spelled) > MOST:
                raise OverflowError
        return spelled
    if not isinstance(value, str) or len(value) > 200 or not (found := _RANGE.search(value)):
        return None
    first, last = int(found[1]), int(found[2])
    tails = spell_out(value[found.end() :]) or [value[found.end() :]]
    if (abs(last - first) + 1) * len(tails) > MOST:
        raise OverflowError
    width, step = len(found[1]) if found[1].startswith("0") else 0, 1 if last >= first else -1
    return [f"{value[: found.start()]}{k:0{width}d}{tail}" for k in range(first, last + step, step) for tail in tails]


def expand(raw: dict[str, Any]) -> tuple[dict[str, Any], dict[Place, Place], list[Problem]]:
    """The plan with a block for each device and instrument, and where in the file each came from."""
    plan, origins, problems = dict(raw), dict[Place, Place](), list[Problem]()
    if isinstance(blocks := raw.get("devices"), list) and all(isinstance(block, dict) for block in blocks):
        plan["devices"] = []
        for index, block in enumerate(blocks):
            for row in _rows(block, "serial", ("devices", index), problems):
                origins["devices", len(plan["devices"])] = ("devices", index)
                plan["devices"].append(row)
            if len(origins) > MOST:
                problems.append(Problem(("devices", index), f"A plan may have at most {MOST:,} devices."))
                break
    if isinstance(named := raw.get("instruments"), dict) and all(isinstance(block, dict) for block in named.values()):
        plan["instruments"] = {}
        for key, block in named.items():
            for row in _rows(block | {"": key}, "", ("instruments", key), problems):
                if (name := row.pop("")) in plan["instruments"]:
                    problems.append(Problem(("instruments", key), f"'{name}' is defined twice. Rename one."))
                origins["instruments", name] = ("instruments", key)
                plan["instruments"][name] = row
            if len(plan["instruments"]) > MOST:
                problems.append(Problem(("instruments", key), f"A plan may have at most {MOST:,} instruments."))
                break
    return plan, origins, problems


def _rows(block: dict[str, Any], leader: str, place: Place, problems: list[Problem]) -> list[dict[str, Any]]:
    try:
        spelled = {key: values for key, value in block.items() if (values := spell_out(value)) is not None}
    except OverflowError:
        problems.append(Problem(place, f"A range gives more than {MOST:,} values. Shorten it."))
        return []
    size = len(spelled.get(leader, [None]))
    for key, values in spelled.items():
        if len(values) != size:
            message = f"This gives {len(values)} values, but {leader or 'the name'} gives {size}. Make them match."
            problems.append(Problem((*place, key), message))
            return []
    return [block | {key: values[k] for key, values in spelled.items()} for k in range(size)]
