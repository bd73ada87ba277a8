"""Hold a run's figures against the plan's targets."""

from laserlife.analysis.all_causes import Sudden
from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.random_failures import RandomRate
from laserlife.analysis.targets import Outlook, b10_outlook, fit_outlook
from laserlife.assessment.progress import hours_tested
from laserlife.runs.records import Records


def outlooks_of(
    records: Records, drift: DriftResult | None, *, random: RandomRate | None, sudden: Sudden, mission: Outlook | None
) -> tuple[Outlook, ...]:
    """Those of B10, of the failure rate and of the mission, as far as the plan sets a target for each."""
    use = records.plan.use
    tested_h = hours_tested(records)
    outlooks = []
    if drift and drift.claims and use:
        if use.target_b10_h:
            outlooks.append(b10_outlook(drift.life, use.target_b10_h, tested_h, drift=drift, sudden=sudden))
        if use.target_fit:
            outlooks.append(fit_outlook(drift.life, random, use.target_fit, tested_h, drift=drift, modes=sudden.modes))
    if mission:
        outlooks.append(mission)
    return tuple(outlooks)
