"""An optical link's power budget, in OMA. TP1 is the laser, TP2 and TP3 the fibre's ends, TP4 the photodiode."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from laserlife.analysis.estimate import Estimate
from laserlife.analysis.studies import positive

_LOSSES_DB = np.geomspace(0.05, 6.4, 8)


def oma_above_average_db(extinction_ratio_db: float) -> float:
    """OMA = 2 P (ER - 1) / (ER + 1)."""
    positive(extinction_ratio_db=extinction_ratio_db)
    return 10 * math.log10(2 * math.tanh(extinction_ratio_db * math.log(10) / 20))


@dataclass(frozen=True)
class LinkBudget:
    transmitter_loss_db: float
    channel_db: float
    total_loss_db: float
    oma_tp2_dbm: float
    oma_tp3_dbm: float
    """The least that the receiver needs."""
    budget_db: float
    margin_db: float


def link_budget(
    oma_dbm: float, transmitter_loss_db: float, channel_db: float, receiver_loss_db: float, sensitivity_dbm: float
) -> LinkBudget:
    launched_dbm, needed_dbm = oma_dbm - transmitter_loss_db, sensitivity_dbm + receiver_loss_db
    total_db, budget_db = transmitter_loss_db + channel_db + receiver_loss_db, launched_dbm - needed_dbm
    return LinkBudget(
        transmitter_loss_db, channel_db, total_db, launched_dbm, needed_dbm, budget_db, budget_db - channel_db
    )


def ageing_loss_db(life_at: Callable[[float], Estimate | None], hours: float) -> Estimate:
    """The loss of power that is reached at `hours`, given the life at which each loss is. Allow for `high`."""
    lives = [life_at(float(loss_db)) or Estimate(None, None, None) for loss_db in _LOSSES_DB]

    def loss_db(side: str) -> float | None:
        known = [
            (math.log(h), math.log(x)) for life, x in zip(lives, _LOSSES_DB, strict=True) if (h := getattr(life, side))
        ]
        log_h, log_db = np.array(known).reshape(-1, 2).T
        if not (log_h >= math.log(hours)).any() or (side != "low" and log_h[0] > math.log(hours)):
            return None  # beyond the losses tried; below them, the smallest is still an upper bound
        return math.exp(np.interp(math.log(hours), np.maximum.accumulate(log_h), log_db))

    return Estimate.of(loss_db("value"), loss_db("high"), loss_db("low"))
