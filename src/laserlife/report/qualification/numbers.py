"""Numbers as the qualification report prints them. A bound has no more digits than a test can support."""

import math
import re

from laserlife.analysis.estimate import Estimate, figure
from laserlife.analysis.rates import FIT_HOURS
from laserlife.report.wording import LONGEST_LIFE_H, YEAR_H

LEAST_FIT = 0.1
NO_BOUND = "–"


def is_a_rate(fit: float | None, over_years: float) -> bool:
    """Whether a bound says anything. One that lets most devices fail within the period does not."""
    return fit is not None and fit * over_years * YEAR_H / FIT_HOURS < math.log(2)


def fit_text(fit: float | None, over_years: float = 0.0) -> str:
    """An upper bound on a rate."""
    if fit is None or not is_a_rate(fit, over_years):
        return NO_BOUND
    return f"< {LEAST_FIT}" if fit < LEAST_FIT else figure(fit, digits=3 if fit >= 10 else 2)


def hours_text(hours: float | None) -> str:
    """A lower bound on a life."""
    if hours is None or hours < 1:
        return NO_BOUND
    return f"> {LONGEST_LIFE_H:,.0f}" if hours > LONGEST_LIFE_H else figure(hours)


def years_text(hours: float | None) -> str:
    """The same in years."""
    if hours is None or hours < 1:
        return NO_BOUND
    if hours > LONGEST_LIFE_H:
        return f"> {LONGEST_LIFE_H / YEAR_H:,.0f}"
    years = hours / YEAR_H
    return "< 0.01" if years < 0.01 else figure(years, digits=3 if years >= 10 else 2)


def tested_text(hours: float) -> str:
    """Hours on test, to four digits and without trailing zeros."""
    return f"{float(f'{hours:.4g}'):,.10g}"


def with_units_kept(text: str) -> str:
    """The text, with no line break between a number and its unit."""
    return re.sub(r"(?<=\d) (?=%|(?:h|FIT|°C|mA)\b)", "\N{NO-BREAK SPACE}", text)


def factor_text(factor: Estimate | None) -> str:
    if factor is None or factor.value is None:
        return "not known"
    return factor.text(digits=2)


def change_text(change: float, unit: str) -> str:
    text = f"{round(change, 1) + 0.0:+.1f}" if unit else f"{change:+.3g}"
    return text.replace("-", "−")
