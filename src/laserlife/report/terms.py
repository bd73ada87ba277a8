"""The terms on which a lot is judged, in words: what counts as a failure, and how the devices will be used."""

from laserlife.analysis.drift.criterion import Criterion, quantity_words
from laserlife.plan.model import Plan
from laserlife.plan.sections import DRIVES, Screen, Use
from laserlife.quantities import QUANTITIES
from laserlife.report.wording import years


def criteria_of(plan: Plan) -> list[Criterion]:
    return [Criterion.parse(criterion.quantity, criterion.fail_at) for criterion in plan.failure_criteria]


def criteria_text(plan: Plan) -> str:
    """Empty if there is no criterion."""
    return ", or ".join(criterion.words for criterion in criteria_of(plan))


def screen_text(screen: Screen) -> str:
    unit = f" {QUANTITIES[screen.quantity].unit}" if screen.quantity in QUANTITIES else ""
    limits = []
    if screen.min is not None:
        limits.append(f"at least {screen.min:g}{unit}")
    if screen.max is not None:
        limits.append(f"at most {screen.max:g}{unit}")
    if screen.max_change_pct is not None:
        limits.append(f"within {screen.max_change_pct:g} % of its first reading")
    if screen.outlier_sigmas is not None:
        limits.append(f"within {screen.outlier_sigmas:g} σ of its lot, both in its first reading and in its change")
    return f"{quantity_words(screen.quantity)} {' and '.join(limits)}"


def use_text(use: Use) -> str:
    levels = [f"{use.temp_c:g} °C", *(f"{use.level:g} {DRIVES[drive]}" for drive in use.drives)]
    return f"{' and '.join(levels)}, for {years(use.service_h)} ({use.service_h:,.10g} h)"


def terms_sentences(plan: Plan) -> list[str]:
    """One line for a report's summary, or none if the plan states neither term."""
    sentences = []
    if criteria := criteria_text(plan):
        sentences.append(f"Failure is {criteria}.")
    if plan.use:
        sentences.append(f"Use is at {use_text(plan.use)}.")
    return [" ".join(sentences)] if sentences else []
