"""TOML files with typed keys: read one, or say exactly what is wrong with it."""

import re
import tomllib
import unicodedata
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, ValidationError
from pydantic_core import ErrorDetails

from laserlife.errors import InputError, nearest, suggest
from laserlife.files.text import decode, read_bytes
from laserlife.files.toml_places import Place, Problem, ProblemCode, line_of, spell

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


class Refused(InputError):
    """A TOML file that parses, but breaks the rules of its kind."""

    problems: tuple[Problem, ...] = ()


def _refuse_invisible_characters(path: Path, text: str) -> None:
    """Text that was pasted from a page or a mail has them. Within quotes or a comment they do no harm."""
    for number, line in enumerate(text.split("\n"), 1):
        outside_text = re.sub(r"""["](?:[^"\\]|\\.)*"|'[^']*'|#.*""", "", line)
        for character in outside_text:
            if not character.isascii() and unicodedata.category(character) in ("Zs", "Zl", "Zp", "Cf"):
                name = unicodedata.name(character, "invisible character").lower()
                raise InputError(f"{path}, line {number} has a {name}, which TOML does not allow. Type the line again.")


def read_toml(path: Path) -> tuple[str, dict[str, Any]]:
    """The file's text, and what it holds."""
    text, _ = decode(read_bytes(path, _MOST_BYTES), path)
    try:
        return text, tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        _refuse_invisible_characters(path, text)
        raise InputError(
            f"{path} is not valid TOML: {error}. Text goes in straight double quotes, numbers have a decimal"
            " point and no unit, and a Windows path goes in single quotes."
        ) from None


def load_toml(path: Path, root: type[S]) -> S:
    text, raw = read_toml(path)
    return validated(root, path, text, raw, origins={})


def validated(root: type[S], path: Path, text: str, raw: dict[str, Any], origins: dict[Place, Place]) -> S:
    """`origins` leads from places in `raw` back to places in the text, where they differ."""
    try:
        return root.model_validate(raw)
    except ValidationError as error:
        errors = sorted(error.errors(), key=lambda detail: _position_of_section(raw, detail["loc"]))
        raise refusal(path, text, origins, _translate(errors, root)) from None


def refusal(path: Path, text: str, origins: dict[Place, Place], problems: list[Problem]) -> Refused:
    """The error that lists these problems, each with its line in `text`."""
    first_at: dict[Place, Problem] = {}
    for problem in problems:  # one block may stand for many devices with the same fault
        block, within = problem.place[:2], problem.place[2:]
        place = origins.get(block, block) + within
        first_at.setdefault(place, replace(problem, place=place))
    distinct = list(first_at.values())
    lines = [_as_line(path, text, problem) for problem in distinct[:_MOST_SHOWN]]
    if len(distinct) > _MOST_SHOWN:
        lines.append(f"... and {len(distinct) - _MOST_SHOWN} more.")
    error = Refused("\n".join(lines))
    error.problems = tuple(distinct)
    return error


def _position_of_section(raw: dict[str, Any], place: Place) -> int:
    """In the file. A section that is missing comes last."""
    sections: list[str | int] = list(raw)
    return sections.index(place[0]) if place and place[0] in sections else len(sections)


def _as_line(path: Path, text: str, problem: Problem) -> str:
    line = line_of(text, problem.place)
    where = f"{path}, line {line}" if line else str(path)
    if problem.place:
        where += f": {spell(problem.place)}"
    return f"{where}: {problem.message}"


def _translate(errors: list[ErrorDetails], root: type[BaseModel]) -> list[Problem]:
    """Pydantic's errors in our words, unknown keys first. Never quotes a value, which might be a password."""
    problems = []
    misspelt = set()
    for error in errors:
        if error["type"] == "extra_forbidden":
            table, key = error["loc"][:-1], str(error["loc"][-1])
            known = _keys_at(root, table)
            problems.append(Problem(ProblemCode.UNKNOWN_KEY, error["loc"], f"Unknown key. {suggest(key, known)}"))
            if meant := nearest(key, known):
                misspelt.add((*table, meant))
    for error in errors:
        follows_from_another = error["loc"] in misspelt or (error["type"] == "too_short" and len(errors) > 1)
        if error["type"] == "extra_forbidden" or follows_from_another:
            continue
        if error["type"] == "missing":
            problems.append(Problem(ProblemCode.MISSING, error["loc"], "This is required. Add it."))
        elif error["loc"] == ("format",):
            message = "This file needs a newer laserlife. Upgrade it."
            problems.append(Problem(ProblemCode.NEWER_FORMAT, error["loc"], message))
        else:
            problems.append(Problem(ProblemCode.BAD_VALUE, error["loc"], _why_bad(error)))
    return problems


def _why_bad(error: ErrorDetails) -> str:
    place = error["loc"]
    in_celsius = bool(place) and str(place[-1]).endswith("_c")
    match error["type"]:
        case "float_type":
            return "Give a number, without quotes or unit."
        case "int_type":
            return "Give a whole number, without quotes or unit."
        case "tuple_type":
            return f"Give a list, in [brackets] or as [[{spell(place)}]] blocks."
        case "model_type" | "dict_type":
            return f"Give a table of keys, as under [{spell(place)}]."
        case "string_pattern_mismatch":
            return "Give plain text on one line."
        case "value_error":
            return str(error["ctx"]["error"])
        case "greater_than_equal" if in_celsius and error["input"] < -273.15:
            return "This is below absolute zero. Give a temperature in °C."
        case "less_than_equal" if in_celsius:
            return "This is too hot for a temperature in °C. If it is in kelvin, subtract 273.15."
    return error["msg"].replace("Input should", "This should").replace("String should", "This should") + "."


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
