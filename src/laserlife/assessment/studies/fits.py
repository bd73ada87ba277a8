"""The life law that a study takes from a life table, a drift table or a stored run.

The readers and the drift analysis are imported when a fit is made, so that a study from constants does not wait
for them.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any

from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.doubts import drive_doubts
from laserlife.analysis.life.fit import fit_life
from laserlife.analysis.life.floor import milder
from laserlife.analysis.life.identify import advise_stating_law, symbol
from laserlife.analysis.life.law import Stress
from laserlife.analysis.life.model import LifeModel, life_h
from laserlife.analysis.life.options import LifeOptions
from laserlife.analysis.life.results import LifeResult
from laserlife.assessment.studies.codes import StudyCode
from laserlife.errors import InputError
from laserlife.notes import Note, Noted

if TYPE_CHECKING:
    from laserlife.analysis.drift.results import DriftResult
    from laserlife.assessment.assess import Assessment

_SQLITE_HEADER = b"SQLite format 3"
_FIRST_FAILURES = 0.01


@dataclass(frozen=True)
class FitSource:
    """A file to fit, and how. For a stored run, whatever is left out here is the plan's."""

    path: Path
    quantity: str | None = None
    """What `fail_at` applies to. By default a drift table's only quantity, or a run's threshold current."""
    fail_at: str | None = None
    """The failure criterion. A table is read as drift if there is one, and otherwise as lifetimes."""
    use: Mapping[str, float] = field(default_factory=dict)
    dist: str | None = None
    ea_ev: float | None = None
    n: float | None = None
    confidence: float | None = None


@dataclass(frozen=True)
class Fitted(Noted):
    """The fit of a `FitSource`."""

    life: LifeResult
    drift: "DriftResult | None" = None
    """None for a life table."""
    assessment: "Assessment | None" = None
    """Only a stored run has one."""
    refit: Callable[[str], LifeResult | None] | None = None
    """Fits the same readings against another criterion. For a stored run they are its readings of power."""

    def model(self, *stresses: Stress) -> LifeModel:
        """The life model, for use at `stresses`. It is refused at a new level of a stress whose law is unknown.

        For drift its bounds are those of the best claim that may be relied on, if that claim has a law.
        """
        if self.life.modes:
            return self._model_of_modes(*stresses)
        if self.life.model is None:
            raise _error_with_reason("The data give no life model.", self.life.notes)
        sample = self.life.sample
        for name, tested in sample.take(sample.failed).mean_stress().items():
            if name in self.life.law():
                continue
            if any(abs(milder(name, stress.get(name, tested), tested)) > 1 for stress in stresses):
                raise InputError(
                    f"The fit applies only at {name} = {tested:.4g}, since {symbol(name)} is unknown.",
                    remedy=advise_stating_law([name]),
                )
        return (self.drift and self.drift.claims and self.drift.claims.model) or self.life.model

    def _model_of_modes(self, *stresses: Stress) -> LifeModel:
        """That of the mode which comes first, with bounds that cover any other fit that may come as soon."""
        models = []
        for mode in self.life.modes:
            try:
                models.append(Fitted(mode.life).model(*stresses))
            except InputError as error:
                raise error.at(f"Mode {mode.mode}") from None
        at = self.life.sample.mean_stress() | self.life.use | (dict(stresses[0]) if stresses else {})
        first, *others = sorted(models, key=lambda model: life_h(model, _FIRST_FAILURES, at).value or math.inf)
        first_h = life_h(first, _FIRST_FAILURES, at).high or math.inf
        candidates = [*others, *filter(None, [self.life.model])]
        close = [model for model in candidates if (life_h(model, _FIRST_FAILURES, at).low or 0) < first_h]
        return reduce(LifeModel.covering, close, first)

    def caveats(self, *stresses: Stress) -> list[Note]:
        """What a study that takes `model` to these stresses must say, besides the fit's own notes."""
        notes = []
        if self.drift and self.drift.claims and self.drift.claims.model is None:
            finding = (
                "The steady claim has no life model, so these figures use the fitted claim alone, which"
                f" {self.drift.claims.fitted.condition}"
            )
            notes.append(Note(StudyCode.FITTED_CLAIM_ONLY, finding))
        if self.life.modes:
            finding = "The values are for the failure mode that comes first, and the bounds cover the others."
            notes.append(Note(StudyCode.FIRST_MODE_ONLY, f"{finding} 'life' gives all modes together."))
        if self.life.weak_share:
            finding = "These figures ignore the weak share, so they hold only if a burn-in removes it."
            notes.append(Note(StudyCode.TAKEN_AS_ONE_POPULATION, finding))
        doubts = {note.finding: note for stress in stresses for note in drive_doubts(self.life, stress)}
        said = {note.finding for note in self.notes}
        return notes + [note for finding, note in doubts.items() if finding not in said]


