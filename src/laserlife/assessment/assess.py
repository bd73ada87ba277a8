"""Everything that a run's database says about its lot."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from laserlife.analysis.acceleration import TEMPERATURE
from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.drift.criterion import Criterion
from laserlife.analysis.drift.fit import Deaths, fit_drift
from laserlife.analysis.drift.options import DriftOptions
from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.fit import TEN_YEARS_H, LifeOptions
from laserlife.analysis.life.identify import remedy, symbol
from laserlife.analysis.random_failures import RandomRate, random_rate, total_fit
from laserlife.analysis.screening import lot_yield
from laserlife.analysis.studies.heating import Heating
from laserlife.analysis.targets import Outlook, b10_outlook, fit_outlook
from laserlife.assessment.corrections import corrected_sweeps
from laserlife.assessment.exposure import Exposure
from laserlife.assessment.screens import at_first_temperature, screen_devices
from laserlife.assessment.service import Service, service_of
from laserlife.errors import InputError
from laserlife.notes import with_remedy
from laserlife.plan.cautions import unmeasured_ovens
from laserlife.plan.model import Plan
from laserlife.runs.records import Records, load_records

_FIRST_GUESS = (0.6, 2.0)
"""Ea and n, only to see whether converting hours matters, and to start from if it does."""


@dataclass(frozen=True)
class Assessment:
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
    use: dict[str, float]
    drift: DriftResult | None
    random: RandomRate | None
    """At use conditions, if the plan states a law for it."""
    random_by_cell: dict[str, RandomRate]
    total_fit: Estimate | None
    outlooks: tuple[Outlook, ...]
    service: Service
    screened: dict[str, str | None]
    """By serial: why it fails the plan's screens, or None if it passes."""
    lot_yield: Estimate | None
    warnings: tuple[str, ...]


def assess_run(db: Path, settings: Mapping[str, Any] | None = None, origin: str = "The options") -> Assessment:
    return assess(load_records(db, settings, origin))


def assess(records: Records, second_opinions: bool = True) -> Assessment:
    plan, exposure = records.plan, Exposure(records)
    readings, warnings = _readings(records)
    stressed = readings[readings.serial.isin(exposure.stress.index)]
    drift, use, law = None, exposure.use(), dict[str, float]()
    if not plan.failure_criteria:
        warnings.append("There is no failure criterion, so there is no lifetime. Give one with --settings.")
    elif stressed.stress_h.gt(0).any():
        try:
            drift, law, notes = _wear_out(records, exposure, stressed, use, second_opinions)
        except InputError as error:
            notes = [f"No lifetime can be worked out: {error}"]
        warnings += notes
    else:
        warnings.append("There is no readout after the baseline yet, so there is no drift to analyse.")
    readings["hours"] = exposure.equivalent_h(law, readings.serial, readings.stress_h)
    if plan.use is None:
        needless = [note.text for note in drift.notes if note.code is AnalysisCode.NO_USE_LEVEL] if drift else []
        warnings = [w for w in warnings if w not in needless] + [
            "The plan has no [use] section, so lives are at stress conditions."
        ]
    if blind := unmeasured_ovens(plan):
        warnings.append(f"Nothing measured the temperature of {', '.join(blind)}. The plan's is taken on trust.")
    random, by_cell = _random_failures(records, exposure, drift, use)
    if records.status.state == "imported":
        warnings += [note for event in records.events.data for note in event.get("warnings", ())]
        warnings.append("A file does not show that no device died unrecorded, so there is no bound on random failures.")
    elif (unseen_h := max(d.unseen_h + d.unknown_h for d in records.status.devices)) > 0.01 * plan.test.hours:
        warnings.append(
            f"Up to {unseen_h:.3g} h a device went unwatched. Those hours are no evidence against random failures."
        )

    outlooks, tested_h = [], max(device.stress_h for device in records.status.devices)
    if drift and plan.use and plan.use.target_b10_h:
        outlooks.append(b10_outlook(drift.life, plan.use.target_b10_h, tested_h))
    if drift and plan.use and plan.use.target_fit:
        outlooks.append(fit_outlook(drift.life, random, plan.use.target_fit, tested_h))
    service = service_of(plan, exposure, drift.life if drift else None, random)
    outlooks += [service.outlook] if service.outlook else []
    levelled = at_first_temperature(readings, drift)
    screened = screen_devices(records, levelled)
    if unread := [
        screen.quantity
        for screen in plan.screens
        if screen.quantity in plan.analysis.imported and readings[screen.quantity].isna().all()
    ]:
        warnings.append(f"No {', '.join(unread)} has been imported yet, so no device passes the screens.")
    passed = sum(reason is None for reason in screened.values())
    return Assessment(
        records,
        readings,
        levelled,
        exposure.stress,
        _deaths(records, exposure, law),
        exposure.temperature,
        exposure.heating,
        use,
        drift,
        random,
        by_cell,
        total_fit(drift.life.average_fit if drift else None, random.fit if random else None),
        tuple(outlooks),
        service,
        screened,
        lot_yield(passed, len(screened), plan.analysis.confidence) if screened else None,
        (*(note.text for note in records.notes), *warnings),
    )


