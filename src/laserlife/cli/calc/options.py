"""The options that several `calc` commands have, and how they become a study's arguments."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from laserlife.cli.options import levels_of
from laserlife.errors import InputError

if TYPE_CHECKING:
    from laserlife.assessment.studies.fits import FitSource

FIT_PANEL = "From a fit"
_HOTTEST_STRESS_C = 260
"""A test temperature above this is taken to be in kelvin by mistake."""


def file_argument(help: str, metavar: str = "FILE") -> Any:
    return typer.Argument(metavar=metavar, help=help, show_default=False)


From = Annotated[
    Path | None,
    typer.Option(
        "--from",
        metavar="FILE",
        help="A test's database, a life table, or with --fail-at a drift table.",
        rich_help_panel=FIT_PANEL,
    ),
]
FailAt = Annotated[
    str | None, typer.Option(metavar="X", help="A drift table's criterion, or COL=X.", rich_help_panel=FIT_PANEL)
]
FitConfidence = Annotated[
    float | None,
    typer.Option(
        "--confidence", help="The confidence of the bounds. Default: 0.9, or the plan's.", rich_help_panel=FIT_PANEL
    ),
]
Median = Annotated[float | None, typer.Option(metavar="H", help="The median life.")]
Sigma = Annotated[float | None, typer.Option(metavar="S", help="σ of ln(life).")]


def stress_levels(texts: list[str] | None) -> dict[str, float]:
    """Parses each `--stress COL=X`."""
    return levels_of(texts, flag="--stress", hottest_c=_HOTTEST_STRESS_C)


def fit_source(
    path: Path,
    *,
    fail_at: str | None = None,
    use: list[str] | None = None,
    dist: str | None = None,
    ea: float | None = None,
    n: float | None = None,
    confidence: float | None = None,
) -> "FitSource":
    """Parses `--from` and the flags that go with it. `fail_at` is a criterion, or COL=X."""
    from laserlife.assessment.studies.fits import FitSource

    column, _, criterion = (fail_at or "").rpartition("=")
    return FitSource(
        path,
        quantity=column or None,
        fail_at=None if fail_at is None else criterion,
        use=levels_of(use),
        dist=dist,
        ea_ev=ea,
        n=n,
        confidence=confidence,
    )


def require_constants_or_fit(
    constants: Mapping[str, object], source: Path | None, *, needed: Sequence[str], source_name: str = "--from"
) -> None:
    """Refuses any of the `constants` beside a source, and without a source requires those that are `needed`."""
    if source is None:
        missing = [_flag(name) for name in needed if constants[name] is None]
        if missing:
            raise InputError(f"Give {' and '.join(missing)}, or else {source_name}.")
    else:
        given = [_flag(name) for name, value in constants.items() if value is not None]
        if given:
            raise InputError(f"{given[0]} and {source_name} would both set the same thing. Give one.")


def _flag(parameter: str) -> str:
    return "--" + parameter.replace("_", "-")
