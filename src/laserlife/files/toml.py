"""TOML files with typed keys: read one, or say exactly what is wrong with it."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, ValidationError
from pydantic_core import ErrorDetails

from laserlife.errors import InputError, suggest
from laserlife.files.text import decode, read_bytes
from laserlife.files.toml_places import Place, Problem, line_of, spell

_MOST_BYTES = 8 * 2**20
_MOST_SHOWN = 12

Number = Annotated[float, Field(strict=True)]
Positive = Annotated[float, Field(strict=True, gt=0)]
NotNegative = Annotated[float, Field(strict=True, ge=0)]
Celsius = Annotated[float, Field(strict=True, ge=-75, le=250)]
Flag = Annotated[bool, Field(strict=True)]
Text = Annotated[str, StringConstraints(strip_whitespace=True, max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")]
Name = Annotated[Text, StringConstraints(min_length=1)]
Confidence = Annotated[float, Field(strict=True, ge=0.5, le=0.9999)]
ElectronVolts = Annotated[float, Field(strict=True, ge=0, le=5)]
Exponent = Annotated[float, Field(strict=True, ge=0, le=50)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


S = TypeVar("S", bound=Section)


def read_toml(path: Path) -> tuple[str, dict[str, Any]]:
    text, _ = decode(read_bytes(path, _MOST_BYTES), path)
    try:
        return text, tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text goes in straight double quotes, numbers have a decimal"
            " point and no unit, and a Windows path goes in single quotes."
        ) from None


def load_toml(path: Path, root: type[S]) -> S:
    return validated(root, path, *read_toml(path), {})


def validated(root: type[S], path: Path, text: str, raw: dict[str, Any], origins: dict[Place, Place]) -> S:
    """`origins` leads from places in `raw` back to places in the text, where they differ."""
    try:
        return root.model_validate(raw)
    except ValidationError as error:
        raise refusal(path, text, origins, _translate(error.errors(), root)) from None


def refusal(path: Path, text: str, origins: dict[Place, Place], problems: list[Problem]) -> InputError:
    first: dict[Place, str] = {}
    for problem in problems:  # one block may stand for many devices with the same fault
        place = origins.get(problem.place[:2], problem.place[:2]) + problem.place[2:]
        first.setdefault(place, problem.message)
    lines = []
    for place, message in list(first.items())[:_MOST_SHOWN]:
        line = line_of(text, place)
        lines.append(f"{path}{f', line {line}' if line else ''}: {f'{spell(place)}: ' if place else ''}{message}")
    if len(first) > _MOST_SHOWN:
        lines.append(f"... and {len(first) - _MOST_SHOWN} more.")
    return InputError("\n".join(lines))


def _translate(errors: list[ErrorDetails], root: type[BaseModel]) -> list[Problem]:
    """Never quotes a value, which might be a password."""
    problems, misspelt = [], set()
    for error in sorted(errors, key=lambda error: error["type"] != "extra_forbidden"):
        place, kind = error["loc"], error["type"]
        if kind == "extra_forbidden":
            keys = _keys_at(root, place[:-1])
            hint = suggest(str(place[-1]), keys)
            misspelt |= {(*place[:-1], key) for key in keys if f"'{key}'" in hint}
            message = f"Unknown key. {hint}"
        elif place in misspelt or (kind == "too_short" and len(errors) > 1):
            continue
        elif kind == "missing":
            message = "This is required. Add it."
        elif place == ("format",):
            message = "This file needs a newer laserlife. Upgrade it."
        elif kind in ("float_type", "int_type"):
            message = f"Give a {'whole ' * (kind == 'int_type')}number, without quotes or unit."
        elif kind == "tuple_type":
            message = f"Give a list, in [brackets] or as [[{spell(place)}]] blocks."
        elif kind in ("model_type", "dict_type"):
            message = f"Give a table of keys, as under [{spell(place)}]."
        elif kind == "string_pattern_mismatch":
            message = "Give plain text on one line."
        elif kind == "value_error":
            message = str(error["ctx"]["error"])
        elif kind == "greater_than_equal" and str(place[-1]).endswith("_c") and error["input"] < -273.15:
            message = "This is below absolute zero. Give a temperature in °C."
        elif kind == "less_than_equal" and str(place[-1]).endswith("_c"):
            message = "This is too hot for a temperature in °C. If it is in kelvin, subtract 273.15."
        else:
            message = error["msg"].replace("Input should", "This should").replace("String should", "This should") + "."
        problems.append(Problem(place, message))
    return problems


def _keys_at(root: type[BaseModel], place: Place) -> list[str]:
    def section_in(annotation: Any) -> type[BaseModel] | None:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            return annotation
        return next(filter(None, map(section_in, get_args(annotation))), None)

    section = root
    for part in place:
        if part in section.model_fields:  # anything else is a position in a list, or a user's own name
            section = section_in(section.model_fields[str(part)].annotation) or section
    return list(section.model_fields)
