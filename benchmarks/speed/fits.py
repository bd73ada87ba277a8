"""Life fits and drift to B10, on the same rows as the peers and to the same answer."""

import math
from functools import partial

import numpy as np
import pandas as pd
from speed.measure import race, reference_file, row, timed

from laserlife import Criterion, DriftOptions, LifeOptions, fit_drift, fit_life


def run(folder, peers):
    if path := reference_file("life/device_a.csv"):
        rows = pd.read_csv(path)
        rows = rows.loc[rows.index.repeat(rows["count"])]
        life("Device-A", rows.assign(hours=rows.hours_lower, failed=rows.hours_upper.notna()), folder, peers)
    else:
        life("simulated", simulated_units(165), folder, peers)
    life("simulated", simulated_units(10_000), folder, peers)
    if path := reference_file("drift/led_a_full.csv"):
        drift(pd.read_csv(path), folder, peers)
    else:
        row("Drift to B10, LED-A", "not run: it needs LASERLIFE_REFERENCE_DATA")


def simulated_units(count):
    temp_c = np.resize([40.0, 60.0, 80.0, 100.0], count)
    hours = np.random.default_rng(0).lognormal(-13.5 + 0.63 * 11604.518 / (temp_c + 273.15), 1.0)
    return pd.DataFrame({"hours": np.minimum(hours, 5000), "failed": hours < 5000, "temp_c": temp_c})


def life(name, units, folder, peers):
    units.to_csv(path := folder / "units.csv")
    theirs = peers.ask("life", path)
    bounds = units.hours.to_numpy(), units.hours.where(units.failed).to_numpy()
    fit = partial(fit_life, *bounds, 1, {"temp_c": units.temp_c.to_numpy()})
    seconds, found = timed(partial(fit, LifeOptions(bounds=False)), 201)
    agrees = {peer: math.isclose(ea_ev, found.ea_ev.value, rel_tol=0.01) for peer, (_, ea_ev) in theirs.items()}
    assert agrees["surpyval"], (theirs, found.ea_ev)
    theirs_s = {peer if agrees[peer] else f"{peer} (to another Ea)": x[0] for peer, x in theirs.items()}
    race(f"Life fit with input checks, {len(units):,} units ({name})", seconds, theirs_s, 40)
    seconds = timed(partial(fit, LifeOptions(use={"temp_c": 10})), 201)[0]
    race("The same, with every profile bound and model check", seconds, {"their fit alone": min(theirs_s.values())}, 15)


def drift(table, folder, peers):
    """Straight lines by least squares, crossings, and a lognormal regression on both stresses."""
    slopes = table.groupby("unit").apply(lambda x: np.polyfit(x.hours, x.relative_output, 1)[0])
    table = table[table.unit.map(slopes) < 0]  # the two differ on what a line that never crosses means
    table.to_csv(path := folder / "readings.csv")
    theirs_s, b10_h = peers.ask("drift", path)
    use = {"temp_c": 40, "current_ma": 20}
    columns = {name: table[name].to_numpy() for name in table}
    fit = partial(fit_drift, columns | {"device": columns["unit"]}, [Criterion.parse("relative_output", "0.7")], [*use])
    alike = LifeOptions(use=use, bounds=False), DriftOptions("linear", "none")
    seconds, found = timed(partial(fit, *alike, second_opinions=False), 101)
    assert math.isclose(b10_h, found.life.b10_h.value, rel_tol=0.01), (b10_h, found.life.b10_h)
    race(f"Drift to B10, LED-A, {table.unit.nunique()} units, like for like", seconds, {"surpyval": theirs_s}, 10)
    seconds = timed(partial(fit, LifeOptions(use=use)))[0]
    work = "The same by default: pooled, with bounds, three claims, runner-up and back-test"
    race(work, seconds, {"like for like": theirs_s}, 1)
