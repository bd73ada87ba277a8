"""A study's result as labelled lines, which print as a table or as JSON."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from laserlife.cli.output import print_json, print_notes, print_table, worded_notes_json
from laserlife.notes import Note

if TYPE_CHECKING:
    from laserlife.analysis.estimate import Estimate


@dataclass(frozen=True)
class Line:
    """One number of a result, with its key in JSON and its label in the table."""

    key: str
    label: str
    value: "Estimate | float | None"
    unit: str = ""

    @property
    def text(self) -> str:
        return number_text(self.value, self.unit)


def number_text(number: "Estimate | float | None", unit: str = "") -> str:
    """Writes a count in full, a number without bounds to four digits, and an estimate with its bounds."""
    from laserlife.analysis.estimate import Estimate, figure

    if isinstance(number, int):
        return f"{number:,} {unit}".strip()
    estimate = number if isinstance(number, Estimate) else Estimate.of(number, None, None)
    if _has_bounds(estimate):
        return estimate.text(unit)
    if estimate.value is None:
        return "none"
    return f"{figure(estimate.value, digits=4)} {unit}".strip()


def lines_json(lines: Iterable[Line]) -> dict[str, Any]:
    """Gives each line as a plain number. Any bounds go under the same key in `bounds`."""
    from laserlife.analysis.estimate import Estimate

    content: dict[str, Any] = {}
    bounds = {}
    for line in lines:
        if isinstance(line.value, Estimate):
            content[line.key] = line.value.value
            if _has_bounds(line.value):
                bounds[line.key] = {"low": line.value.low, "high": line.value.high}
        else:
            content[line.key] = line.value
    if bounds:
        content["bounds"] = bounds
    return content


def print_lines(
    lines: Sequence[Line], notes: Sequence[Note], *, as_json: bool, json_only: Mapping[str, Any] | None = None
) -> None:
    """Prints a result and its notes. `json_only` holds the keys that have no line in the table."""
    if as_json:
        print_json({**lines_json(lines), **(json_only or {}), **worded_notes_json(notes)})
    else:
        print_table([line.label, line.text] for line in lines)
        print_notes(notes)


def _has_bounds(estimate: "Estimate") -> bool:
    return estimate.low is not None or estimate.high is not None
