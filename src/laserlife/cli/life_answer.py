"""What `life` and `drift` share: the options of a life fit, and how their answer is printed."""

import math
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Annotated, Any

import typer

from laserlife.cli.output import print_json, print_notes, print_table, worded_notes_json
from laserlife.cli.reading import print_how_read
from laserlife.errors import InputError
from laserlife.notes import Note

if TYPE_CHECKING:
    from laserlife.analysis.drift.results import DriftResult
    from laserlife.analysis.life.results import LifeResult
    from laserlife.analysis.targets import Outlook
    from laserlife.files.table import Table

MOST_LISTED = 60
"""No more cells or devices than this get a row each."""

Dist = Annotated[str, typer.Option(metavar="D", help="lognormal, weibull or exponential.")]
Sigma = Annotated[float | None, typer.Option(metavar="S", help="State the σ of ln(life), rather than fit it.")]
Confidence = Annotated[float, typer.Option(help="The confidence of the two-sided bounds.")]
Temperature = Annotated[str, typer.Option(help="What the file's temperature is: ambient, substrate or junction.")]
Target = Annotated[
    float | None,
    typer.Option(
        "--target-b10",
        metavar="HOURS",
        help="Say whether the data demonstrate this B10 and, if not, how much more testing would.",
    ),
]


@dataclass(kw_only=True)
class LifeAnswer:
    """A life fitted to a user's file, with all that a command says about it."""

    table: "Table"
    life: "LifeResult"
    drift: "DriftResult | None" = None
    temperature: str
    tested_h: float
    content: dict[str, Any]
    """The JSON, apart from its warnings and how the file was read."""
    notes: list[Note]
    """Besides those of reading the file."""
    sentences: list[str] = field(default_factory=list)
    """They follow the figures."""
    device_table: list[list[str]] = field(default_factory=list)
    """A header and rows, where each device's life was worked out from its drift."""


def print_answer(answer: LifeAnswer, *, target_b10: float | None, as_json: bool) -> None:
    """Print the answer as text or JSON, and with a target whether the data show it."""
    if answer.temperature not in ("ambient", "substrate", "junction"):
        raise InputError("--temperature is ambient, substrate or junction. The temperature's column is --temp.")
    outlook = None if target_b10 is None else _outlook(answer, target_b10)
    notes = [*answer.table.notes, *answer.notes]
    if as_json:
        content = answer.content | {"read_as": answer.table.read_as} | worded_notes_json(notes)
        if outlook:
            content["targets"] = [asdict(outlook)]
        print_json(content)
    else:
        _print_text(answer, outlook)
        print_notes(notes)


def check_target(target_b10: float | None) -> None:
    if target_b10 is not None and not 0 < target_b10 < math.inf:
        raise InputError(f"--target-b10 is {target_b10:g}. Give hours above zero.")


def _outlook(answer: LifeAnswer, target_b10: float) -> "Outlook":
    from laserlife.analysis.all_causes import kept_apart
    from laserlife.analysis.targets import b10_outlook

    check_target(target_b10)
    sudden = kept_apart(answer.drift) if answer.drift else None
    return b10_outlook(answer.life, target_b10, answer.tested_h, drift=answer.drift, sudden=sudden)


def _print_text(answer: LifeAnswer, outlook: "Outlook | None") -> None:
    from laserlife.report.breakdown import by_claim, by_lot, by_mode
    from laserlife.report.figures import conditions, life_figures

    life = answer.life
    print_how_read(answer.table.path, answer.table.read_as)
    if answer.device_table:
        header, *rows = answer.device_table
        print_table(rows, header)
        print()
    if 1 < len(life.cells) <= MOST_LISTED:
        _print_cells(life, counted="Lifetimes" if answer.device_table else "Failures")
        print()
    print(f"{conditions(life, answer.temperature)}, with {100 * life.confidence:g} % bounds:")
    print_table([figure.name, figure.text(), figure.note] for figure in life_figures(life))
    print()
    claims = answer.drift.claims if answer.drift else None
    for breakdown in (by_mode(life.modes), by_lot(life), claims and by_claim(claims)):
        if breakdown:
            print_table(breakdown.rows[:MOST_LISTED], breakdown.header)
            print(f"{breakdown.remark}\n")
    for sentence in answer.sentences:
        print(sentence)
    if outlook:
        print(f"{outlook.target}: {outlook.verdict}. {outlook.message}")
    for check in life.checks:
        if check.passed:  # one that failed is among the notes
            print(check.message)


def _print_cells(life: "LifeResult", counted: str) -> None:
    from laserlife.analysis.acceleration import describe

    rows = [
        [describe(cell.stress), str(cell.devices), str(cell.failures), cell.b50_h.text("h") if cell.b50_h else ""]
        for cell in life.cells
    ]
    header = ["Cell", "Devices", counted, "B50 by the model"]
    shown = len(header) - bool(life.modes)  # no one model holds for all modes
    print_table([row[:shown] for row in rows], header[:shown])
