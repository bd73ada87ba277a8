"""Results in words. The report and the terminal both print these."""

from dataclasses import dataclass

from laserlife.analysis.acceleration import CURRENT, TEMPERATURE, describe
from laserlife.analysis.drift.paths import PATH_WORDS, paths_in_words
from laserlife.analysis.drift.results import BackTest, DriftResult, PathFit, RunnerUp
from laserlife.analysis.drift.rivals import rival_b10_text
from laserlife.analysis.drift.shape import PATH_MARGIN
from laserlife.analysis.estimate import Estimate, figure, percent_text
from laserlife.analysis.life.results import LifeResult
from laserlife.analysis.random_failures import RandomRate
from laserlife.assessment.assess import Assessment
from laserlife.assessment.screens import count_passed
from laserlife.quantities import label
from laserlife.report.wording import years

_LEAST_FIT = 0.001
"""Smaller rates are far out in a tail that no test has seen, so their digits mean nothing."""


@dataclass(frozen=True)
class ReportedFigure:
    """One row of the table of figures."""

    key: str
    """Its key in JSON. Empty for the random rate of one cell."""
    name: str
    estimate: Estimate | None
    unit: str = ""
    note: str = ""

    def text(self) -> str:
        if self.estimate is None:
            return "cannot be estimated"
        if self.key == "failed_share":
            return percent_text(self.estimate)
        return rate_text(self.estimate) if self.unit == "FIT" else self.estimate.text(self.unit)


def rate_text(fit: Estimate) -> str:
    smallest = fit.low or fit.value
    if smallest is None or not 0 < smallest < _LEAST_FIT:
        return fit.text("FIT")
    if fit.high is not None and fit.high < _LEAST_FIT:
        return f"under {_LEAST_FIT} FIT"
    return f"{_small_rate_text(fit.value)} FIT ({_small_rate_text(fit.low)} to {_small_rate_text(fit.high)})"


def hazard_text(fit: Estimate) -> str:
    """As `rate_text`, but a law of known constants has no bounds to miss."""
    if fit.value is not None and fit.low is None and fit.high is None:
        return f"{_small_rate_text(fit.value)} FIT"
    return rate_text(fit)


def _small_rate_text(fit: float | None) -> str:
    if fit is None:
        return "no bound"
    return figure(fit) if fit >= _LEAST_FIT else f"under {_LEAST_FIT}"


def life_figures(life: LifeResult) -> list[ReportedFigure]:
    """The law, the spread, the B-lives and the wear-out rates."""
    service = f"{life.at_h:,.10g} h"
    b1_note = f"1 % worn out{_in_years(life.b1_h)}{', the weak share included' if life.weak_share else ''}"
    law = [*_law_figures(life), ReportedFigure("sigma", "σ of ln(life)", life.sigma, note=_shape_text(life))]
    return [
        *([] if life.modes else law),  # each mode has its own
        ReportedFigure("b1_h", "B1 life", life.b1_h, unit="h", note=b1_note),
        ReportedFigure("b10_h", "B10 life", life.b10_h, unit="h", note=f"10 % worn out{_in_years(life.b10_h)}"),
        ReportedFigure("b50_h", "B50 life", life.b50_h, unit="h", note=f"half worn out{_in_years(life.b50_h)}"),
        ReportedFigure("hazard_fit", "Wear-out hazard", life.hazard_fit, unit="FIT", note=f"at {service}"),
        ReportedFigure("average_fit", "Wear-out average", life.average_fit, unit="FIT", note=f"over {service}"),
    ]


def _in_years(life_h: Estimate | None) -> str:
    if life_h and life_h.value:
        return f" after {years(life_h.value)}"
    return ""


def _law_figures(life: LifeResult) -> list[ReportedFigure]:
    origins = dict.fromkeys(life.law(), "fitted") | dict.fromkeys(life.fixed, "stated")
    has_life = life.b10_h is not None and bool(life.b10_h.value)
    figures = []
    for name in life.sample.stress:
        origin = origins.get(name, "")
        if name == TEMPERATURE:
            figures.append(ReportedFigure("ea_ev", "Activation energy Ea", life.ea_ev, unit="eV", note=origin))
        elif name == CURRENT and life.regimes:
            for up_to_ma, n in life.regimes.spans:
                figures.append(ReportedFigure("n", f"Exponent n up to {up_to_ma:g} mA", Estimate(n, n, n), note=origin))
        elif name in life.law() or not has_life:  # a life without n is at the tested level, and does not miss it
            figures.append(ReportedFigure("n", f"Exponent n of {label(name)}", life.exponents.get(name), note=origin))
    return figures


def _shape_text(life: LifeResult) -> str:
    if life.dist == "weibull" and life.sigma and life.sigma.value:
        return f"Weibull shape {figure(1 / life.sigma.value)}"
    return f"{life.dist}, stated" if life.options.sigma else life.dist


