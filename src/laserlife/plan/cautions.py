"""What a plan may do, but an engineer would want to hear of before running it."""

import datetime

from laserlife.drivers.catalogue import MANUAL, model_named
from laserlife.plan.model import Plan
from laserlife.plan.sections import Instrument, split_port


def cautions_of(plan: Plan, today: datetime.date) -> list[str]:
    """What is allowed, but that an engineer would want to hear before signing."""
    cautions = []
    old = [n for n, x in plan.instruments.items() if x.calibrated and (today - x.calibrated).days > 365]
    if old:
        cautions.append(f"Last calibrated over a year ago: {', '.join(old)}.")
    sources = {name: plan.instruments[name] for name, _ in map(split_port, plan.strings | plan.sweep_sources)}
    if unguarded := [name for name, spec in sources.items() if not _has_interlock(spec)]:
        cautions.append(f"No interlock on {', '.join(unguarded)}. Nothing switches them off if this computer dies.")
    for model in dict.fromkeys(spec.model for spec in plan.instruments.values()):
        if caution := model_named(model).caution:
            names = [name for name, spec in plan.instruments.items() if spec.model == model]
            cautions.append(f"{', '.join(names)}: {caution}.")
    if blind := unmeasured_ovens(plan):
        cautions.append(
            f"Nothing measures {', '.join(blind)}, so a hot or cold oven goes unnoticed. Add a thermocouple."
        )
    if any(device.parallel for device in plan.devices):
        cautions.append("A supply can only limit the current of its modules together. Fuse each one.")
    if plan.use is None:
        cautions.append("There is no [use] section, so the report can give no life at use conditions.")
    if plan.random is None:
        cautions.append("There is no [random] section, so random failures are bounded at stress conditions only.")
    stressed = [cell for cell in plan.cells if not cell.reference]
    for key, levels in (("ea_ev", {c.temp_c for c in stressed}), ("n", {c.level for c in stressed})):
        if key == "n" and plan.use and levels == {plan.use.level}:
            continue
        if len(levels) == 1 and getattr(plan.analysis, key) is None and plan.use:
            cautions.append(f"The cells cannot give {key}. Without analysis.{key}, life at use is only a lower bound.")
    return cautions


def _has_interlock(source: Instrument) -> bool:
    option = model_named(source.model).interlock_option
    return source.interlock and (option is None or option in source.options)


def unmeasured_ovens(plan: Plan) -> list[str]:
    return [name for name, spec in plan.instruments.items() if spec.model == MANUAL and not spec.thermocouple]