def is_database(path: Path) -> bool:
    """Whether the file is a stored run, going by its first bytes."""
    try:
        with path.open("rb") as file:
            return file.read(len(_SQLITE_HEADER)) == _SQLITE_HEADER
    except OSError:
        return False


def fit_file(source: FitSource) -> Fitted:
    """Fits a stored run, a life table or a drift table, whichever the source is."""
    if is_database(source.path):
        return _fit_run(source)
    if source.fail_at is None:
        return _fit_life_table(source)
    return _fit_drift_table(source, source.fail_at)


def _fit_life_table(source: FitSource) -> Fitted:
    from laserlife.files.lifetimes import read_lifetimes
    from laserlife.files.table import ReadOptions

    data = read_lifetimes(source.path, ReadOptions(), source.use, exponent=True)
    life = fit_life(
        data.hours_lower,
        data.hours_upper,
        count=data.count,
        stress=data.stress,
        options=_life_options(source, data.use),
        lot=data.lot,
        mode=data.mode,
    )
    return Fitted(life, notes=_relevant([*data.table.notes, *life.notes]))


def _fit_drift_table(source: FitSource, fail_at: str) -> Fitted:
    from laserlife.analysis.drift.criterion import Criterion
    from laserlife.analysis.drift.fit import fit_drift
    from laserlife.files.readings import read_readings
    from laserlife.files.table import ReadOptions

    data = read_readings(source.path, ReadOptions(), values=[source.quantity], use=source.use, exponent=True)
    options = _life_options(source, data.use)

    def fit_against(criterion: str) -> "DriftResult":
        criteria = [Criterion.parse(data.quantities[0], criterion)]
        return fit_drift(
            data.columns, criteria, data.stresses, life=options, deaths=data.deaths, set_aside=data.set_aside
        )

    def refit(criterion: str) -> LifeResult:
        return _relied_on(fit_against(criterion))

    drift = fit_against(fail_at)
    return Fitted(drift.life, drift=drift, refit=refit, notes=_relevant([*data.table.notes, *drift.notes]))


def _relied_on(drift: "DriftResult") -> LifeResult:
    """The fitted life, with the model and the B1 of the best claim that may be relied on."""
    assert drift.claims is not None
    life = drift.life
    claimed_h = drift.claims.reliable[-1].life.b1_h or Estimate(None, None, None)
    return replace(life, model=drift.claims.model, b1_h=life.b1_h and life.b1_h.down_to(claimed_h))


def _life_options(source: FitSource, use: Stress) -> LifeOptions:
    options = LifeOptions(dist=source.dist or "lognormal", use=use, ea_ev=source.ea_ev, n=source.n)
    if source.confidence is None:
        return options
    return replace(options, confidence=source.confidence)


def _fit_run(source: FitSource) -> Fitted:
    from laserlife.assessment.assess import assess
    from laserlife.runs.records import amended, load_records

    records = amended(load_records(source.path), _plan_changes(source))
    assessment = assess(records)
    drift = assessment.drift
    if drift is None:
        raise _error_with_reason(f"{source.path} gives no life model yet.", assessment.notes)

    def refit(criterion: str) -> LifeResult | None:
        on_power = amended(records, {"criteria": [{"quantity": "power_mw", "fail_at": criterion}]})
        refitted = assess(on_power).drift
        return _relied_on(refitted) if refitted else None

    notes = list(assessment.notes)
    if records.simulated:
        notes.insert(0, Note(StudyCode.SIMULATED_SOURCE, "This run is simulated."))
    return Fitted(drift.life, drift=drift, assessment=assessment, refit=refit, notes=_relevant(notes))


def _plan_changes(source: FitSource) -> dict[str, Any]:
    """What the source states, as the keys of a plan."""
    analysis = {"dist": source.dist, "ea_ev": source.ea_ev, "n": source.n, "confidence": source.confidence}
    changes: dict[str, Any] = {"analysis": {key: value for key, value in analysis.items() if value is not None}}
    if source.n is not None:
        changes["analysis"]["regimes"] = []
    if source.use:
        changes["use"] = dict(source.use)
    if source.fail_at:
        changes["criteria"] = [{"quantity": source.quantity or "ith_ma", "fail_at": source.fail_at}]
    return changes


def _relevant(notes: Iterable[Note]) -> tuple[Note, ...]:
    """Leaves out the call for a use level, since a study brings its own conditions."""
    return tuple(note for note in notes if note.code is not AnalysisCode.NO_USE_LEVEL)


def _error_with_reason(finding: str, notes: Sequence[Note]) -> InputError:
    """The first note, if there is one, says why and gives the remedy."""
    if not notes:
        return InputError(finding)
    return InputError(f"{finding} {notes[0].finding}", remedy=notes[0].remedy)
