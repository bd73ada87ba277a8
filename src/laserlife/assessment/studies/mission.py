"""The missions of one or more mission files, by each file's own life law or by a fitted one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from laserlife.analysis.acceleration import TEMPERATURE
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.model import AnyLaw
from laserlife.analysis.studies import positive
from laserlife.analysis.studies.mission import (
    Bias,
    MissionResult,
    MissionRow,
    equivalent_hours,
    largest_bias,
    most_tested_ma,
    run_mission,
)
from laserlife.analysis.studies.wearout import hours_to_ppm, hours_until_hazard
from laserlife.assessment.studies.codes import StudyCode
from laserlife.assessment.studies.fits import FitSource, Fitted, fit_file
from laserlife.errors import InputError
from laserlife.files.mission import Mission, MissionFile
from laserlife.files.toml import load_toml
from laserlife.notes import Note, Noted

_FIT_WITHOUT_CURRENT = Note(
    StudyCode.FIT_WITHOUT_CURRENT,
    "The fitted life model does not depend on current, so these figures hold at the current of its test, whatever"
    " the bias.",
)
_NO_TARGET = Note(StudyCode.NO_MISSION_TARGET, "There is no largest bias without mission.target_fit.")
_NO_EXPONENT = Note(StudyCode.NO_CURRENT_EXPONENT, "There is no largest bias without a current exponent.")
_NO_LIMIT = Note(
    StudyCode.TARGET_SETS_NO_BIAS_LIMIT,
    "The target is met at any current up to twenty times the device's, so it sets no limit.",
)


@dataclass(frozen=True)
class MissionOptions:
    """What replaces parts of every mission file, and which further figures are wanted."""

    current_ma: float | None = None
    profile: Path | None = None
    """A file whose [mission] section replaces each file's."""
    table_temperature: str = "substrate"
    """What the temperature of a fitted table is: substrate or junction."""
    ppm: float | None = None
    """Asks for the time to this many worn out, at each temperature."""
    until_fit: float | None = None
    """Asks for the time until this hazard, at each temperature."""
    equivalent_at_c: float | None = None
    """Asks for the mission as hours at this substrate temperature."""


@dataclass(frozen=True)
class MissionCase:
    """A device, its law and its mission, after the options and any fit have replaced the file's."""

    name: str
    law: AnyLaw
    bias: Bias
    mission: Mission
    has_current_exponent: bool
    """Whether the law says how life depends on the current."""
    most_ma: float | None = None
    """For a fitted law: the most current that was tested."""


@dataclass(frozen=True)
class MissionPoint:
    """One temperature of the profile. Each time is None unless it was asked for."""

    row: MissionRow
    to_ppm_h: Estimate | None
    until_fit_h: Estimate | None


@dataclass(frozen=True)
class DeviceMission(Noted):
    """How one device fares on its mission."""

    case: MissionCase
    result: MissionResult
    points: tuple[MissionPoint, ...]
    max_current_ma: Estimate | None
    equivalent_at_h: Estimate | None


@dataclass(frozen=True)
class MissionStudy(Noted):
    """The mission of each file. The study's own notes hold for all of them."""

    devices: tuple[DeviceMission, ...]


def mission_study(paths: Sequence[Path], options: MissionOptions, source: FitSource | None = None) -> MissionStudy:
    """Runs each file's mission. With a source, its fitted law replaces each file's [life]."""
    fitted = fit_file(source) if source else None
    shared_mission = load_toml(options.profile, MissionFile).mission if options.profile else None
    devices = []
    for path in paths:
        case = _load_case(path, options, fitted, shared_mission)
        try:
            devices.append(_run_case(case, options))
        except InputError as error:
            raise error.at(path) from None
    notes = list(fitted.notes) if fitted else []
    if fitted and set(fitted.life.sample.stress) <= {TEMPERATURE}:
        notes.append(_FIT_WITHOUT_CURRENT)
    if fitted:
        stresses = [device.case.bias.stress(device.result.rows[0].ambient_c) for device in devices]
        notes += [*fitted.caveats(*stresses), *_sudden_failures_left_out(fitted)]
    return MissionStudy(tuple(devices), notes=tuple(notes))


