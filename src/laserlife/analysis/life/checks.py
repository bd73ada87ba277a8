"""Likelihood-ratio checks of a life model's assumptions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from laserlife.analysis.acceleration import TEMPERATURE, describe
from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.estimate import Floats, figure
from laserlife.analysis.life.distributions import DISTRIBUTIONS, Distribution
from laserlife.analysis.life.likelihood import Parameters
from laserlife.analysis.life.maximum import Maximum, maximise
from laserlife.analysis.life.model import Form, LifeModel
from laserlife.analysis.life.sample import Sample
from laserlife.notes import Note

_SIGNIFICANCE = 0.01
_MARGINAL = 0.1
_ONE_CELL_SIGNIFICANCE = 0.02
"""For the oddest cell, once its p is multiplied by the number of cells that could have been the oddest."""
_CHECKED_REDRAWS = 5
_MOST_CELLS = 40
"""With more, the cells are not compared with each other."""
_CLEAR_GAIN = 3
"""In log-likelihood: by how much one distribution must beat the other to fit better."""
_CODES = {
    "lack_of_fit": AnalysisCode.LACK_OF_FIT,
    "common_sigma": AnalysisCode.SIGMA_DIFFERS,
    "stated_sigma": AnalysisCode.SIGMA_DIFFERS,
    "distribution": AnalysisCode.OTHER_DISTRIBUTION_FITS_BETTER,
}


@dataclass(frozen=True)
class Check:
    """The outcome of one check, with its test statistic if it has one."""

    name: str
    passed: bool
    message: str
    chi2: float | None = None
    df: int | None = None
    p: float | None = None

    def warning(self) -> Note:
        """The warning that it gives when it is not passed."""
        return Note(_CODES[self.name], self.message)


@dataclass(frozen=True)
class RatioTest:
    chi2: float
    df: int
    p: float

    @property
    def passed(self) -> bool:
        return self.p >= _SIGNIFICANCE

    def as_check(self, name: str, message: str) -> Check:
        return Check(name=name, passed=self.passed, message=message, chi2=self.chi2, df=self.df, p=self.p)

    def as_passed(self, name: str, assumption: str) -> Check:
        """A test can only fail to refute, so it never says that the assumption holds."""
        if self.p < _MARGINAL:
            return self.as_check(name, f"The check of {assumption} is marginal (p = {self.p:.1g}).")
        return self.as_check(name, f"The data show no departure from {assumption} (p = {self.p:.2f}).")


@dataclass(frozen=True)
class _CellFit:
    cell: Sample
    maximum: Maximum

    @property
    def sigma(self) -> float:
        return float(self.maximum.parameters.sigma)

    @property
    def where(self) -> str:
        return describe(self.cell.mean_stress())


@dataclass(frozen=True)
class _FailingCells:
    """Cells with failures, and the fits that set them free of the model's law. Each search starts from that law."""

    sample: Sample
    model: LifeModel

    @cached_property
    def _mu(self) -> Floats:
        law = self.model.best()
        return np.array([law.mu(cell.mean_stress()) for cell in self.sample.by_cell()])

    def _near(self, coefficients: Floats) -> Parameters:
        return Parameters(coefficients, self.model.maximum.parameters.sigma)

    @cached_property
    def with_shared_sigma(self) -> Maximum | None:
        """The fit in which each cell has a mu of its own."""
        marks = self.sample.cell[:, None] == [cell.cell[0] for cell in self.sample.by_cell()[1:]]
        near = self._near(np.concatenate([self._mu[:1], self._mu[1:] - self._mu[0]]))
        return maximise(self.sample.likelihood(self.model.dist, marks=marks.astype(float)), near)

    def each_alone(self) -> list[_CellFit]:
        """The cells that have three failures or more, and a best fit."""
        fits = []
        for cell, mu in zip(self.sample.by_cell(), self._mu[:, None], strict=True):
            found = maximise(cell.likelihood(self.model.dist), self._near(mu)) if cell.failures >= 3 else None
            if found is not None:
                fits.append(_CellFit(cell, found))
        return fits


def run_checks(sample: Sample, model: LifeModel, use: Mapping[str, float] | None) -> tuple[Check, ...]:
    """Make the checks that this sample can support."""
    failing = _FailingCells(sample.take_cells(sample.cell[sample.failed]), model)
    checks = []
    if len(failing.sample.by_cell()) <= _MOST_CELLS:
        checks.append(_lack_of_fit(sample, failing, use))
        checks.append(_common_sigma_of_redraws(failing))
    sigma_is_stated = model.dist != DISTRIBUTIONS[model.dist.name]
    checks.append(_stated_sigma(sample, model) if sigma_is_stated else _other_distribution(sample, model, use))
    return tuple(check for check in checks if check is not None)