def _readings(records: Records) -> tuple[pd.DataFrame, list[str]]:
    """In the plan's order of devices. `readout` labels those that were taken together."""
    plan, values, (sweeps, notes) = records.plan, records.values, corrected_sweeps(records)
    sweeps = sweeps.drop(columns=[name for name in plan.analysis.imported if name in sweeps])
    sweeps["readout"] = np.where(sweeps.role == "readout", sweeps.readout_h, -(sweeps.at_us // 3_600_000_000))
    together = values.stress_h if records.status.state == "imported" else values.stress_h.round()
    readings = pd.concat([sweeps, values.assign(readout=together, role="imported", status="imported", gain=1.0)])
    readings["oven"] = readings.cell.map({cell.name: cell.oven for cell in plan.cells})
    place = readings.serial.map({device.serial: k for k, device in enumerate(plan.devices)})
    return readings.iloc[np.lexsort((readings.stress_h, place))].copy(), notes


def _deaths(records: Records, exposure: Exposure, law: Mapping[str, float]) -> Deaths:
    dead = {name: d.failed_between_h for name, d in records.devices.items() if d.failed_between_h}
    ends = exposure.equivalent_h(law, np.repeat(list(dead), 2), np.ravel(list(dead.values()))).reshape(-1, 2)
    return {name: (float(low), float(high)) for name, (low, high) in zip(dead, ends, strict=True)}


def fit_readings(
    plan: Plan, rows: pd.DataFrame, stress: pd.DataFrame, use: dict[str, float], deaths: Deaths, second_opinions: bool
) -> DriftResult:
    settings = plan.analysis
    criteria = [Criterion.parse(c.quantity, c.fail_at) for c in plan.failure_criteria if rows[c.quantity].notna().any()]
    at_h = plan.use.service_h if plan.use else TEN_YEARS_H
    life = LifeOptions(settings.dist, use, settings.ea_ev, settings.n, at_h, settings.confidence)
    per_k = {"ith_ma": 1 / settings.t0_k} if settings.t0_k else {}
    options = DriftOptions(settings.path, settings.pooling, settings.skip_h, settings.sudden, per_k=per_k)
    table = {"device": rows.serial, "measured_c": rows.temp_c} | {
        name: rows.serial.map(stress[name]) for name in stress
    }
    table |= {name: rows[name] for name in ("hours", "oven", "readout", *(c.quantity for c in criteria))}
    return fit_drift(table, criteria, list(stress), life, options, deaths=deaths, second_opinions=second_opinions)


def _wear_out(
    records: Records, exposure: Exposure, sweeps: pd.DataFrame, use: dict[str, float], second_opinions: bool
) -> tuple[DriftResult | None, dict[str, float], list[str]]:
    """Hours are converted with the law, and the law is fitted to the hours, so the two take turns."""
    plan, settings = records.plan, records.plan.analysis
    unread = [c.quantity for c in plan.failure_criteria if sweeps[c.quantity].isna().all()]
    notes = [f"No reading gives {quantity}, so its criterion is left out." for quantity in unread]

    def fit(law: dict[str, float], second_opinions: bool) -> DriftResult:
        rows = sweeps.assign(hours=exposure.equivalent_h(law, sweeps.serial, sweeps.stress_h))
        return fit_readings(plan, rows, exposure.stress, use, _deaths(records, exposure, law), second_opinions)

    given = {name: settings.ea_ev if name == TEMPERATURE else settings.n for name in exposure.names}
    stated = {name: k for name, k in given.items() if k is not None}
    law, stepped = {name: _FIRST_GUESS[name != TEMPERATURE] for name in given} | stated, exposure.stepped()
    converted = exposure.equivalent_h(law, sweeps.serial, sweeps.stress_h)
    if len(stated) < len(given) and np.allclose(converted, sweeps.stress_h, rtol=0.03) and not stepped:
        law = stated
    elif len(stated) < len(given):
        for _ in range(8):
            previous, law = law, fit(law, False).life.law()
            if unknown := [name for name in stepped if name not in law]:
                what = " and ".join(map(symbol, unknown))
                return (
                    None,
                    {},
                    [
                        *notes,
                        with_remedy(
                            f"The stress was stepped, and its hours cannot be added up without {what}.", remedy(unknown)
                        ),
                    ],
                )
            if all(abs(k - previous.get(name, 0)) < 0.02 * abs(k) for name, k in law.items()):
                break
        if stepped:
            notes.append(
                "Stepped hours were converted with the fitted Ea and n, whose uncertainty that step leaves out."
            )
    result = fit(law, second_opinions)
    return result, law, [*notes, *result.warnings]


def _random_failures(
    records: Records, exposure: Exposure, drift: DriftResult | None, use: dict[str, float]
) -> tuple[RandomRate | None, dict[str, RandomRate]]:
    """A device that wore out first, or whose sudden end the life fit counts, is not counted again here."""
    plan, law = records.plan, records.plan.random
    confidence = (law and law.confidence) or plan.analysis.confidence
    ended = {name: d.failed_between_h[0] for name, d in records.devices.items() if d.failed_between_h}
    failed = {name for name in ended if name in exposure.stress.index}
    if drift is not None:
        judged = {device.device: device for device in drift.devices}
        failed = (failed - set(judged)) | {name for name, device in judged.items() if device.basis == "sudden"}
        ended = {name: judged[name].life_h for name in failed & set(judged)} | ended
    if plan.analysis.sudden == "wearout":
        failed = set()

    by_cell, watched_h = {}, exposure.watched_h({}, {}, ended)
    for cell in plan.cells:
        members = [d.serial for d in plan.devices if d.cell == cell.name and d.serial in exposure.stress.index]
        if members and not cell.steps and (hours := float(watched_h[members].sum())) > 0:
            stress = exposure.stress.loc[members].mean().to_dict()
            by_cell[cell.name] = random_rate(len(failed.intersection(members)), hours, stress, confidence)
    if law is None or not use or not watched_h.any():
        return None, by_cell
    hours = float(exposure.watched_h({TEMPERATURE: law.ea_ev, exposure.drive: law.n}, use, ended).sum())
    return random_rate(len(failed), hours, use, confidence) if hours > 0 else None, by_cell
