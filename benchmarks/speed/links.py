"""A daemon on 64 sources in real time: how soon it takes the current away, and how well its readouts overlap.

It needs no peers. `python -m speed.links` runs it alone; name cases to run only those.
"""

import argparse
import subprocess
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from speed.measure import HEADING, LASERLIFE, row, span
from speed.slow_rack import under_a_daemon

from laserlife.bench.daemon.operator import give

SOURCES = 64
OTHER_OVENS = 16
EXCHANGE_S = 0.03
POLL_S = 2.0
LOST_S = 10.0
STRESS_MA = 100
SWEEP_MA = 30

_LAST_CHANCE = {"front_panel": "MON?", "hang": "TEMP?"}
"""For each fault, the last query of an oven's poll that would have shown it."""
_PLAN = f"""
[test]
name = "Links"
operator = "benchmark"
hours = 1000
[limits]
current_ma = 120
voltage_v = 2.5
power_mw = 30
temp_c = 115
[report]
nightly = false
[backup]
keep = 0
[simulation]
oven_lag_s = 0.1
[safety]
poll_s = {POLL_S}
lost_s = {LOST_S}
settle_s = 0
[readout]
every_h = 24
wavelength_nm = 1310
sweep = {{ stop_ma = {SWEEP_MA}, points = 51, settle_s = 0 }}
"""


def oven_stops(folder):
    with under_stress(folder, ["oven"] * SOURCES) as rack:
        time_to_zero(f"{SOURCES} sources, their oven stops: all at zero", rack, named("smu", SOURCES), "front_panel")


