"""Life and failure rates at use conditions: from the model where it reaches them, and otherwise as bounds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from laserlife.analysis.acceleration import describe
from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.causes import Cause, cause_of_floor, cause_of_model, either
from laserlife.analysis.life.floor import SIGMAS, Floor
from laserlife.analysis.life.identify import advise_stating_law, symbol
from laserlife.analysis.life.law import Stress
from laserlife.analysis.life.model import Figure, LifeModel, average_figure, hazard_figure, life_figure
from laserlife.notes import Note

B_LIFE_SHARES = (0.01, 0.1, 0.5)

Merge = Callable[[Estimate, Estimate], Estimate]


@dataclass(frozen=True, kw_only=True)
class AtUse:
    """The figures at use conditions, or none of them if nothing bounds them."""

    lives_h: tuple[Estimate | None, ...] = (None, None, None)
    """B1, B10 and B50."""
    hazard_fit: Estimate | None = None
    average_fit: Estimate | None = None
    cause: Cause | None = None
    notes: tuple[Note, ...] = ()

    def covering(self, other: "AtUse") -> "AtUse":
        """These values, with bounds that hold those of both."""
        return self._merged(other, lives=Estimate.covering, rates=Estimate.covering)

    def no_better_than(self, other: "AtUse") -> "AtUse":
        """These values, with the shorter lower bounds on life and the higher upper bounds on the rates."""
        return self._merged(other, lives=Estimate.down_to, rates=Estimate.up_to)

    def no_worse_than(self, other: "AtUse") -> "AtUse":
        """With the longer lower bounds on life and the lower upper bounds on the rates."""
        if self.cause is None or other.cause is None:
            return self if self.cause else other
        return self._merged(other, lives=Estimate.at_least, rates=Estimate.at_most)

    def bounds_alone(self) -> "AtUse":
        """The lower bounds on life and the upper bounds on the rates, without values."""

        def upper(rate: Estimate) -> Estimate:
            return Estimate(None, None, rate.high)

        return replace(
            self,
            lives_h=tuple(life_h and Estimate(None, life_h.low, None) for life_h in self.lives_h),
            hazard_fit=self.hazard_fit and upper(self.hazard_fit),
            average_fit=self.average_fit and upper(self.average_fit),
            cause=self.cause and self.cause.each_rate(upper),
        )

    def _merged(self, other: "AtUse", *, lives: Merge, rates: Merge) -> "AtUse":
        def merged(merge: Merge, own: Estimate | None, theirs: Estimate | None) -> Estimate | None:
            return None if own is None else merge(own, theirs or Estimate(None, None, None))

        return replace(
            self,
            lives_h=tuple(merged(lives, *pair) for pair in zip(self.lives_h, other.lives_h, strict=True)),
            hazard_fit=merged(rates, self.hazard_fit, other.hazard_fit),
            average_fit=merged(rates, self.average_fit, other.average_fit),
            cause=either(self.cause, other.cause, rates) if self.cause and other.cause else None,
        )


def wanted_of(model: LifeModel, use: Stress, at_h: float) -> list[Figure]:
    """The figures whose estimates `from_model` needs."""
    lives = [life_figure(model.dist, share, use) for share in B_LIFE_SHARES]
    return [*lives, hazard_figure(model.dist, at_h, use), average_figure(model.dist, at_h, use)]


def from_model(model: LifeModel, use: Stress, found: Sequence[Estimate], uncredited: Mapping[str, float]) -> AtUse:
    """The model's figures. `uncredited` has the tested level of each stress that has no law and is milder at use."""
    *lives_h, hazard_fit, average_fit = found
    cause = cause_of_model(model, use)
    figures = AtUse(lives_h=tuple(lives_h), hazard_fit=hazard_fit, average_fit=average_fit, cause=cause)
    if uncredited:
        finding = (
            f"Without {' and '.join(map(symbol, uncredited))}, life at use has only a lower bound. It is the life at"
            f" {describe(uncredited)}, which assumes that the milder stress in use does not lengthen it."
        )
        note = Note(AnalysisCode.NO_CREDIT_FOR_MILDER_USE, finding, advise_stating_law(list(uncredited)))
        return replace(figures.bounds_alone(), notes=(note,))
    if model.confidence and any(_lacks_a_bound(life) for life in lives_h):
        note = Note(AnalysisCode.OPEN_BOUND, "Some bounds are missing, because the data set no limit on that side.")
        return replace(figures, notes=(note,))
    return figures


def from_floor(floor: Floor, at_h: float) -> AtUse:
    """Lower bounds on the lives, and upper bounds on the rates."""
    finding = "Only a lower bound on life is given. It"
    if floor.dist.sigma is None:
        finding += f" holds for any σ from {SIGMAS[0]} to {SIGMAS[-1]:g}, and"
    finding += " assumes no acceleration, except by an Ea or n that you state."
    lives_h = tuple(Estimate.of(None, floor.life_h(share), None) for share in B_LIFE_SHARES)
    figures = _with_rates(lives_h, cause_of_floor(floor), at_h)
    return replace(figures, notes=(Note(AnalysisCode.LOWER_BOUND_ONLY, finding),))


def from_cause(cause: Cause, at_h: float) -> AtUse:
    return _with_rates(tuple(cause.life_h(share) for share in B_LIFE_SHARES), cause, at_h)


def _with_rates(lives_h: tuple[Estimate, ...], cause: Cause, at_h: float) -> AtUse:
    return AtUse(lives_h=lives_h, hazard_fit=cause.hazard_fit(at_h), average_fit=cause.average_fit(at_h), cause=cause)


def unbounded(use: Stress, unknown: list[str]) -> AtUse:
    """No figures, and the advice to state a law for the `unknown` stresses."""
    finding = f"Nothing in the data bounds life at {describe(use)}."
    return AtUse(notes=(Note(AnalysisCode.NO_BOUND_AT_USE, finding, advise_stating_law(unknown)),))


def _lacks_a_bound(life: Estimate) -> bool:
    return life.value is not None and (life.low is None or life.high is None)
