"""The defective share of a lot, against R."""

import numpy as np
import pytest
from analysis.lifetimes import fitted
from scipy import stats

from laserlife.analysis.life.burn_in import fit_burn_in


@pytest.mark.parametrize("dist", ["lognormal", "weibull"])
def test_the_defective_share_matches_r(reference_data, dist):
    life, expected = fitted(reference_data, "lfp1370", dist)
    found = fit_burn_in(life)
    r = expected[f"lfp_{dist}"]
    assert (found.defective_share.value, found.mu, found.sigma) == pytest.approx(
        (r["p"], r["mu"], r["sigma"]), rel=1e-3
    )
    assert found.loglik == pytest.approx(r["loglik"], abs=1e-4)
    defect = (
        stats.lognorm(r["sigma"], scale=np.exp(r["mu"]))
        if dist == "lognormal"
        else stats.weibull_min(1 / r["sigma"], scale=np.exp(r["mu"]))
    )
    left = next(step.left_ppm.value for step in found.steps if step.hours == 48)
    assert left == pytest.approx(1e6 * r["p"] * defect.sf(48) / (1 - r["p"] * defect.cdf(48)), rel=1e-3)
