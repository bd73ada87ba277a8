"""Does the lot meet a target, and on which claim?"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from laserlife.analysis.all_causes import Sudden, with_sudden
from laserlife.analysis.drift.claims import ClaimName
from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.estimate import Estimate, added, figure
from laserlife.analysis.life.floor import milder
from laserlife.analysis.life.results import LifeResult, ModeLife
from laserlife.analysis.more_testing import Advice, longer_without_model, more_testing, narrower_bounds, until_steady
from laserlife.analysis.random_failures import RandomRate

_UNKNOWN = Estimate(None, None, None)


@dataclass(frozen=True)
class Outlook:
    """The verdict on one target, and what it would take to show the target if it is not shown."""

    target: str
    verdict: Literal["met", "missed", "not shown"]
    message: str
    hours_needed: float | None = None
    """In all, with these devices, if nothing more fails."""
    devices_needed: int | None = None
    """In all, for the hours so far, if they behave like these."""
    rests_on: ClaimName = "demonstrated"
    """The claim that meets or misses the target. For one that is not shown, the best that may be relied on."""


@dataclass(frozen=True)
class Footing:
    """A claim that a verdict may rest on."""

    name: ClaimName
    life: LifeResult
    condition: str = ""

    def stated(self) -> str:
        return f" That is the {self.name} claim, which {self.condition}" if self.condition else ""


def footings_of(life: LifeResult, drift: DriftResult | None) -> list[Footing]:
    """From the one that assumes least. Failure times have no path to assume, so their fit is demonstrated."""
    if drift is None:
        return [Footing("demonstrated", life)]
    assert drift.claims is not None
    return [Footing(claim.name, claim.life, claim.condition) for claim in drift.claims.reliable]


def b10_outlook(
    life: LifeResult,
    target_h: float,
    tested_h: float,
    *,
    drift: DriftResult | None = None,
    sudden: Sudden | None = None,
) -> Outlook:
    """Judge B10 at use conditions against a target. Once there are sudden failures, it is B10 from all causes."""
    target = f"B10 of {target_h:,.10g} h"
    counted = sudden if sudden and sudden.failures else None
    subject = "B10 from all causes" if counted else "B10"

    def b10_of(wear_out: LifeResult) -> Estimate:
        return with_sudden(wear_out, counted).life_h(0.1) if counted else wear_out.b10_h or _UNKNOWN

    def meets(wear_out: LifeResult) -> bool:
        return (b10_of(wear_out).low or 0) >= target_h

    def at_least(wear_out: LifeResult) -> str:
        low_h = b10_of(wear_out).low
        return f"{subject} is at least {figure(low_h)} h" if low_h else f"{subject} has no lower bound"

    footings = footings_of(life, drift)
    for footing in footings:
        if meets(footing.life):
            return Outlook(target, "met", f"{at_least(footing.life)}.{footing.stated()}", rests_on=footing.name)
    if missed := _b10_missed(life, b10_of(life), target_h, subject):
        return Outlook(target, "missed", missed, rests_on="fitted" if drift else "demonstrated")
    best = footings[-1]
    if drift and meets(life):
        return only_fitted(target, drift, tested_h, says=at_least, meets=meets)

    b10 = b10_of(best.life)
    if counted and counted.random_failures and counted.random_fit.high is None:
        advice = Advice(f"The {counted.failures} sudden failure(s) count too, and have no bound at use conditions.")
    elif counted and counted.early_share:
        advice = Advice("Early failures count too, and their share is not known well enough.")
    elif b10.low is None:
        advice = Advice("The data put no lower bound on B10 at use conditions yet.")
    elif counted and (b10.value is None or best.life.model is None):
        advice = Advice(f"With the sudden failures, {at_least(best.life)}.")
    elif best.life.model is None:  # the bound grows in proportion to the hours without a failure
        advice = _after(at_least(best.life), _more_hours(best.life, tested_h, longer=target_h / b10.low))
    else:
        needs = narrower_bounds(best.life, tested_h, value=b10.value, bound=b10.low, wanted=target_h, unit="h")
        advice = _after(at_least(best.life), needs)
    return _not_shown(target, advice, best.name)


def _accelerates(life: LifeResult) -> bool:
    """A law by which stress lengthens life is no ground for saying that a target is missed."""
    return all((coefficient.value or 0) >= 0 for coefficient in life.coefficients().values())


def _b10_missed(life: LifeResult, b10_h: Estimate, target_h: float, subject: str) -> str | None:
    if not _accelerates(life):
        return None
    if b10_h.high is not None and b10_h.high < target_h:
        return f"{subject} is at most {figure(b10_h.high)} h."
    for lot in life.lots.each if life.lots and life.lots.differ else ():
        if lot.b10_h and lot.b10_h.high is not None and lot.b10_h.high < target_h:
            return f"B10 of lot {lot.lot} is at most {figure(lot.b10_h.high)} h."
    return None


def fit_outlook(
    life: LifeResult,
    random: RandomRate | None,
    target_fit: float,
    tested_h: float,
    *,
    drift: DriftResult | None = None,
    modes: Sequence[ModeLife] = (),
) -> Outlook:
    """Judge the average rate over the service life, of wear-out and of sudden failures, against one budget."""
    target = f"Rate of {target_fit:,.10g} FIT"
    sudden = added([random.fit if random else _UNKNOWN, *(mode.life.average_fit or _UNKNOWN for mode in modes)])

    def total_of(wear_out: LifeResult) -> Estimate:
        return added([wear_out.average_fit or _UNKNOWN, sudden])

    def meets(wear_out: LifeResult) -> bool:
        high = total_of(wear_out).high
        return high is not None and high <= target_fit

    def at_most(wear_out: LifeResult) -> str:
        high = total_of(wear_out).high
        return "the rate has no upper bound" if high is None else f"the rate is at most {figure(high)} FIT"

    footings = footings_of(life, drift)
    lowest = total_of(life).low or 0
    if lowest > target_fit and _accelerates(life):
        message = f"The rate is at least {figure(lowest)} FIT."
        return Outlook(target, "missed", message, rests_on="fitted" if drift else "demonstrated")
    for footing in footings:
        if meets(footing.life):
            message = f"With wear-out and sudden failures together, {at_most(footing.life)}.{footing.stated()}"
            return Outlook(target, "met", message, rests_on=footing.name)
    if drift and meets(life):
        return only_fitted(target, drift, tested_h, says=at_most, meets=meets)
    best = footings[-1]
    any_failed = bool(modes or (random and random.failures))
    advice = _for_a_rate(best.life, sudden.high, target_fit, tested_h, any_failed)
    if total_of(best.life).high is not None:
        advice = _after(f"So far {at_most(best.life)}", advice)
    return _not_shown(target, advice, best.name)


def _for_a_rate(
    life: LifeResult, sudden_fit: float | None, target_fit: float, tested_h: float, any_failed: bool
) -> Advice:
    wear = life.average_fit
    if wear is None or wear.high is None:
        return Advice("The data put no upper bound on wear-out at use conditions yet.")
    if sudden_fit is None:
        return Advice("Random failures have no bound at use conditions until their Ea and n are stated.")
    if life.model is None:
        return _more_hours(life, tested_h, longer=longer_without_model(life, sudden_fit, target_fit))
    if wear.high < target_fit:  # the random bound falls in proportion to device-hours
        factor = sudden_fit / (target_fit - wear.high)
        return more_testing(life, tested_h, longer=factor, larger=None if any_failed else factor)
    half_budget = target_fit / 2  # for wear-out, and the same for random failures
    for_wear = narrower_bounds(life, tested_h, value=wear.value, bound=wear.high, wanted=half_budget, unit="FIT")
    if for_wear.devices_needed is None:
        return for_wear
    larger = max(for_wear.devices_needed / life.sample.count.sum(), sudden_fit / half_budget)
    return more_testing(life, tested_h, larger=larger)


def only_fitted(
    target: str,
    drift: DriftResult,
    tested_h: float,
    *,
    says: Callable[[LifeResult], str],
    meets: Callable[[LifeResult], bool],
) -> Outlook:
    """The outlook of a target that the fitted claim meets and the steady one does not."""
    assert drift.claims is not None
    condition = (
        f"On the steady claim {says(drift.claims.steady.life)}. On the fitted claim {says(drift.life)}, but that"
        f" {drift.claims.fitted.condition}"
    )
    advice = until_steady(drift, tested_h, meets)
    return Outlook(target, "not shown", f"{condition} {advice.text}", advice.hours_needed, rests_on="steady")


def _more_hours(life: LifeResult, tested_h: float, *, longer: float) -> Advice:
    """For a life that has only a floor. Hours raise it only where nothing wears out."""
    if life.sample.failures >= 2:
        return Advice(
            "There are lifetimes at stress, but no acceleration law to convert them to use conditions, so more hours"
            " will not help. See the notes."
        )
    advice = more_testing(life, tested_h, longer=longer)
    levels = life.sample.mean_stress()
    if any(name not in life.law() and milder(name, level, than=levels[name]) > 1 for name, level in life.use.items()):
        return replace(
            advice,
            text=f"{advice.text} That assumes no acceleration from use to the test's stress. State Ea or n to allow"
            " for it.",
        )
    return advice


def _after(clause: str, advice: Advice) -> Advice:
    return Advice(f"{clause}. {advice.text}", advice.hours_needed, advice.devices_needed)


def _not_shown(target: str, advice: Advice, rests_on: ClaimName) -> Outlook:
    return Outlook(target, "not shown", advice.text, advice.hours_needed, advice.devices_needed, rests_on)
