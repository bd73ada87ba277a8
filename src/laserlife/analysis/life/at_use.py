"""Life and failure rates at use conditions: from the model where it reaches them, and otherwise as bounds."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from laserlife.analysis.acceleration import describe
from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.floor import SIGMAS, Floor
from laserlife.analysis.life.identify import advise_stating_law, symbol
from laserlife.analysis.life.law import Stress
from laserlife.analysis.life.model import LifeModel, average_fit, hazard_fit, life_h
from laserlife.notes import Note

B_LIFE_SHARES = (0.01, 0.1, 0.5)


@dataclass(frozen=True, kw_only=True)
class AtUse:
    """The figures at use conditions, or none of them if nothing bounds them."""

    lives_h: tuple[Estimate | None, ...] = (None, None, None)
    """B1, B10 and B50."""
    hazard_fit: Estimate | None = None
    average_fit: Estimate | None = None
    notes: tuple[Note, ...] = ()


def from_model(model: LifeModel, use: Stress, at_h: float, uncredited: Mapping[str, float]) -> AtUse:
    """The model's figures. `uncredited` has the tested level of each stress that has no law and is milder at use."""
    lives_h = tuple(life_h(model, share, use) for share in B_LIFE_SHARES)
    hazard = hazard_fit(model, at_h, use)
    average = average_fit(model, at_h, use)
    if uncredited:
        finding = (
            f"Without {' and '.join(map(symbol, uncredited))}, life at use has only a lower bound: that at "
            f"{describe(uncredited)}, with no credit for the milder stress."
        )
        return AtUse(
            lives_h=tuple(Estimate(None, life.low, None) for life in lives_h),
            hazard_fit=Estimate(None, None, hazard.high),
            average_fit=Estimate(None, None, average.high),
            notes=(Note(AnalysisCode.NO_CREDIT_FOR_MILDER_USE, finding, advise_stating_law(list(uncredited))),),
        )
    figures = AtUse(lives_h=lives_h, hazard_fit=hazard, average_fit=average)
    if model.confidence and any(_lacks_a_bound(life) for life in lives_h):
        note = Note(AnalysisCode.OPEN_BOUND, "A bound is missing where the data leave that side open.")
        return replace(figures, notes=(note,))
    return figures


def from_floor(floor: Floor, at_h: float) -> AtUse:
    """Lower bounds on the lives, and upper bounds on the rates."""
    finding = "Only a lower bound on life is given. It"
    if floor.dist.sigma is None:
        finding += f" holds for any σ from {SIGMAS[0]} to {SIGMAS[-1]:g}, and"
    finding += " credits no acceleration unless stated."
    return AtUse(
        lives_h=tuple(Estimate.of(None, floor.life_h(share), None) for share in B_LIFE_SHARES),
        hazard_fit=Estimate.of(None, None, floor.hazard_fit(at_h)),
        average_fit=Estimate.of(None, None, floor.average_fit(at_h)),
        notes=(Note(AnalysisCode.LOWER_BOUND_ONLY, finding),),
    )


def unbounded(use: Stress, unknown: list[str]) -> AtUse:
    """No figures, and the advice to state a law for the `unknown` stresses."""
    finding = f"Nothing in the data bounds life at {describe(use)}."
    return AtUse(notes=(Note(AnalysisCode.NO_BOUND_AT_USE, finding, advise_stating_law(unknown)),))


def _lacks_a_bound(life: Estimate) -> bool:
    return life.value is not None and (life.low is None or life.high is None)
