"""Likelihood-ratio checks of a life model's assumptions."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from laserlife.analysis.acceleration import describe
from laserlife.analysis.estimate import figure
from laserlife.analysis.life.distributions import DISTRIBUTIONS, Distribution
from laserlife.analysis.life.likelihood import Maximum, maximise
from laserlife.analysis.life.model import LifeModel
from laserlife.analysis.life.sample import Sample

_LEVEL = 0.01
_MOST_CELLS = 40


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    message: str
    chi2: float | None = None
    df: int | None = None
    p: float | None = None


def run_checks(sample: Sample, model: LifeModel, use: Mapping[str, float] | None) -> tuple[Check, ...]:
    """Those that this sample can support."""
    failing = sample.take(np.isin(sample.cell, sample.cell[sample.failed]))
    checks = [_distribution(sample, model, use)]
    if len(np.unique(failing.cell)) <= _MOST_CELLS:
        checks = [_lack_of_fit(failing, model), _common_sigma(failing, model.dist), *checks]
    return tuple(check for check in checks if check is not None)


def _free_cells(sample: Sample, dist: Distribution) -> Maximum | None:
    marks = (sample.cell[:, None] == np.unique(sample.cell)[1:]).astype(float)
    return maximise(sample.likelihood(dist, marks=marks))


def _ratio(wider: float, narrower: float, df: int, sample: Sample, terms: int) -> tuple[float, int, float]:
    """The p-value allows for a small sample, in which the plain ratio cries wolf (Bartlett)."""
    chi2 = max(2 * (wider - narrower), 0.0)
    return chi2, df, float(chdtrc(df, chi2 * max(1 - (terms + 1) / sample.failures, 0.1)))


def _lack_of_fit(sample: Sample, model: LifeModel) -> Check | None:
    cells = np.unique(sample.cell)
    df = len(cells) - 1 - len(model.fitted)
    law = maximise(sample.likelihood(model.dist, model.fitted, model.fixed)) if df > 0 else None
    if law is None or (free := _free_cells(sample, model.dist)) is None:
        return None
    test = _ratio(free.loglik, law.loglik, df, sample, len(cells))
    if test[2] >= _LEVEL:
        return Check("lack_of_fit", True, "The cells follow the acceleration law.", *test)
    message = f"Lack of fit: the cells do not follow the acceleration law (p = {test[2]:.1g})."
    freed = [
        (found, cell)
        for cell in cells
        if (found := maximise(sample.likelihood(model.dist, model.fitted, model.fixed, 1.0 * (sample.cell == cell))))
    ]
    if df > 1 and freed:
        found, cell = max(freed, key=lambda pair: pair[0].loglik)
        ratio = np.exp(found.likelihood.natural(found.theta)[0][-1])
        message += (
            f" The cell at {describe(sample.take(sample.cell == cell).mean_stress())} breaks it: it lives"
            f" {ratio:.2g} times as long as the others predict, so it may fail by another mechanism. Refit"
            " without it."
        )
    else:
        message += " There are too few cells to say which one breaks it."
    return Check("lack_of_fit", False, message, *test)


def _common_sigma(sample: Sample, dist: Distribution) -> Check | None:
    if dist.sigma is not None:
        return None
    own = [(g, found) for g in sample.by_cell() if g.failures >= 3 and (found := maximise(g.likelihood(dist)))]
    if len(own) < 2:
        return None
    sample = sample.take(np.isin(sample.cell, [group.cell[0] for group, _ in own]))
    if (shared := _free_cells(sample, dist)) is None:
        return None
    test = _ratio(sum(found.loglik for _, found in own), shared.loglik, len(own) - 1, sample, 2 * len(own))
    if test[2] >= _LEVEL:
        return Check("common_sigma", True, "The cells share one σ.", *test)
    own.sort(key=lambda pair: -pair[1].theta[-1])
    least, most = (f"{1 / m.theta[-1]:.2g} at {describe(g.mean_stress())}" for g, m in (own[0], own[-1]))
    message = f"σ differs between cells (p = {test[2]:.1g}), from {least} to {most}. Early B-lives are doubtful."
    return Check("common_sigma", False, message, *test)


def _distribution(sample: Sample, model: LifeModel, use: Mapping[str, float] | None) -> Check | None:
    other = DISTRIBUTIONS["lognormal" if model.dist.name == "weibull" else "weibull"]
    if (found := maximise(sample.likelihood(other, model.fitted, model.fixed))) is None:
        return None
    gain = found.loglik - model.maximum.loglik
    verdict = "fits better" if gain > 3 else "fits worse" if gain < -3 else "fits about as well"
    message = f"The {other.name.replace('w', 'W')} distribution {verdict} (log-likelihood {gain:+.1f})"
    if use is not None:
        rival = LifeModel(other, model.fitted, model.fixed, found, model.confidence)
        mu, sigma = rival.location(use)
        b1_h, b10_h = np.exp(np.minimum(mu + sigma * other.quantile(np.array([0.01, 0.1])), 700))
        message += f" and would give B1 = {figure(b1_h)} h and B10 = {figure(b10_h)} h"
    return Check("distribution", gain <= 3, message + ".")
