"""Plans for the benchmarks: strings of lasers, each with its own source and meter, on loopback."""

from laserlife.plan.load import load_plan

_CELLS = (("oven1", 75, 60), ("oven2", 100, 100), ("oven1", 75, 100), ("oven2", 100, 60))
_SHARED = """
[test]
name = "Benchmark"
operator = "benchmark"
hours = {hours}
[limits]
current_ma = 120
voltage_v = 2.5
power_mw = 30
temp_c = 115
[use]
temp_c = 45
current_ma = 40
target_b10_h = 100000
[report]
nightly = false
[backup]
keep = 0
[simulation]
oven_lag_s = {lag_s}
[readout]
every_h = 24
wavelength_nm = 1310
temp_c = 25
sweep = {{ stop_ma = 30, points = {points}, settle_s = 0 }}
[safety]
{safety}
"""


def rack(path, strings, hours, length=8, points=51, lag_s=400, safety=""):
    """Writes the plan, and returns it loaded."""
    text = _SHARED.format(hours=hours, points=points, lag_s=lag_s, safety=safety)
    cells = _CELLS[:strings]
    models = {oven: "espec" for oven, _, _ in cells}
    for k in range(strings):
        models |= {f"smu{k}": "keithley2400", f"meter{k}": "n774x" if length > 1 else "pm100d"}
        text += f'[[devices]]\nserial = "S{k:03}-{{1..{length}}}"\ncell = "c{k % 4}"\nsource = "smu{k}"\n'
        text += f'series = true\nmeter = "meter{k}:{{1..{length}}}"\n' if length > 1 else f'meter = "meter{k}"\n'
    for k, (oven, temp_c, current_ma) in enumerate(cells):
        text += f'[[cells]]\nname = "c{k}"\noven = "{oven}"\ntemp_c = {temp_c}\ncurrent_ma = {current_ma}\n'
    for port, (name, model) in enumerate(models.items(), 21_000):
        text += f'[instruments.{name}]\nmodel = "{model}"\naddress = "TCPIP0::127.0.0.1::{port}::SOCKET"\n'
        if model != "espec":
            text += "settle_s = 0\n"
    path.write_text(text)
    return load_plan(path)
