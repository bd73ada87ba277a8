"""The commands that analyse a run's exported tables again, with the run's settings spelled as flags."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from laserlife.cli import defaults

if TYPE_CHECKING:
    from laserlife.analysis.drift.results import DriftResult
    from laserlife.assessment.assess import Assessment
    from laserlife.assessment.export import WrittenTable
    from laserlife.plan.model import Plan


def read_back_commands(assessment: "Assessment", written: Mapping[str, "WrittenTable"]) -> dict[str, list[str]]:
    """The words after `laserlife`, for each written table that a command can analyse."""
    records = assessment.records
    plan = records.plan
    commands = {}
    if "sweeps" in written and plan.readout.sweep and len(records.sweeps):
        first_sweep = f"--where=sweep={records.sweeps.index[0]}"
        method = _flag("--method", plan.analysis.method, default=defaults.METHOD)
        commands["sweeps"] = ["li", str(written["sweeps"].file), first_sweep, *method]
    if "readings" in written and assessment.drift:
        flags = _drift_flags(plan, assessment.drift) + _life_flags(assessment)
        commands["readings"] = ["drift", str(written["readings"].file), *flags]
    if "lifetimes" in written and assessment.drift:
        commands["lifetimes"] = ["life", str(written["lifetimes"].file), *_life_flags(assessment)]
    return commands


def _drift_flags(plan: "Plan", drift: "DriftResult") -> list[str]:
    judged = {crossings.criterion.quantity for crossings in drift.crossings}
    criteria = [criterion for criterion in plan.failure_criteria if criterion.quantity in judged]
    return [
        *(f"--fail-at={criterion.quantity}={criterion.fail_at}" for criterion in criteria),
        *_flag("--path", plan.analysis.path, default=defaults.PATH),
        *_flag("--pooling", plan.analysis.pooling, default=defaults.POOLING),
        *_flag("--skip", plan.analysis.skip_h, default=defaults.SKIP_H),
        *_flag("--sudden", plan.analysis.sudden, default=defaults.SUDDEN),
        *_flag("--t0-k", plan.analysis.t0_k, default=None),
    ]


def _life_flags(assessment: "Assessment") -> list[str]:
    plan = assessment.records.plan
    flags = [f"--use={name}={level!r}" for name, level in assessment.use.items()]
    if plan.analysis.ea_ev is not None:
        flags.append(f"--ea={plan.analysis.ea_ev:g}")
    has_power_law = len(assessment.stress.columns) > 1
    if plan.analysis.n is not None and has_power_law:
        flags.append(f"--n={plan.analysis.n:g}")
    if plan.use:
        flags.append(f"--at={plan.use.service_h:g}")
    flags += _flag("--dist", plan.analysis.dist, default=defaults.DIST)
    flags += _flag("--confidence", plan.analysis.confidence, default=defaults.CONFIDENCE)
    return flags


def _flag(name: str, value: object, *, default: object) -> list[str]:
    """The flag with its value, or nothing where the command's default is the same."""
    return [] if value == default else [f"{name}={value}"]
