"""How the lives of runs or lots compare."""

import math
from collections.abc import Mapping

from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.results import LifeResult
from laserlife.assessment.assess import Assessment


def life_ratios(assessments: Mapping[str, Assessment]) -> dict[str, Estimate | None]:
    """By name: the median life over that of the first, for each but the first. None if they cannot be compared."""
    first, *others = assessments
    return {name: _median_ratio(assessments[name].life, assessments[first].life) for name in others}


def _median_ratio(life: LifeResult | None, base: LifeResult | None) -> Estimate | None:
    if life is None or base is None or life.b50_h is None or base.b50_h is None:
        return None
    if not life.use or life.use.keys() != base.use.keys():
        return None
    return ratio_of(life.b50_h, base.b50_h)


def ratio_of(top: Estimate, bottom: Estimate) -> Estimate | None:
    """The two sides' bounds are combined as independent errors in the logarithm. None unless both are whole."""
    if not (top.value and top.low and top.high and bottom.value and bottom.low and bottom.high):
        return None
    down = math.hypot(math.log(top.value / top.low), math.log(bottom.high / bottom.value))
    up = math.hypot(math.log(top.high / top.value), math.log(bottom.value / bottom.low))
    return Estimate(value=1.0, low=math.exp(-down), high=math.exp(up)).times(top.value / bottom.value)


def shows_difference(ratio: Estimate) -> bool:
    """Whether the bounds of a ratio leave out 1."""
    return (ratio.low is not None and ratio.low > 1) or (ratio.high is not None and ratio.high < 1)