def ratio_test(gain: float, *, df: int, failures: float, terms: int) -> RatioTest:
    """Test the `gain` in log-likelihood of a wider model that has `terms` parameters.

    The p-value has Bartlett's correction, since in a small sample the plain ratio rejects too often.
    """
    chi2 = max(2 * gain, 0.0)
    correction = max(1 - (terms + 1) / failures, 0.1)
    return RatioTest(chi2, df, float(chdtrc(df, chi2 * correction)))


def wald_test(sample: Sample, form: Form, marks: Floats, *, last: int) -> RatioTest | None:
    """Test whether the `last` of the marks have no effect, by the draws of a fit with them all."""
    model = form.fit(sample, marks)
    if model is None:
        return None
    effects = model.possible_parameters().coefficients[:, -last:]
    mean = effects.mean(axis=0)
    chi2 = float(mean @ np.linalg.solve(np.atleast_2d(np.cov(effects.T)), mean))
    return RatioTest(chi2, last, float(chdtrc(last, chi2)))


def _lack_of_fit(whole: Sample, failing: _FailingCells, use: Mapping[str, float] | None) -> Check | None:
    """Test the acceleration law against a free mu for each cell, and for the one cell that departs most."""
    sample = failing.sample
    model = failing.model
    cells = len(sample.by_cell())
    df = cells - 1 - len(model.fitted)
    if df <= 0:
        return None
    law = model.maximum if sample is whole else maximise(model.form.likelihood(sample), model.maximum.parameters)
    free = failing.with_shared_sigma
    if law is None or free is None:
        return None
    test = ratio_test(free.loglik - law.loglik, df=df, failures=sample.failures, terms=cells)
    if sample.redraws and test.p < _MARGINAL:
        # A cell's extrapolated lives err together, which their medians do not show and their redraws do.
        of_redraws = wald_test(sample, model.form, _departures_from_law(sample, model), last=df)
        test = max(test, of_redraws or test, key=lambda each: each.p)
    odd = _odd_cell(sample, model) if df > 1 and test.p < _MARGINAL else None
    p = test.p
    if test.passed:
        p = _p_of_odd_cell(sample, model, odd, law) if odd else 1.0
        if p >= _ONE_CELL_SIGNIFICANCE:
            return test.as_passed("lack_of_fit", "the acceleration law")
    message = f"Lack of fit: the cells do not follow the acceleration law (p = {p:.1g})."
    if odd is None:
        message += " There are too few cells to say which one departs from it."
    else:
        ratio = np.exp(odd.maximum.parameters.coefficients[-1])
        message += (
            f" The cell at {odd.where} departs from it: it lives {ratio:.2g} times as long as the others predict, so"
            f" it may fail by another mechanism, or hold other devices. {_without(odd, whole, model, use)}"
        )
    return replace(test.as_check("lack_of_fit", message), passed=False, p=p)


def _p_of_odd_cell(sample: Sample, model: LifeModel, odd: _CellFit, law: Maximum) -> float:
    """With Bonferroni's correction. One cell's departure is diluted in the test of all cells together."""
    test = ratio_test(odd.maximum.loglik - law.loglik, df=1, failures=sample.failures, terms=len(model.fitted) + 2)
    p = test.p
    cells = len(sample.by_cell())
    if sample.redraws and cells * p < _ONE_CELL_SIGNIFICANCE:
        mark = (sample.cell == odd.cell.cell[0]).astype(float)
        p = max(p, (wald_test(sample, model.form, mark[:, None], last=1) or test).p)
    return cells * p


def _without(odd: _CellFit, sample: Sample, model: LifeModel, use: Mapping[str, float] | None) -> str:
    """What the other cells alone give."""
    others = model.form.fit(sample.take_cells(sample.cell[sample.cell != odd.cell.cell[0]]))
    if others is None:
        return "Compare a fit without it."
    figures = [_slope_text(name, others) for name in others.fitted]
    if use is not None:
        mu, sigma = others.location(use)
        b10_h = np.exp(np.minimum(mu + sigma * model.dist.quantile(np.array(0.1)), 700))
        figures.insert(0, f"B10 = {figure(b10_h)} h")
    return f"Without it, {' and '.join(figures)}." if figures else "Compare a fit without it."


def _slope_text(name: str, model: LifeModel) -> str:
    value = float(model.best().slopes[name])
    if name == TEMPERATURE:
        return f"Ea = {value:.3g} eV"
    drives = [other for other in model.fitted if other != TEMPERATURE]
    return f"n = {value:.3g}" + (f" for {name}" if len(drives) > 1 else "")


def _departures_from_law(sample: Sample, model: LifeModel) -> Floats:
    """Marks for the ways in which the cells can differ and the law cannot."""
    _, first_rows, cell = np.unique(sample.cell, return_index=True, return_inverse=True)
    law = np.column_stack([np.ones(len(first_rows)), sample.covariates(model.fitted)[first_rows]])
    return np.linalg.svd(law)[0][cell, law.shape[1] :]


