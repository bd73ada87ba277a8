"""Read a plan file, or say exactly what is wrong with it."""

import tomllib
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from laserlife.bench.plan.checks import problems_of
from laserlife.bench.plan.model import Instrument, Plan
from laserlife.bench.plan.problem import Place, Problem, line_of, spell
from laserlife.bench.plan.ranges import expand
from laserlife.errors import InputError, suggest
from laserlife.files.text import decode, read_bytes

_MOST_BYTES = 8 * 2**20
_MOST_SHOWN = 12


def load_plan(path: Path) -> Plan:
    text, raw, origins, problems = _read(path)
    if problems:
        raise _refusal(path, text, {}, problems)
    try:
        plan = Plan.model_validate(raw)
    except ValidationError as error:
        raise _refusal(path, text, origins, _translate(error.errors())) from None
    if problems := problems_of(plan):
        raise _refusal(path, text, origins, problems)
    return plan


def load_rack(path: Path) -> tuple[dict[str, Instrument], Plan | None]:
    """For going safe: a mistake elsewhere in the plan must not stand between a user and the off switch."""
    try:
        plan = load_plan(path)
    except InputError as refusal:
        named = _read(path)[1].get("instruments")
        try:
            known = set(Instrument.model_fields)
            blocks = {name: {k: v for k, v in block.items() if k in known} for name, block in named.items()}  # type: ignore[union-attr]
            return {name: Instrument.model_validate(block) for name, block in blocks.items()}, None
        except (ValidationError, AttributeError):
            raise refusal from None
    return plan.instruments, plan


def _read(path: Path) -> tuple[str, dict[str, Any], dict[Place, Place], list[Problem]]:
    text, _ = decode(read_bytes(path, _MOST_BYTES), path)
    try:
        return text, *expand(tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text goes in straight double quotes, numbers have a decimal"
            " point and no unit, and a Windows path goes in single quotes."
        ) from None


def _refusal(path: Path, text: str, origins: dict[Place, Place], problems: list[Problem]) -> InputError:
    first: dict[Place, str] = {}
    for problem in problems:  # one block may stand for many devices with the same fault
        place = origins.get(problem.place[:2], problem.place[:2]) + problem.place[2:]
        first.setdefault(place, problem.message)
    lines = []
    for place, message in list(first.items())[:_MOST_SHOWN]:
        line = line_of(text, place)
        lines.append(f"{path}{f', line {line}' if line else ''}: {spell(place)}: {message}")
    if len(first) > _MOST_SHOWN:
        lines.append(f"... and {len(first) - _MOST_SHOWN} more.")
    return InputError("\n".join(lines))


def _translate(errors: list[ErrorDetails]) -> list[Problem]:
    """Never quotes a value, which might be a password."""
    problems, misspelt = [], set()
    for error in sorted(errors, key=lambda error: error["type"] != "extra_forbidden"):
        place, kind = error["loc"], error["type"]
        if kind == "extra_forbidden":
            keys = _keys_at(place[:-1])
            hint = suggest(str(place[-1]), keys)
            misspelt |= {(*place[:-1], key) for key in keys if f"'{key}'" in hint}
            message = f"Unknown key. {hint}"
        elif place in misspelt or (kind == "too_short" and len(errors) > 1):
            continue
        elif kind == "missing":
            message = "This is required. Add it; 'laserlife init' writes an example."
        elif place == ("format",):
            message = "This plan needs a newer laserlife. Upgrade it."
        elif kind in ("float_type", "int_type"):
            message = f"Give a {'whole ' * (kind == 'int_type')}number, without quotes or unit."
        elif kind == "tuple_type":
            message = f"Give a list, in [brackets] or as [[{spell(place)}]] blocks."
        elif kind in ("model_type", "dict_type"):
            message = f"Give a table of keys, as under [{spell(place)}]."
        elif kind == "string_pattern_mismatch":
            message = "Give plain text on one line."
        elif kind == "less_than_equal" and str(place[-1]).endswith("_c"):
            message = "This is too hot for a temperature in °C. If it is in kelvin, subtract 273.15."
        else:
            message = error["msg"].replace("Input should", "This should").replace("String should", "This should") + "."
        problems.append(Problem(place, message))
    return problems


def _keys_at(place: Place) -> list[str]:
    def section_in(annotation: Any) -> type[BaseModel] | None:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            return annotation
        return next(filter(None, map(section_in, get_args(annotation))), None)

    section: type[BaseModel] = Plan
    for depth, part in enumerate(place):
        if isinstance(part, str) and not (depth == 1 and place[0] == "instruments"):
            section = section_in(section.model_fields[part].annotation) or section
    return list(section.model_fields)
