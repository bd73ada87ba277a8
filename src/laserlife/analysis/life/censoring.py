"""What each kind of observation adds to a log-likelihood: exact, right-, left- and interval-censored.

Arrays may have one more leading axis: theta for many thetas, and the rows for many redraws of one sample.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from laserlife.analysis.estimate import Flags, Floats
from laserlife.analysis.life.distributions import LOG_ROOT_2_PI, Distribution

Sums = tuple[Any, Floats, Floats]
"""The log-likelihood, its gradient and the information."""

_WORTH_CONDENSING = 200


class Term(Protocol):
    """The observations of one kind."""

    @property
    def columns(self) -> Floats:
        """Elements of theta by rows. The rows' standardised times are `theta @ columns`."""

    def sums(self, theta: Floats) -> Sums: ...


def terms_of(dist: Distribution, columns: Floats, count: Floats, lower_h: Floats, upper_h: Floats) -> list[Term]:
    """A term for each kind of observation that there is."""
    exact = lower_h == upper_h
    right = np.isinf(upper_h)
    left = lower_h == 0
    between = ~(exact | right | left)

    def rows_of(kind: Flags) -> tuple[Flags, Floats, Floats]:
        """A row that is of this kind in some redraws counts for nothing in the others."""
        rows = kind if kind.ndim == 1 else np.logical_or.reduce(kind)
        if rows.all():
            return rows, columns, count * kind
        return rows, columns.compress(rows, axis=-1), (count * kind).compress(rows, axis=-1)

    terms: list[Term] = []
    if exact.any():
        _, its_columns, its_count = rows_of(exact)
        if dist.name == "lognormal":
            terms.append(_Squares.of(its_columns, its_count))
        else:
            terms.append(_Rows(its_columns, its_count, dist.exact))
    for kind, function in ((right, dist.survived), (left, dist.failed_by)):
        if kind.any():
            _, its_columns, its_count = rows_of(kind)
            terms.append(_Rows(its_columns, its_count, function))
    if between.any():
        rows, starts, its_count = rows_of(between)
        ends = starts.copy()
        ratio = np.divide(upper_h, lower_h, out=np.full(between.shape, np.e), where=between)
        ends[..., -1, :] += np.log(ratio.compress(rows, axis=-1))
        terms.append(_Intervals(dist, starts, ends, its_count))
    return terms


@dataclass(slots=True)
class _Rows:
    """Observations that each have one time."""

    columns: Floats
    count: Floats
    function: Callable[[Floats], tuple[Floats, Floats, Floats]]
    """Of the standardised times: each one's log-likelihood, its derivative, and minus its second derivative."""

    def sums(self, theta: Floats) -> Sums:
        loglik, slope, bend = self.function(_times(theta, self.columns))
        count = self.count
        return np.vecdot(count, loglik), _sum(self.columns, count * slope), _squares(self.columns, count * bend)


@dataclass(slots=True)
class _Squares:
    """Exact lognormal lifetimes. They add a sum of squares, whose information is the same at every theta."""

    columns: Floats
    constant: Any
    information: Floats

    @classmethod
    def of(cls, columns: Floats, count: Floats) -> "_Squares":
        weighted = columns * np.sqrt(count)[..., None, :]
        if weighted.ndim == 2 and len(count) > _WORTH_CONDENSING:
            # The triangle of a QR decomposition has the same sums of squares, in as few rows as theta has elements.
            weighted = np.transpose(np.linalg.qr(weighted.T, mode="r"))
        return cls(weighted, -LOG_ROOT_2_PI * count.sum(axis=-1), weighted @ weighted.mT)

    def sums(self, theta: Floats) -> Sums:
        z = _times(theta, self.columns)
        return self.constant - 0.5 * np.vecdot(z, z), -_sum(self.columns, z), self.information


@dataclass(slots=True)
class _Intervals:
    """Failures between two readouts."""

    dist: Distribution
    columns: Floats
    ends: Floats
    count: Floats

    def sums(self, theta: Floats) -> Sums:
        dist = self.dist
        starts = self.columns
        z_low = _times(theta, starts)
        z_high = _times(theta, self.ends)
        log_p = log_between(dist, z_low, z_high)
        at_low = np.exp(dist.log_pdf(z_low) - log_p)
        at_high = np.exp(dist.log_pdf(z_high) - log_p)
        gradients = at_high[..., None, :] * self.ends - at_low[..., None, :] * starts
        information = (
            _squares(gradients, self.count)
            + _squares(starts, self.count * at_low * dist.score(z_low))
            - _squares(self.ends, self.count * at_high * dist.score(z_high))
        )
        return np.vecdot(self.count, log_p), _sum(gradients, self.count), information


def _times(theta: Floats, columns: Floats) -> Floats:
    if columns.ndim == 2:
        return theta @ columns
    return (theta[:, None] @ columns)[:, 0]


def _sum(columns: Floats, weights: Floats) -> Floats:
    if columns.ndim == 2:
        return weights @ columns.T
    return (columns @ weights[..., None])[..., 0]


def _squares(columns: Floats, weights: Floats) -> Floats:
    return (columns * weights[..., None, :]) @ columns.mT


def log_between(dist: Distribution, z_low: Floats, z_high: Floats) -> Floats:
    """ln(F(high) - F(low)), from whichever tail is the smaller."""
    from_above = np.array([dist.log_sf(z_low), dist.log_sf(z_high)])
    from_below = np.array([dist.log_cdf(z_high), dist.log_cdf(z_low)])
    larger, smaller = np.where(z_low > 0, from_above, from_below)
    return larger + np.log(-np.expm1(smaller - larger))
