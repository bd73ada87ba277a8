"""How the lives of runs or lots compare."""

import math
from collections.abc import Mapping

from laserlife.analysis.estimate import Estimate
from laserlife.assessment.assess import Assessment


def life_ratios(assessments: Mapping[str, Assessment]) -> dict[str, Estimate | None]:
    """Each median life over the first's. The two sides' bounds are combined as independent errors in ln(life)."""
    lives = {name: assessment.drift.life if assessment.drift else None for name, assessment in assessments.items()}
    (_, base), *others = lives.items()
    ratios = dict[str, Estimate | None].fromkeys(lives)
    for name, life in others:
        a, b = (x.b50_h if x else None for x in (life, base))
        same_use = life and base and life.use and life.use.keys() == base.use.keys()
        if same_use and a and b and a.value and a.low and a.high and b.value and b.low and b.high:
            down = math.hypot(math.log(a.value / a.low), math.log(b.high / b.value))
            up = math.hypot(math.log(a.high / a.value), math.log(b.value / b.low))
            ratios[name] = Estimate(1.0, math.exp(-down), math.exp(up)).times(a.value / b.value)
    return ratios
