"""From each device's crossings to the life of the lot."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from laserlife.analysis.drift.crossings import Crossings
from laserlife.analysis.drift.devices import Deaths, LotLives, first_failures
from laserlife.analysis.drift.options import DriftOptions
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.fit import fit_sample
from laserlife.analysis.life.options import LifeOptions
from laserlife.analysis.life.results import LifeResult


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What stays the same whichever path is followed."""

    life: LifeOptions
    drift: DriftOptions
    deaths: Deaths
    set_aside: Collection[str]

    def lives(self, found: Sequence[Crossings]) -> LotLives:
        return first_failures(found, self.deaths, self.drift, self.set_aside)

    def fit(self, found: Sequence[Crossings]) -> LifeResult:
        """The life fit alone, without its checks, as a second opinion needs it."""
        return fit_lives(self.lives(found), self.life, checks=False)


def fit_lives(lives: LotLives, options: LifeOptions, *, checks: bool) -> LifeResult:
    life = fit_sample(lives.sample(), options, checks=checks)
    if life.sample.failures or life.cause is None:
        return life
    # With many survivors a bound would go beyond their own hours, which are extrapolated already.
    longest_h = float(life.sample.converted_to(life.use, life.stated_law()).lower_h.max())
    cap = Estimate(None, longest_h, None)
    capped = [life_h and life_h.down_to(cap) for life_h in life.figures().lives_h]
    return life.with_figures(replace(life.figures(), lives_h=tuple(capped)))
