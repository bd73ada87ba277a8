"""What each public drift set would have claimed after a quarter and half of its hours. Prints a Markdown table."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from laserlife import Criterion, DriftOptions, LifeOptions, fit_drift
from laserlife.analysis.estimate import figure
from laserlife.files.readings import read_readings
from laserlife.files.table import ReadOptions

LED_A_USE = {"temp_c": 40, "current_ma": 20}
SETS = {
    "gaas_laser": ("10", {}),
    "device_b": ("-0.5", {"temp_c": 80}),
    "led_a_full": ("0.6", LED_A_USE),
    "led_a_from_zero": ("0.6", LED_A_USE),
    "led_wide": ("0.7", {"temp_c": 40, "current_ma": 350}),
    "led_bulbs_no_wearout": ("-30%", {}),
}
"""The criterion and the use conditions."""


def row_of(data, fail_at, share):
    """Each device keeps the readings within this share of its own hours."""
    table = pd.DataFrame(data.columns).dropna()
    quantity = data.quantities[0]
    last = table.sort_values("hours").groupby("device").last()
    kept = table[table.hours <= 1.005 * share * table.device.map(last.hours)]
    if kept.empty:
        return ["no reading yet", *[""] * 5]

    def fit(**options):
        criteria = [Criterion.parse(quantity, fail_at)]
        return fit_drift(kept, criteria, data.stresses, LifeOptions(use=data.use), DriftOptions(**options))

    held = []
    for hours, ended in last.groupby("hours") if share < 1 else ():
        for device in fit(forecast_h=hours).devices:
            if device.device in ended.index and (forecast := device.forecast):
                held.append((forecast.low or -np.inf) <= ended[quantity][device.device] <= (forecast.high or np.inf))
    result = fit()
    b10_h = result.life.b10_h
    bounds = [figure(claim.b10_low_h) if claim.b10_low_h else "none" for claim in result.claims.each]
    return [
        result.paths[0].path or "none",
        f"{sum(held)} of {len(held)}" if held else "",
        *bounds,
        figure(b10_h.value) if b10_h and b10_h.value else "none",
    ]


def main():
    if not (folder := os.environ.get("LASERLIFE_REFERENCE_DATA")):
        print("The back-tests need LASERLIFE_REFERENCE_DATA to name the folder of public data.")
        return
    print("| Set | Hours | Path | Last readings held | Demonstrated | Steady | Fitted | B10 |\n|" + "---|" * 8)
    for name, (fail_at, use) in SETS.items():
        data = read_readings(Path(folder, "drift", f"{name}.csv"), ReadOptions(), values=[None], use=use)
        for cut, share in (("¼", 0.25), ("½", 0.5), ("all", 1.0)):
            title = f"`{name}`, to {fail_at}" if cut == "¼" else ""
            print(f"| {' | '.join([title, cut, *row_of(data, fail_at, share)])} |", flush=True)


if __name__ == "__main__":
    main()
