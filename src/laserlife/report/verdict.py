"""What a reader needs first."""

from dataclasses import dataclass
from typing import Any

from laserlife.analysis.acceleration import describe
from laserlife.analysis.estimate import figure
from laserlife.report.study import Study
from laserlife.report.summary import LIFE_KEYS, Figure, drift_json, life_figures, plain


@dataclass(frozen=True)
class Verdict:
    tone: str
    """good, bad or open."""
    headline: str
    details: list[str]


def verdict_of(study: Study) -> Verdict:
    life = study.drift.life if study.drift else None
    details = [f"{o.target}: {o.verdict}. {o.message}" for o in study.outlooks]
    details += study.service.sentences
    use, by_cell = study.records.plan.use, study.random_by_cell.values()
    sudden = study.random.failures if study.random else sum(rate.failures for rate in by_cell)
    unjudged = sudden > 0 and not (use and use.target_fit)
    if unjudged:
        rate = f", at {study.random.fit.text('FIT')}" if study.random else ""
        details.append(
            f"B-lives are for wear-out only. {sudden} sudden failure{'s count' if sudden > 1 else ' counts'} as"
            f" random{rate}."
        )
    verdicts, targets = {o.verdict for o in study.outlooks}, "target" + "s" * (len(study.outlooks) > 1)
    doubtful = life is not None and any(not check.passed for check in life.checks)
    if "missed" in verdicts:
        return Verdict(
            "bad", "The lot misses a target." if len(study.outlooks) > 1 else "The lot misses its target.", details
        )
    if verdicts == {"met"} and doubtful:
        return Verdict("open", f"The figures meet the {targets}, but the model behind them fails a check.", details)
    if verdicts == {"met"} and unjudged:
        return Verdict("open", f"Wear-out meets the {targets}, but the lot also has sudden failures.", details)
    if verdicts == {"met"}:
        return Verdict("good", f"The lot meets its {targets}.", details)
    if verdicts:
        return Verdict(
            "open",
            "Not every target is shown yet." if "met" in verdicts else f"The {targets} cannot be shown yet.",
            details,
        )
    if life is None or life.b10_h is None:
        why = study.warnings[0] if len(study.warnings) == 1 else "The notes under “Before you sign” say why."
        return Verdict("open", "There is no lifetime at use conditions yet.", [why, *details])
    return Verdict(
        "open", f"B10 life is {life.b10_h.text('h')}.", ["The plan sets no target to judge it against.", *details]
    )


def figures_of(study: Study) -> list[Figure]:
    figures, plan = life_figures(study.drift.life) if study.drift else [], study.records.plan
    if (rate := study.random) and (law := plan.random):
        note = (
            f"{rate.failures} in {figure(rate.device_hours)} device-hours at use, by a stated Ea of"
            f" {law.ea_ev:g} eV and n of {law.n:g}; each bound one-sided at {rate.confidence:.0%}"
        )
        figures.append(Figure("random_fit", "Random failures", rate.fit, "FIT", note))
    else:
        for rate in study.random_by_cell.values():
            note = (
                f"{rate.failures} in {figure(rate.device_hours)} device-hours; each bound one-sided at"
                f" {rate.confidence:.0%}"
            )
            figures.append(Figure("", f"Random failures at {describe(rate.stress)}", rate.fit, "FIT", note))
    if study.total_fit and plan.use:
        figures.append(
            Figure(
                "total_fit", "Wear-out and random", study.total_fit, "FIT", f"average over {plan.use.service_h:,.10g} h"
            )
        )
    if study.lot_yield:
        passed = sum(reason is None for reason in study.screened.values())
        figures.append(
            Figure(
                "yield",
                "Yield",
                study.lot_yield.times(100),
                "%",
                f"{passed} of {len(study.screened)} pass the plan's screens",
            )
        )
    return figures


def study_json(study: Study) -> dict[str, Any]:
    status = study.records.status
    return (
        drift_json(study.drift, study.temperature) if study.drift else dict.fromkeys(LIFE_KEYS) | {"devices": []}
    ) | {
        "verdict": verdict_of(study).headline,
        "simulated": study.records.simulated,
        "sweeps": status.sweeps,
        "random_fit": plain(study.random and study.random.fit),
        "random": plain(study.random),
        "random_by_cell": {name: plain(rate) for name, rate in study.random_by_cell.items()},
        "total_fit": plain(study.total_fit),
        "targets": [plain(outlook) for outlook in study.outlooks],
        "mission": plain(study.service.mission),
        "max_current_ma": plain(study.service.max_current_ma),
        "spares": plain(study.service.spares),
        "yield": plain(study.lot_yield),
        "screened": study.screened,
        "warnings": list(study.warnings),
    }
