"""The power budget of a link file, with its ageing allowance as stated or as a fit forecasts it."""

from dataclasses import dataclass, replace
from pathlib import Path

from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.model import life_h
from laserlife.analysis.life.results import LifeResult
from laserlife.analysis.studies import fraction, positive
from laserlife.analysis.studies.link import LinkBudget, ageing_loss_db, link_budget, oma_above_average_db
from laserlife.assessment.studies.codes import StudyCode
from laserlife.assessment.studies.fits import FitSource, fit_file, is_database
from laserlife.errors import InputError
from laserlife.files.studies import LinkFile, Transmitter
from laserlife.files.toml import load_toml
from laserlife.notes import Note, Noted

_B1_SHARE = 0.01
_FIRST_CRITERION = "-1dB"
"""The fit against this loss gives the forecast its notes and its service life."""


@dataclass(frozen=True)
class AgeingSource:
    """The readings of power that an ageing allowance is forecast from, and what it must cover."""

    data: FitSource
    power_column: str | None = None
    at_h: float | None = None
    """By default the plan's service life, or ten years."""
    share: float = _B1_SHARE
    """The share of devices that may lose more."""


@dataclass(frozen=True)
class AgeingForecast(Noted):
    """The loss of power that only `share` of the devices exceed at `at_h`."""

    share: float
    at_h: float
    loss_db: Estimate
    allowance_db: float
    """The loss's upper bound."""


@dataclass(frozen=True)
class LinkStudy(Noted):
    """A link's budget, with the OMA and the ageing allowance that went into it."""

    oma_tp1_dbm: float
    oma_gain_db: float | None
    """What another extinction ratio adds to the file's OMA. `oma_tp1_dbm` includes it."""
    forecast: AgeingForecast | None
    ageing_db: float
    budget: LinkBudget


def link_study(
    path: Path, *, extinction_ratio_db: float | None = None, ageing: AgeingSource | None = None
) -> LinkStudy:
    """Works out a link's budget. `extinction_ratio_db` replaces the file's, at the same average power."""
    file = load_toml(path, LinkFile)
    transmitter = file.transmitter
    oma_dbm = _quoted_oma_dbm(transmitter)
    gain_db = None
    if extinction_ratio_db is not None:
        if not transmitter.extinction_ratio_db:
            raise InputError(f"{path}: add transmitter.extinction_ratio_db, the ratio at which its OMA is quoted.")
        gain_db = oma_above_average_db(extinction_ratio_db) - oma_above_average_db(transmitter.extinction_ratio_db)
        oma_dbm += gain_db

    forecast = forecast_ageing(ageing) if ageing else None
    ageing_db = forecast.allowance_db if forecast else transmitter.ageing_db
    budget = link_budget(
        oma_dbm,
        transmitter_loss_db=transmitter.slope_variation_db + ageing_db + transmitter.coupling_db,
        channel_db=file.channel.loss_db(),
        receiver_loss_db=file.receiver.coupling_db,
        sensitivity_dbm=file.receiver.sensitivity_oma_dbm,
    )
    notes = list(forecast.notes) if forecast else []
    if budget.margin_db < 0:
        notes.append(Note(StudyCode.LINK_DOES_NOT_CLOSE, "The link does not close."))
    return LinkStudy(
        oma_dbm, oma_gain_db=gain_db, forecast=forecast, ageing_db=ageing_db, budget=budget, notes=tuple(notes)
    )


def forecast_ageing(source: AgeingSource) -> AgeingForecast:
    """Fits the life to each of several losses of power, and finds the loss whose life is the service life."""
    fraction(share=source.share)
    positive(at=source.at_h)
    path = source.data.path
    column = source.power_column or None
    if column is None and is_database(path):
        column = "power_mw"
    fitted = fit_file(replace(source.data, quantity=column, fail_at=_FIRST_CRITERION))
    at_h = source.at_h or fitted.life.at_h

    def hours_to_lose(loss_db: float) -> Estimate | None:
        life = fitted.refit(f"-{loss_db}dB") if fitted.refit else None
        return _hours_to_share(life, source.share) if life else None

    loss_db = ageing_loss_db(hours_to_lose, at_h)
    if loss_db.high is None:
        raise InputError(
            f"{path} does not show that the loss at {at_h:,g} h stays under 6 dB. Check --use, --ea and --n, "
            "or type an allowance in as transmitter.ageing_db."
        )
    return AgeingForecast(share=source.share, at_h=at_h, loss_db=loss_db, allowance_db=loss_db.high, notes=fitted.notes)


def _quoted_oma_dbm(transmitter: Transmitter) -> float:
    """The file gives either the OMA, or the average power with an extinction ratio."""
    if transmitter.oma_dbm is not None:
        return transmitter.oma_dbm
    assert transmitter.average_dbm is not None and transmitter.extinction_ratio_db is not None
    return transmitter.average_dbm + oma_above_average_db(transmitter.extinction_ratio_db)


def _hours_to_share(life: LifeResult, share: float) -> Estimate | None:
    if life.model and life.b1_h and life.b1_h.value:
        return life_h(life.model, share, life.use)
    # B1 is only a lower bound here, and that holds for any later share too.
    return life.b1_h if share >= _B1_SHARE else None
