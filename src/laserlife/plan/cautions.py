"""What a plan may do, but an engineer would want to hear of before running it."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import replace

from laserlife.drivers.address import is_serial
from laserlife.drivers.catalogue import MANUAL, model_named
from laserlife.notes import Note
from laserlife.plan.codes import CautionCode
from laserlife.plan.model import BenchPlan
from laserlife.plan.reach import out_of_reach
from laserlife.plan.sections import Instrument, split_port

_CALIBRATION_DAYS = 365
_SERIAL_KEYS = ("baud", "data_bits", "parity", "stop_bits", "flow_control")


def cautions_of(plan: BenchPlan, today: datetime.date) -> list[Note]:
    sizing = "'laserlife size' gives the chance of each target."
    unreachable = [replace(note, finding=f"{note.finding} {sizing}") for note in out_of_reach(plan)]
    return [*unreachable, *_of_the_rack(plan, today), *_of_the_analysis(plan)]


def unmeasured_ovens(instruments: Mapping[str, Instrument]) -> list[str]:
    """The manual ovens that have no thermocouple."""
    return [name for name, spec in instruments.items() if spec.model == MANUAL and not spec.thermocouple]


def _of_the_rack(plan: BenchPlan, today: datetime.date) -> Iterator[Note]:
    overdue = [
        name
        for name, spec in plan.instruments.items()
        if spec.calibrated and (today - spec.calibrated).days > _CALIBRATION_DAYS
    ]
    if overdue:
        yield Note(CautionCode.CALIBRATION_OLD, f"Last calibrated over a year ago: {', '.join(overdue)}.")
    sources = dict.fromkeys(split_port(wire)[0] for wire in plan.strings | plan.sweep_sources)
    if unguarded := [name for name in sources if not _has_interlock(plan.instruments[name])]:
        text = f"No interlock on {', '.join(unguarded)}. Nothing switches them off if this computer dies."
        yield Note(CautionCode.NO_INTERLOCK, text)
    for model in dict.fromkeys(spec.model for spec in plan.instruments.values()):
        if caution := model_named(model).caution:
            names = [name for name, spec in plan.instruments.items() if spec.model == model]
            yield Note(CautionCode.INSTRUMENT_CAUTION, f"{', '.join(names)}: {caution}.")
    if vouched := [name for name, spec in plan.instruments.items() if spec.identity]:
        text = (
            f"The plan overrides the identity check of {', '.join(vouched)}, so each is driven with the commands of"
            " a different model. Try its limits, its interlock and 'laserlife safe' with a dummy load first."
        )
        yield Note(CautionCode.IDENTITY_VOUCHED, text)
    if not_serial := [name for name, spec in plan.instruments.items() if _has_idle_serial_keys(spec)]:
        text = (
            f"The address of {', '.join(not_serial)} is no serial port, so baud, parity and the like have no effect."
            " Set them in the instrument or its converter."
        )
        yield Note(CautionCode.SERIAL_KEYS_UNUSED, text)
    if ovens := unmeasured_ovens(plan.instruments):
        text = f"Nothing measures {', '.join(ovens)}, so a hot or cold oven goes unnoticed. Add a thermocouple."
        yield Note(CautionCode.NO_THERMOCOUPLE, text)
    if any(device.parallel for device in plan.devices):
        text = "A supply can only limit the current of its modules together. Fuse each one."
        yield Note(CautionCode.MODULES_SHARE_A_LIMIT, text)


def _has_idle_serial_keys(spec: Instrument) -> bool:
    stated = any(getattr(spec, key) != Instrument.model_fields[key].default for key in _SERIAL_KEYS)
    return stated and not is_serial(spec.address)


def _has_interlock(source: Instrument) -> bool:
    option = model_named(source.model).interlock_option
    return source.interlock and (option is None or option in source.options)


def _of_the_analysis(plan: BenchPlan) -> Iterator[Note]:
    is_before_and_after = plan.readout.every_h is None and not plan.readout.at_h
    if plan.use is None and plan.screens and (is_before_and_after or plan.test.batch):  # a burn-in asks for no life
        return
    if is_before_and_after:
        text = "There is no schedule, so devices are read only before and after. For a life, set every_h or at_h."
        yield Note(CautionCode.NO_SCHEDULE, text)
    if plan.test.batch and not plan.screens:
        text = "There are no [[screens]], so a device fails only if it dies or reaches a failure criterion."
        yield Note(CautionCode.NO_SCREENS, text)
    if plan.use is None:
        text = "There is no [use] section, so the report can give no life at use conditions."
        yield Note(CautionCode.NO_USE_SECTION, text)
    if plan.random is None:
        text = "There is no [random] section, so random failures are bounded at stress conditions only."
        yield Note(CautionCode.NO_RANDOM_SECTION, text)
    if plan.use is None:
        return
    stressed = [cell for cell in plan.cells if not cell.reference]
    temperatures = {cell.temp_c for cell in stressed}
    levels = {cell.level for cell in stressed}
    if len(temperatures) == 1 and plan.analysis.ea_ev is None:
        yield _cannot_give("ea_ev")
    if len(levels) == 1 and plan.analysis.n is None and levels != {plan.use.level}:
        yield _cannot_give("n")


def _cannot_give(key: str) -> Note:
    text = f"The cells cannot give {key}. Without analysis.{key}, life at use is only a lower bound."
    return Note(CautionCode.ONE_STRESS_LEVEL, text)