def _sudden_failures_left_out(fitted: Fitted) -> list[Note]:
    run = fitted.assessment
    if run is None or not run.sudden.failures:
        return []
    rate = f", at {run.random.fit.text('FIT')} in use," if run.random and not run.sudden.modes else ""
    finding = (
        f"The run's {run.sudden.failures} sudden failure(s){rate} are left out: these figures are for wear-out, and"
        " the ceiling in ppm adds only mission.random_fit. To include them, set that key to their rate."
    )
    return [Note(StudyCode.SUDDEN_FAILURES_LEFT_OUT, finding)]


def _load_case(
    path: Path, options: MissionOptions, fitted: Fitted | None, shared_mission: Mission | None
) -> MissionCase:
    file = load_toml(path, MissionFile)
    current_ma = _current_ma(path, file, options)
    name = file.device.name if file.device and file.device.name else path.stem
    mission = shared_mission or file.mission
    if fitted is not None:
        bias = _bias_for_fit(file, current_ma, fitted, options.table_temperature)
        stresses = [bias.stress(point.ambient_c) for point in mission.profile]
        return MissionCase(
            name,
            fitted.model(*stresses),
            bias=bias,
            mission=mission,
            has_current_exponent=bool(fitted.life.law().keys() - {TEMPERATURE}),
            most_ma=most_tested_ma(fitted.life.sample.stress, bias),
        )
    if file.life is None:
        raise InputError(f"{path} has no [life]. Add it, or take the law from a fit with --from.")
    law = file.life.law()
    bias = file.bias(current_ma, file.life.temperature)
    return MissionCase(name, law, bias=bias, mission=mission, has_current_exponent=True)


def _current_ma(path: Path, file: MissionFile, options: MissionOptions) -> float:
    if options.current_ma is not None:
        positive(current_ma=options.current_ma)
        return options.current_ma
    if file.device is None:
        raise InputError(f"{path} has no [device]. Add it with current_ma, or give --current-ma.")
    return file.device.current_ma


def _bias_for_fit(file: MissionFile, current_ma: float, fitted: Fitted, table_temperature: str) -> Bias:
    """A stored run knows which temperature its law is in, and lends the self-heating and aperture that a file lacks."""
    run = fitted.assessment
    if run is None:
        return file.bias(current_ma, table_temperature)
    temperature = "junction" if run.temperature == "junction" else "substrate"
    bias = file.bias(current_ma, temperature, run.heating)
    return replace(bias, aperture_um=bias.aperture_um or run.records.plan.devices[0].aperture_um)


def _run_case(case: MissionCase, options: MissionOptions) -> DeviceMission:
    profile = case.mission.as_profile()
    result = run_mission(case.law, case.bias, profile, random_fit=case.mission.random_fit)

    notes = []
    max_current_ma = None
    if case.mission.target_fit is None:
        notes.append(_NO_TARGET)
    elif not case.has_current_exponent:
        notes.append(_NO_EXPONENT)
    else:
        max_current_ma = largest_bias(case.law, case.bias, profile, case.mission.target_fit, most_ma=case.most_ma)
        if max_current_ma.value is None:
            notes.append(_NO_LIMIT)
        elif max_current_ma.value == case.most_ma:
            finding = f"The largest bias is capped at {case.most_ma:.3g} mA, the most that was tested."
            notes.append(Note(StudyCode.BIAS_HELD_TO_TESTED, finding))

    points = tuple(_point(case, row, options) for row in result.rows)
    equivalent_at_h = None
    if options.equivalent_at_c is not None:
        ambient_c = options.equivalent_at_c - case.bias.ambient_to_substrate_c
        equivalent_at_h = equivalent_hours(case.law, case.bias, profile, at=case.bias.stress(ambient_c))
    return DeviceMission(
        case, result, points, max_current_ma=max_current_ma, equivalent_at_h=equivalent_at_h, notes=tuple(notes)
    )


def _point(case: MissionCase, row: MissionRow, options: MissionOptions) -> MissionPoint:
    stress = case.bias.stress(row.ambient_c)
    to_ppm_h = None
    until_fit_h = None
    if options.ppm is not None:
        to_ppm_h = hours_to_ppm(case.law, options.ppm, stress)
    if options.until_fit is not None:
        until_fit_h = hours_until_hazard(case.law, options.until_fit, stress)
    return MissionPoint(row, to_ppm_h=to_ppm_h, until_fit_h=until_fit_h)
