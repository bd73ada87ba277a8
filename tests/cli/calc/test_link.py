import math

import numpy as np
import pytest
from manual import ROOT
from scipy import stats

LINK = ROOT / "examples" / "link-25g.toml"


def test_the_ageing_allowance_comes_from_the_forecast(cli, csv_of):
    hours = np.linspace(0, 5000, 11)
    db_per_hour = 2e-5 * np.exp(0.3 * stats.norm.ppf((np.arange(60) + 0.5) / 60))
    noise_db = np.random.default_rng(0).normal(0, 1e-3, (60, 11))
    power_dbm = 3 - db_per_hour[:, None] * hours + noise_db
    table = csv_of(device=np.repeat(range(60), 11), hours=np.tile(hours, 60), power_dbm=power_dbm.ravel())
    found = cli("calc", "link", LINK, "--from", table, "--at=30000", "--json")
    assert found["forecast_loss_db"] == pytest.approx(0.6 * math.exp(0.3 * 2.326), rel=0.04)
    assert found["ageing_db"] == found["bounds"]["forecast_loss_db"]["high"] > found["forecast_loss_db"]
    assert found["margin_db"] == pytest.approx(0.62 + 1 - found["ageing_db"])


def test_a_link_without_margin_is_noted(cli, edited_example):
    found = cli("calc", "link", edited_example(LINK.name, {"ageing_db = 1": "ageing_db = 2"}), "--json")
    assert found["margin_db"] == pytest.approx(0.62 - 1)
    assert found["notes"] == [{"code": "link_does_not_close", "text": "The link does not close."}]