def _odd_cell(sample: Sample, model: LifeModel) -> _CellFit | None:
    """The cell whose release from the law improves the fit most. The fit's last coefficient is its departure."""
    fits = []
    for cell in sample.by_cell():
        mark = (sample.cell == cell.cell[0]).astype(float)
        found = maximise(sample.likelihood(model.dist, model.fitted, model.fixed, marks=mark))
        if found is not None:
            fits.append(_CellFit(cell, found))
    return max(fits, key=lambda fit: fit.maximum.loglik, default=None)


def _some_redraws(sample: Sample) -> list[Sample]:
    assert sample.redraws is not None
    times = list(zip(sample.redraws.lower_h.T, sample.redraws.upper_h.T, strict=True))
    return [sample.with_times(lower_h, upper_h) for lower_h, upper_h in times[:_CHECKED_REDRAWS]]


def _common_sigma_of_redraws(failing: _FailingCells) -> Check | None:
    """The medians of uncertain lifetimes scatter too little, so a doubt about them must hold for a typical redraw."""
    check = _common_sigma(failing)
    if check is None or failing.sample.redraws is None or (check.p or 0) >= _MARGINAL:
        return check
    redrawn = [replace(failing, sample=sample) for sample in _some_redraws(failing.sample)]
    checks = [each for each in map(_common_sigma, redrawn) if each]
    return sorted(checks, key=lambda each: each.p or 0)[len(checks) // 2] if checks else check


def _common_sigma(failing: _FailingCells) -> Check | None:
    """Test one sigma against a sigma for each cell, among the cells with three failures or more."""
    own = failing.each_alone() if failing.model.dist.sigma is None else []
    if len(own) < 2:
        return None
    if len(own) < len(failing.sample.by_cell()):
        failing = replace(failing, sample=failing.sample.take_cells([fit.cell.cell[0] for fit in own]))
    shared = failing.with_shared_sigma
    if shared is None:
        return None
    gain = sum(fit.maximum.loglik for fit in own) - shared.loglik
    test = ratio_test(gain, df=len(own) - 1, failures=failing.sample.failures, terms=2 * len(own))
    if test.passed:
        return test.as_passed("common_sigma", "one σ for all cells")
    least, *_, most = sorted(own, key=lambda fit: fit.sigma)
    message = (
        f"σ differs between cells (p = {test.p:.1g}), from {least.sigma:.2g} at {least.where}"
        f" to {most.sigma:.2g} at {most.where}. Early B-lives are doubtful."
    )
    return test.as_check("common_sigma", message)


def _stated_sigma(sample: Sample, model: LifeModel) -> Check | None:
    """Test a sigma that was stated against a fitted one."""
    free = maximise(sample.likelihood(DISTRIBUTIONS[model.dist.name], model.fitted, model.fixed))
    if free is None:
        return None
    test = ratio_test(free.loglik - model.maximum.loglik, df=1, failures=sample.failures, terms=len(free.theta))
    if test.passed:
        return test.as_passed("stated_sigma", "the stated σ")
    message = f"The data reject the stated σ (p = {test.p:.1g}), and give {float(free.parameters.sigma):.2g}."
    return test.as_check("stated_sigma", message)


def _typical_gain(sample: Sample, form: Form, other: Distribution) -> float:
    """In log-likelihood, of another distribution on redraws. Inf if none can be fitted."""
    gains = []
    for redrawn in _some_redraws(sample):
        ours, theirs = (maximise(replace(form, dist=dist).likelihood(redrawn)) for dist in (form.dist, other))
        if ours and theirs:
            gains.append(theirs.loglik - ours.loglik)
    return float(np.median(gains)) if gains else np.inf


def _other_distribution(sample: Sample, model: LifeModel, use: Mapping[str, float] | None) -> Check | None:
    """Compare a Weibull with the lognormal, and any other distribution with the Weibull."""
    title = "lognormal" if model.dist.name == "weibull" else "Weibull"
    other = DISTRIBUTIONS[title.lower()]
    found = maximise(sample.likelihood(other, model.fitted, model.fixed), model.maximum.parameters)
    if found is None:
        return None
    gain = found.loglik - model.maximum.loglik
    if gain > _CLEAR_GAIN and sample.redraws:
        gain = min(gain, _typical_gain(sample, model.form, other))
    if gain > _CLEAR_GAIN:
        verdict = "fits better"
    elif gain < -_CLEAR_GAIN:
        verdict = "fits worse"
    else:
        verdict = "fits about as well"
    message = f"The {title} distribution {verdict} (log-likelihood {gain:+.1f})"
    if use is not None:
        mu, sigma = LifeModel(form=replace(model.form, dist=other), maximum=found).location(use)
        log_lives = mu + sigma * other.quantile(np.array([0.01, 0.1]))
        b1_h, b10_h = np.exp(np.minimum(log_lives, 700))
        message += f" and would give B1 = {figure(b1_h)} h and B10 = {figure(b10_h)} h"
    return Check("distribution", passed=gain <= _CLEAR_GAIN, message=message + ".")