def conditions(life: LifeResult, temperature: str) -> str:
    """Say at which use conditions the lives and rates hold."""
    kind = f" ({temperature} temperature)" if TEMPERATURE in life.sample.stress else ""
    known = len(life.use) == len(life.sample.stress)
    return f"At {describe(life.use)}{kind}" if known else f"No use conditions{kind}"


def drift_sentences(drift: DriftResult) -> list[str]:
    """Say which paths were fitted, how far they are extrapolated, and what the second opinions found."""
    sentences = [
        _path_sentence(fit, drift.criterion_words[fit.criterion]) for fit in drift.paths if fit.path is not None
    ]
    if drift.reach is not None:
        reach = figure(drift.reach, digits=2)
        sentences.append(f"At its own test stress, the typical device lasts {reach} times the hours on test.")
    if (rival := drift.runner_up) and rival.b10_h:
        gives = rival_b10_text(rival.b10_h)
        sentences.append(f"The second-best path, {PATH_WORDS[rival.path]}, fits {_how_well(rival)} and gives {gives}.")
    if drift.covered_paths:
        sentences.append(f"The fitted bounds are widened to cover {paths_in_words(drift.covered_paths)}.")
    if drift.back_test:
        sentences.append(_back_test_sentence(drift.back_test))
    return sentences


def _path_sentence(fit: PathFit, criterion: str) -> str:
    assert fit.path is not None
    path = PATH_WORDS[fit.path]
    if fit.exponent:
        path += f", with exponent {fit.exponent.text()}"
    if fit.exponent_scatter:
        path += f", differing between devices by {fit.exponent_scatter:.2g}"
    sentence = f"Failure is {criterion}. The drift is fitted by {path}."
    if fit.per_k and fit.relative:
        sentence += f" Readings are corrected by {100 * fit.per_k:+.2g} % a kelvin."
    return sentence


def _how_well(rival: RunnerUp) -> str:
    if rival.worse_by > PATH_MARGIN:
        return "clearly worse"
    return "better" if rival.worse_by < -PATH_MARGIN else "about as well"


def _back_test_sentence(test: BackTest) -> str:
    then = f", and gave {rival_b10_text(test.b10_h)}" if test.b10_h else ""
    return (
        f"Back-test: forecasts from the readings up to {figure(test.from_h)} h had {test.held} of {test.devices}"
        f" last readings within their bounds{then}."
    )


def figures_of(assessment: Assessment) -> list[ReportedFigure]:
    """Those of the life fit, and then the random failures, the total rate and the yield."""
    figures = life_figures(assessment.life) if assessment.life else []
    figures += _random_figures(assessment) if assessment.records.plan.asks_for_life else []
    use = assessment.records.plan.use
    if assessment.total_fit and use:
        note = f"average over {use.service_h:,.10g} h{_on_the_steady_claim(assessment)}"
        figures.append(ReportedFigure("total_fit", "Wear-out and random", assessment.total_fit, unit="FIT", note=note))
    if causes := assessment.all_causes:
        within = f"from all causes, within {causes.at_h:,.10g} h"
        figures.append(ReportedFigure("all_causes", "B10 from all causes", causes.b10_h, unit="h", note="10 % failed"))
        figures.append(ReportedFigure("failed_share", "Share failed", causes.failed_share, note=within))
    if assessment.lot_yield:
        screened = assessment.screening.of_all
        note = f"{count_passed(screened)} of {len(screened)} pass the plan's screens"
        figures.append(ReportedFigure("yield", "Yield", assessment.lot_yield.times(100), unit="%", note=note))
    return figures


def _on_the_steady_claim(assessment: Assessment) -> str:
    """The total's bound is the fitted claim's. This gives the one that a verdict rests on, if that is another."""
    claims = assessment.drift.claims if assessment.drift else None
    total = assessment.total_fit
    if claims is None or claims.path_is_stated or total is None or total.high is None:
        return ""
    if claims.steady.average_fit_high is None:
        return "; no bound on the steady claim"
    high = total.high + claims.steady.average_fit_high - (claims.fitted.average_fit_high or 0)
    return "" if figure(high) == figure(total.high) else f"; at most {figure(high)} FIT on the steady claim"


def _random_figures(assessment: Assessment) -> list[ReportedFigure]:
    """The rate at use conditions, or if there is none, that of each cell."""
    law = assessment.records.plan.random
    if assessment.random and law:
        carried = f" at use, by a stated Ea of {law.ea_ev:g} eV and n of {law.n:g}"
        return [_random_figure("random_fit", "Random failures", assessment.random, carried)]
    rates = assessment.random_by_cell.values()
    return [_random_figure("", f"Random failures at {describe(rate.stress)}", rate) for rate in rates]


def _random_figure(key: str, name: str, rate: RandomRate, carried: str = "") -> ReportedFigure:
    note = (
        f"{rate.failures} in {figure(rate.device_hours)} device-hours{carried};"
        f" each bound one-sided at {rate.confidence:.0%}"
    )
    return ReportedFigure(key, name, rate.fit, unit="FIT", note=note)