def among_hung(folder, mid_sweep=False):
    tecs = named("tec", OTHER_OVENS)
    with under_stress(folder, ["oven"] * SOURCES + tecs) as rack:
        healthy = named("smu", SOURCES // 2)
        hung = [name for name in rack.plan.instruments if name not in (*healthy, "oven")]
        if mid_sweep:
            begin_sweeps(rack, healthy)
        rack.hang(hung)
        if mid_sweep:
            work = "The same, while the healthy ones wait for their hung meters in mid-sweep"
        else:
            work = f"The same with {len(hung)} other instruments hung: the {len(healthy)} healthy sources at zero"
            time.sleep(POLL_S + timeout_s(rack))  # so that some links are being waited for, and some reopened
        time_to_zero(work, rack, healthy, "front_panel")


def oven_hangs(folder):
    with under_stress(folder, ["oven"] * SOURCES) as rack:
        time_to_zero(f"{SOURCES} sources, their oven hangs: all at zero", rack, named("smu", SOURCES), "hang")


def readout(folder):
    folder.mkdir()
    one_s = readout_s(folder / "one", 1)
    all_s = readout_s(folder / "all", SOURCES)
    work = f"A readout of {SOURCES} strings of 4, 51 points"
    row(work, span(all_s), f"one string {span(one_s)}", f"{all_s / one_s:.2f}× the time", "2×", all_s <= 2 * one_s)


def pause(folder):
    with under_stress(folder, named("tec", SOURCES)) as rack:
        time_to_pause(f"`pause`, {SOURCES} sources and {SOURCES} TECs", rack)


def pause_among_hung(folder, mid_sweep=False):
    with under_stress(folder, named("tec", SOURCES)) as rack:
        if mid_sweep:
            begin_sweeps(rack, named("smu", SOURCES))
        rack.hang(named("tec", SOURCES) + named("meter", SOURCES))
        if mid_sweep:
            time_to_pause("The same, in mid-sweep", rack)
        else:
            time.sleep(POLL_S)  # so that every TEC is being waited for
            time_to_pause("The same with every TEC and meter hung", rack)


CASES = {
    "oven-stops": oven_stops,
    "among-hung": among_hung,
    "mid-sweep": partial(among_hung, mid_sweep=True),
    "oven-hangs": oven_hangs,
    "readout": readout,
    "pause": pause,
    "pause-among-hung": pause_among_hung,
    "pause-mid-sweep": partial(pause_among_hung, mid_sweep=True),
}


def run(folder, peers, cases=CASES):
    for name in cases:
        CASES[name](folder / name)


def named(kind, count):
    return [f"{kind}{k}" for k in range(count)]


def started(folder, ovens, length=1, readout_c=None):
    """A rack with a source and a meter for each entry of `ovens`, which says what oven its `length` devices are in."""
    text = _PLAN if readout_c is None else f"{_PLAN}temp_c = {readout_c}\n"
    models = {}
    for oven in dict.fromkeys(ovens):
        models[oven] = "espec" if oven == "oven" else "arroyo_tec"
        text += f'[[cells]]\nname = "{oven}"\noven = "{oven}"\ntemp_c = 60\ncurrent_ma = {STRESS_MA}\n'
    for k, oven in enumerate(ovens):
        models |= {f"smu{k}": "keithley2400", f"meter{k}": "n774x" if length > 1 else "pm100d"}
        text += f'[[devices]]\nserial = "S{k:03}-{{1..{length}}}"\ncell = "{oven}"\nsource = "smu{k}"\n'
        text += f'series = true\nmeter = "meter{k}:{{1..{length}}}"\n' if length > 1 else f'meter = "meter{k}"\n'
    return under_a_daemon(folder, text, models, EXCHANGE_S)


@contextmanager
def under_stress(folder, ovens):
    with started(folder, ovens) as rack:
        rack.wait_until(lambda: all(rack.current_ma(source) > 0.999 * STRESS_MA for source in rack.currents))
        time.sleep(POLL_S)  # the last look at the light
        yield rack


def begin_sweeps(rack, sources):
    """Ask for a readout, and return when all these sources are well on their way up."""
    give(rack.db, "readout", serials=[])

    def rising(source):
        (_, before_ma), (_, now_ma) = rack.currents[source][-2:]
        return SWEEP_MA / 3 < before_ma < now_ma < SWEEP_MA

    rack.wait_until(lambda: all(map(rising, sources)))


def timeout_s(rack):
    return rack.plan.instruments["smu0"].timeout_s


def ramp_s(rack, sources, at):
    """The plan's time for a ramp down from the highest current that any of them had at that moment."""
    currents_ma = [[now_ma for since, now_ma in rack.currents[source] if since <= at][-1] for source in sources]
    assert min(currents_ma) > 0
    return max(currents_ma) / rack.plan.limits.current_ma * rack.plan.full_ramp_s


def at_zero_since(rack, sources):
    rack.wait_until(lambda: all(rack.current_ma(source) == 0 for source in sources))
    return max(rack.currents[source][-1][0] for source in sources)


def time_to_zero(work, rack, sources, fault):
    """The fault comes when the oven has just said that all is well, so a whole poll passes before it can show."""
    began = rack.inject_after(_LAST_CHANCE[fault], fault, "oven")
    rack.wait_until(lambda: not any(rack.output(source).on for source in sources))
    seconds = at_zero_since(rack, sources) - began
    wait, wait_s = ("`lost_s`", LOST_S) if fault == "hang" else ("poll", POLL_S)
    target_s = wait_s + timeout_s(rack) + ramp_s(rack, sources, began)
    row(work, span(seconds), "", "", f"{wait} + timeout + ramp = {span(target_s)}", seconds <= target_s)


def time_to_pause(work, rack):
    sources = list(rack.currents)
    began = time.monotonic()
    answer = subprocess.run([*LASERLIFE, "pause", rack.db], capture_output=True, text=True)
    seconds = time.monotonic() - began
    assert answer.returncode == 0, answer.stdout + answer.stderr
    assert not any(rack.output(source).on for source in sources)
    target_s = ramp_s(rack, sources, began) + 3
    at_zero = f"at zero after {span(at_zero_since(rack, sources) - began)}"
    row(work, span(seconds), "", at_zero, f"ramp + 3 s = {span(target_s)}", seconds <= target_s)


def readout_s(folder, strings):
    """From the first output coming on until the last is back at zero, which is after its sweeps have been stored."""
    with started(folder, ["oven"] * strings, length=4, readout_c=25) as rack:
        sources = list(rack.currents)
        rack.wait_until(lambda: "readout is done" in rack.db.with_suffix(".out").read_text())
        ends = [end_of_sweep(rack, source) for source in sources]
        return max(ends) - min(rack.output(source).switched_on_s[0] for source in sources)


def end_of_sweep(rack, source):
    changes = rack.currents[source]
    at_top = next(since for since, now_ma in changes if now_ma > 0.999 * SWEEP_MA)
    rack.wait_until(lambda: any(since > at_top and now_ma == 0 for since, now_ma in changes))
    return next(since for since, now_ma in changes if since > at_top and now_ma == 0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    chosen = parser.parse_args().cases
    if unknown := [name for name in chosen if name not in CASES]:
        parser.error(f"there is no case '{unknown[0]}'")
    print(HEADING)
    with tempfile.TemporaryDirectory(prefix=".bench-", dir=".") as scratch:
        run(Path(scratch).resolve(), None, chosen or CASES)
