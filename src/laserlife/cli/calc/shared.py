"""What the calc commands share: where a fitted model comes from, and how results are printed."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from laserlife.cli.options import levels_of
from laserlife.cli.output import print_json, print_table, print_warnings
from laserlife.errors import InputError

if TYPE_CHECKING:
    from laserlife.analysis.drift.results import DriftResult
    from laserlife.analysis.estimate import Estimate
    from laserlife.analysis.life.fit import LifeResult
    from laserlife.analysis.life.model import LifeModel
    from laserlife.assessment.assess import Assessment

_PANEL = "From a fit"
From = Annotated[
    Path | None,
    typer.Option(
        "--from",
        metavar="FILE",
        help="A test's database, a life table, or with --fail-at a drift table.",
        rich_help_panel=_PANEL,
    ),
]
FailAt = Annotated[
    str | None, typer.Option(metavar="X", help="A drift table's criterion, or COL=X.", rich_help_panel=_PANEL)
]
FitDist = Annotated[
    str | None, typer.Option("--dist", metavar="D", help="lognormal (the default), weibull or exponential.")
]
FitConfidence = Annotated[
    float | None,
    typer.Option("--confidence", help="Of the bounds. Default: 0.9, or the plan's.", rich_help_panel=_PANEL),
]


@dataclass(frozen=True)
class Fitted:
    life: "LifeResult"
    warnings: list[str]
    drift: "DriftResult | None" = None
    assessment: "Assessment | None" = None
    with_criterion: "Callable[[str], LifeResult | None] | None" = None
    """The same light readings against another criterion."""

    def model(self, *stresses: Mapping[str, float]) -> "LifeModel":
        """Refuses to be taken to a level of a stress whose law it does not know."""
        from laserlife.analysis.life.floor import milder
        from laserlife.analysis.life.identify import remedy, symbol

        if (model := self.life.model) is None:
            raise InputError(f"The data give no life model. {' '.join(self.life.warnings[:1])}")
        sample = self.life.sample
        for name, level in sample.take(sample.failed).mean_stress().items():
            if name not in self.life.law() and any(abs(milder(name, s.get(name, level), level)) > 1 for s in stresses):
                raise InputError(
                    f"The data hold at {name} = {level:.4g} only, since {symbol(name)} is unknown.",
                    remedy=remedy([name]),
                )
        return model


def is_database(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(15) == b"SQLite format 3"
    except OSError:
        return False


def fit_from(
    path: Path,
    fail_at: str | None = None,
    use: list[str] | None = None,
    dist: str | None = None,
    ea: float | None = None,
    n: float | None = None,
    confidence: float | None = None,
) -> Fitted:
    """For a database, what is not given here is the plan's."""
    from laserlife.analysis.drift.criterion import Criterion
    from laserlife.analysis.drift.fit import fit_drift
    from laserlife.analysis.life.fit import LifeOptions, fit_life
    from laserlife.files.lifetimes import read_lifetimes
    from laserlife.files.readings import read_readings
    from laserlife.files.table import ReadOptions

    column, _, criterion = (fail_at or "").rpartition("=")
    if is_database(path):
        return _from_run(
            path, column, criterion, levels_of(use), {"dist": dist, "ea_ev": ea, "n": n, "confidence": confidence}
        )
    options = LifeOptions(dist or "lognormal", ea_ev=ea, n=n, confidence=0.9 if confidence is None else confidence)
    if fail_at is None:
        data = read_lifetimes(path, ReadOptions(), levels_of(use), True)

        life = fit_life(data.hours_lower, data.hours_upper, data.count, data.stress, replace(options, use=data.use))
        return Fitted(life, _relevant([*data.table.warnings, *life.warnings], life))
    table = read_readings(path, ReadOptions(), [column or None], levels_of(use), True)

    def against(text: str, opinions: bool = False) -> "DriftResult":
        criteria = [Criterion.parse(table.quantities[0], text)]
        return fit_drift(
            table.columns, criteria, table.stresses, replace(options, use=table.use), second_opinions=opinions
        )

    drift = against(criterion, True)
    return Fitted(
        drift.life,
        _relevant([*table.table.warnings, *drift.warnings], drift.life),
        drift,
        None,
        lambda text: against(text).life,
    )


def _from_run(path: Path, column: str, criterion: str, use: dict[str, float], settings: dict[str, Any]) -> Fitted:
    from laserlife.assessment.assess import assess
    from laserlife.runs.records import amended, load_records

    changes: dict[str, Any] = {"analysis": {key: value for key, value in settings.items() if value is not None}}
    changes |= {"use": use} if use else {}
    changes |= {"criteria": [{"quantity": column or "ith_ma", "fail_at": criterion}]} if criterion else {}
    study = assess(records := amended(load_records(path), changes))
    if study.drift is None:
        raise InputError(f"{path} gives no life model yet. {' '.join(study.warnings[:1])}")

    def with_criterion(text: str) -> "LifeResult | None":
        drift = assess(amended(records, {"criteria": [{"quantity": "power_mw", "fail_at": text}]}), False).drift
        return drift.life if drift else None

    simulated = ["This run is simulated."] * records.simulated
    return Fitted(
        study.drift.life, _relevant([*simulated, *study.warnings], study.drift.life), study.drift, study, with_criterion
    )


def _relevant(warnings: list[str], life: "LifeResult") -> list[str]:
    """A study brings its own conditions."""
    from laserlife.analysis.codes import AnalysisCode

    needless = [note.text for note in life.notes if note.code is AnalysisCode.NO_USE_LEVEL]
    return [warning for warning in warnings if warning not in needless]


def either(typed: Mapping[str, Any], source: Path | None, needed: Sequence[str] = (), fit: str = "--from") -> None:
    """Constants or a fit, and not both."""
    flags = {name: "--" + name.replace("_", "-") for name in typed}
    if source is not None and (given := [flags[name] for name, value in typed.items() if value is not None]):
        raise InputError(f"{given[0]} and {fit} would both set the same thing. Give one.")
    if source is None and (missing := [flags[name] for name in needed if typed[name] is None]):
        raise InputError(f"Give {' and '.join(missing)}, or else {fit}.")


Line = tuple[str, str, "Estimate | float | None", str]
"""JSON key, name, value, unit."""


def numbers_of(lines: Iterable[Line]) -> dict[str, Any]:
    """Plain numbers, with any bounds apart."""
    numbers, bounds = {}, {}
    for key, _, found, _ in lines:
        numbers[key] = getattr(found, "value", found)
        ends = {side: getattr(found, side, None) for side in ("low", "high")}
        if any(x is not None for x in ends.values()):
            bounds[key] = ends
    return numbers | ({"bounds": bounds} if bounds else {})


def text_of(found: "Estimate | float | None", unit: str = "") -> str:
    from laserlife.analysis.estimate import Estimate

    if isinstance(found, int):
        return f"{found:,} {unit}".strip()
    estimate = found if isinstance(found, Estimate) else Estimate.of(found, None, None)
    if estimate.low is None and estimate.high is None:
        return "none" if estimate.value is None else Estimate(*[estimate.value] * 3).text(unit, 4)
    return estimate.text(unit)


def show(
    lines: Sequence[Line], as_json: bool, warnings: Sequence[str] = (), more: Mapping[str, Any] | None = None
) -> None:
    if as_json:
        return print_json(numbers_of(lines) | dict(more or {}) | {"warnings": list(warnings)})
    print_table([name, text_of(found, unit)] for _, name, found, unit in lines)
    print_warnings(warnings)
