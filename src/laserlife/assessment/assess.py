"""Everything that a run's database says about its lot."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

import pandas as pd

from laserlife.analysis.all_causes import AllCauses, Sudden, all_causes
from laserlife.analysis.drift.devices import Deaths
from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.results import LifeResult
from laserlife.analysis.random_failures import RandomRate, total_fit
from laserlife.analysis.studies.heating import Heating
from laserlife.analysis.targets import Outlook
from laserlife.analysis.thermal import ThermalResult
from laserlife.assessment.caveats import caveats_of
from laserlife.assessment.corrections import at_first_temperature, corrected_sweeps
from laserlife.assessment.exposure import Exposure
from laserlife.assessment.failures import Failure
from laserlife.assessment.mission_and_fleet import MissionAndFleet, mission_and_fleet_of
from laserlife.assessment.other_causes import other_causes
from laserlife.assessment.readings import readings_of
from laserlife.assessment.screening import Screening, screening_of
from laserlife.assessment.screens import yield_of
from laserlife.assessment.targets import outlooks_of
from laserlife.assessment.thermal_bounds import covering_thermal_bounds
from laserlife.assessment.thermal_constants import with_measured_constants
from laserlife.assessment.wear_out import WearOut, deaths_of, wear_out_of
from laserlife.notes import Noted
from laserlife.plan.remedies import PLAN_KEYS
from laserlife.runs.records import Records, load_records


@dataclass(frozen=True, kw_only=True)
class Assessment(Noted):
    """A run's figures and judgements. The remedies of its notes name a plan's keys."""

    records: Records
    readings: pd.DataFrame
    """Sweeps and imported values as the drift analysis gets them: corrected for the bench, with equivalent `hours`."""
    levelled: pd.DataFrame
    """The same, corrected for temperature as far as the drift analysis did."""
    stress: pd.DataFrame
    """By serial, for every device that has been under stress."""
    deaths: Deaths
    temperature: str
    """ambient or junction: what every temperature in the results means."""
    heating: Heating
    thermal: ThermalResult | None
    """From the baselines at several temperatures, if the plan has them."""
    use: dict[str, float]
    drift: DriftResult | None
    random: RandomRate | None
    """At use conditions, if the plan states a law for it."""
    random_by_cell: dict[str, RandomRate]
    sudden: Sudden
    failures: tuple[Failure, ...]
    all_causes: AllCauses | None
    total_fit: Estimate | None
    outlooks: tuple[Outlook, ...]
    """One for each of the plan's targets."""
    mission_and_fleet: MissionAndFleet
    screening: Screening

    @property
    def screened(self) -> dict[str, str | None]:
        """By serial: why it fails the plan's screens, or None if it passes."""
        return self.screening.judged

    @property
    def lot_yield(self) -> Estimate | None:
        return yield_of(self.screening.of_all, self.records.plan.analysis.confidence)

    @property
    def life(self) -> LifeResult | None:
        return self.drift.life if self.drift else None


def assess_run(db: Path, settings: Mapping[str, Any] | None = None, origin: str = "The options") -> Assessment:
    """Read a database and assess it. `settings` replace the plan's, and `origin` names them in errors."""
    return assess(load_records(db, settings, origin))


def assess(records: Records, second_opinions: bool = True) -> Assessment:
    """Correct the readings, fit wear-out and random failures, and hold them against the plan's targets and screens.

    Without `second_opinions`, the drift analysis leaves out its claims, and no target is judged.
    """
    measured = with_measured_constants(records)
    records = measured.records
    plan = records.plan
    exposure = Exposure(records)
    sweeps, correction_notes = corrected_sweeps(records)
    readings = readings_of(records, sweeps)

    wear_out = WearOut()
    if plan.asks_for_life:
        wear_out = wear_out_of(records, exposure, readings, second_opinions=second_opinions)
    others = other_causes(records, exposure, wear_out)
    if second_opinions and plan.asks_for_life:
        wear_out, others = covering_thermal_bounds(records, exposure, readings, wear_out, others)
    life = wear_out.drift.life if wear_out.drift else None
    readings["hours"] = exposure.equivalent_h(wear_out.law, readings.serial, readings.stress_h)
    levelled = at_first_temperature(readings, wear_out.drift)

    random = others.random
    sudden = others.sudden
    mission_and_fleet = mission_and_fleet_of(records, exposure, wear_out.drift, random=random.at_use, sudden=sudden)
    screening = screening_of(records, levelled)
    notes = [*records.notes, *correction_notes, *measured.notes, *wear_out.notes, *others.notes]
    notes += [*screening.notes, *caveats_of(records, readings)]
    return Assessment(
        records=records,
        readings=readings,
        levelled=levelled,
        stress=exposure.stress,
        deaths=deaths_of(records, exposure, wear_out.law),
        temperature=exposure.temperature,
        heating=exposure.heating,
        thermal=measured.thermal,
        use=exposure.use,
        drift=wear_out.drift,
        random=random.at_use,
        random_by_cell=random.by_cell,
        sudden=sudden,
        failures=others.failures,
        all_causes=_all_causes(wear_out.drift, sudden) if plan.use else None,
        total_fit=_total_fit(life, random.at_use, sudden),
        outlooks=outlooks_of(
            records, wear_out.drift, random=random.at_use, sudden=sudden, mission=mission_and_fleet.outlook
        ),
        mission_and_fleet=mission_and_fleet,
        screening=screening,
        notes=tuple(dict.fromkeys(note.worded(PLAN_KEYS) for note in notes)),
    )


def _all_causes(drift: DriftResult | None, sudden: Sudden) -> AllCauses | None:
    if drift is None or drift.claims is None:
        return None
    return all_causes(drift.life, [claim.life for claim in drift.claims.reliable], sudden)


def _total_fit(life: LifeResult | None, random: RandomRate | None, sudden: Sudden) -> Estimate | None:
    if life is None or random is None:
        return None
    return reduce(total_fit, [mode.life.average_fit for mode in sudden.modes], total_fit(life.average_fit, random.fit))
