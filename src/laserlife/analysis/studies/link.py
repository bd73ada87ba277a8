"""An optical link's power budget, in OMA. TP1 is the laser, TP2 and TP3 the fibre's ends, TP4 the photodiode."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from laserlife.analysis.arguments import type_checked
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.shown import Plotted
from laserlife.analysis.studies import positive

_LOSSES_DB = np.geomspace(0.05, 6.4, 8)


@type_checked
def oma_above_average_db(extinction_ratio_db: float) -> float:
    """How far the optical modulation amplitude (OMA) lies above the average power P, in dB.

        OMA = 2 P (ER - 1) / (ER + 1)

    Parameters
    ----------
    extinction_ratio_db
        The extinction ratio ER: the power of a one over that of a zero, in dB.

    Examples
    --------
    At a ratio of 3, which is 4.77 dB, the OMA equals the average power.

    >>> print(f"{calc.oma_above_average_db(4.7713):.2f} dB")
    0.00 dB
    """
    positive(extinction_ratio_db=extinction_ratio_db)
    return 10 * math.log10(2 * math.tanh(extinction_ratio_db * math.log(10) / 20))


@dataclass(frozen=True, repr=False)
class LinkBudget(Plotted):
    """The losses of a link, its levels at the fibre's ends, and what is left over."""

    transmitter_loss_db: float
    channel_db: float
    total_loss_db: float
    oma_tp2_dbm: float
    oma_tp3_dbm: float
    """The least that the receiver needs."""
    budget_db: float
    margin_db: float


@type_checked
def link_budget(
    oma_dbm: float, transmitter_loss_db: float, channel_db: float, receiver_loss_db: float, sensitivity_dbm: float
) -> LinkBudget:
    """The power budget of an optical link, and its margin.

        budget = (OMA - transmitter loss) - (sensitivity + receiver loss)
        margin = budget - channel loss

    Parameters
    ----------
    oma_dbm
        The laser's optical modulation amplitude, at TP1.
    transmitter_loss_db
        The loss from the laser into the fibre, from TP1 to TP2.
    channel_db
        The loss of the fibre and its connectors, with any penalties, from TP2 to TP3.
    receiver_loss_db
        The loss from the fibre to the photodiode, from TP3 to TP4.
    sensitivity_dbm
        The least OMA that the photodiode needs, at TP4.

    Examples
    --------
    >>> print(f"{calc.link_budget(0, 2, 3, 1, -10).margin_db:.1f} dB")
    4.0 dB
    """
    launched_dbm = oma_dbm - transmitter_loss_db
    needed_dbm = sensitivity_dbm + receiver_loss_db
    budget_db = launched_dbm - needed_dbm
    return LinkBudget(
        transmitter_loss_db=transmitter_loss_db,
        channel_db=channel_db,
        total_loss_db=transmitter_loss_db + channel_db + receiver_loss_db,
        oma_tp2_dbm=launched_dbm,
        oma_tp3_dbm=needed_dbm,
        budget_db=budget_db,
        margin_db=budget_db - channel_db,
    )


def ageing_loss_db(life_at: Callable[[float], Estimate | None], hours: float) -> Estimate:
    """The loss of power that is reached at `hours`, given the life at which each loss is. Allow for `high`."""
    lives = [life_at(float(loss_db)) or Estimate(None, None, None) for loss_db in _LOSSES_DB]
    return Estimate.of(
        value=_loss_at(hours, [life.value for life in lives]),
        low=_loss_at(hours, [life.high for life in lives]),
        high=_loss_at(hours, [life.low for life in lives], upper_bound=True),
    )


def _loss_at(hours: float, lives_h: Sequence[float | None], upper_bound: bool = False) -> float | None:
    """Interpolate between the losses tried, given the life at each. None if `hours` lies outside those lives."""
    log_h = []
    log_db = []
    for life_h, loss_db in zip(lives_h, _LOSSES_DB, strict=True):
        if life_h:
            log_h.append(math.log(life_h))
            log_db.append(math.log(loss_db))
    at = math.log(hours)
    if not log_h or at > max(log_h):
        return None
    if at < log_h[0] and not upper_bound:  # below the losses tried, the smallest is still an upper bound
        return None
    return math.exp(np.interp(at, np.maximum.accumulate(log_h), log_db))
