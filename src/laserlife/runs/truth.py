"""The simulator's own record of a rehearsal, which is stored as an event. No analysis reads it."""

from dataclasses import asdict, dataclass
from typing import Any

from laserlife.plan.model import Plan
from laserlife.runs.journal import Journal

TRUTH_EVENT = "truth"


@dataclass(frozen=True)
class DeviceTruth:
    """What a simulated laser really went through."""

    device: str
    most_ma: float
    most_mw: float
    stress_h: float
    """All its hours under current, which include those of its readouts."""


@dataclass(frozen=True)
class Truth:
    ea_ev: float
    """For the junction's temperature."""
    n: float
    """For the current through the laser."""
    b10_h: float | None
    """At the plan's use conditions, by the plan's criteria."""
    why_no_b10: str | None
    devices: tuple[DeviceTruth, ...]

    @classmethod
    def from_event(cls, data: dict[str, Any], plan: Plan) -> "Truth":
        """As a report under `plan` may show it, whose settings and lots need not be those of the rehearsal."""
        judged_alike = data["judged_by"] == _judged_by(plan)
        return cls(
            ea_ev=data["ea_ev"],
            n=data["n"],
            b10_h=data["b10_h"] if judged_alike else None,
            why_no_b10=data["why_no_b10"] if judged_alike else "This report has other settings than the rehearsal.",
            devices=tuple(DeviceTruth(**device) for device in data["devices"] if device["device"] in plan.cell_of),
        )


def record_truth(journal: Journal, truth: Truth, plan: Plan) -> None:
    message = "The simulator's own record was stored, to compare the estimates with."
    journal.event(TRUTH_EVENT, "simulator", message, judged_by=_judged_by(plan), **asdict(truth))


def _judged_by(plan: Plan) -> dict[str, Any]:
    """The settings that say what B10 means."""
    use = plan.use
    return {
        "criteria": [[criterion.quantity, criterion.fail_at] for criterion in plan.failure_criteria],
        "use": [use.temp_c, use.current_ma, use.power_mw, use.voltage_v, use.aperture_um] if use else None,
        "read_at": [plan.power_at_ma, plan.current_for_mw],
        "skip_h": plan.analysis.skip_h,
        "sudden": plan.analysis.sudden,
    }
