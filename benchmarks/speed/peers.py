"""The peers' side of each race, run in their own environment. Each returns its seconds and its answer."""

import json
import sys
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from speed.measure import timed


def versions():
    return {name: version(name) for name in ("surpyval", "lifelines", "reliability", "qcodes", "pymeasure")}


def arrhenius(temp_c):
    return 11604.518 / (temp_c + 273.15) - 35


def life(path):
    import surpyval
    from lifelines import LogNormalAFTFitter
    from reliability.ALT_fitters import Fit_Lognormal_Exponential

    units = pd.read_csv(path)
    hours = units.hours.to_numpy()
    failed = units.failed.to_numpy()
    x = arrhenius(units.temp_c.to_numpy())
    kelvin = units.temp_c.to_numpy() + 273.15
    frame = pd.DataFrame({"hours": hours, "failed": failed, "x": x})
    quiet = dict.fromkeys(("print_results", "show_probability_plot", "show_life_stress_plot"), False)
    lists = (hours[failed], kelvin[failed], hours[~failed], kelvin[~failed])
    fits = {
        "surpyval": lambda: abs(surpyval.AFT(surpyval.LogNormal).fit(x=hours, Z=x[:, None], c=1 * ~failed).params[-1]),
        "lifelines": lambda: LogNormalAFTFitter().fit(frame, "hours", "failed").params_["mu_"]["x"],
        "reliability": lambda: Fit_Lognormal_Exponential(*lists, **quiet).a / 11604.518,
    }
    return {name: timed(fit) for name, fit in fits.items()}


def drift(path):
    import surpyval
    from surpyval.degradation import DegradationAnalysis

    table = pd.read_csv(path)
    stress = np.column_stack([arrhenius(table.temp_c), np.log(table.current_ma / 30)])
    columns = [table[name].to_numpy() for name in ("hours", "relative_output", "unit")]

    def b10_h():
        model = DegradationAnalysis.fit(*columns, 0.7, "linear", surpyval.LogNormal, Z=stress)
        return float(np.ravel(model.qf(0.1, Z=[arrhenius(40), np.log(20 / 30)]))[0])

    return timed(b10_h)


def storage(folder):
    from qcodes.dataset import Measurement, initialise_or_create_database_at, load_by_id, load_or_create_experiment

    sweeps = np.load(Path(folder, "sweeps.npy"))
    db = Path(folder, "qcodes.db")
    initialise_or_create_database_at(db)
    measurement = Measurement(load_or_create_experiment("life", "lot"))
    measurement.register_custom_parameter("current", paramtype="array")
    for name in ("voltage", "power"):
        measurement.register_custom_parameter(name, setpoints=["current"], paramtype="array")
    with measurement.run(in_memory_cache=False) as saver:
        assert saver.dataset.conn.execute("PRAGMA synchronous").fetchone()[0] == 2  # synced, as ours is
        start = time.perf_counter()
        for sweep in sweeps:
            saver.add_result(*zip(("current", "voltage", "power"), sweep, strict=True))
            saver.flush_data_to_database()
        write_s = time.perf_counter() - start
    read_s, data = timed(lambda: load_by_id(saver.run_id).get_parameter_data())
    assert np.array_equal(data["power"]["power"], sweeps[:, 2])
    saver.dataset.conn.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return write_s, read_s, db.stat().st_size


def sweep(source, meter, stop_ma, points):
    from pymeasure.instruments.keithley import Keithley2400
    from pymeasure.instruments.thorlabs import ThorlabsPM100USB

    link = {"visa_library": "@py", "read_termination": "\n", "write_termination": "\n"}
    smu = Keithley2400(source, **link)
    light = ThorlabsPM100USB(meter, **link)
    smu.source_mode = "current"
    smu.compliance_voltage = 2.5
    light.wavelength = 1310
    smu.enable_source()

    def once():
        found = []
        for current_ma in np.linspace(0, float(stop_ma), int(points)):
            smu.source_current = current_ma / 1e3
            found.append((smu.voltage, light.power))
        return found[-1][1] * 1e3

    return timed(once)


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
