"""One stepped L-I sweep as the daemon runs it, with its guard and read-backs, on a 2400 and a PM100D in real time."""

import math
import multiprocessing
import re
import time
from contextlib import contextmanager

from speed.measure import race, row, span, timed
from speed.racks import rack

from laserlife.bench.control.startup import open_bench
from laserlife.bench.control.sweep import COMPLETE, trace
from laserlife.clock import SystemClock
from laserlife.rehearsal.rack import build_world
from laserlife.runs.state import OvenPhase
from laserlife.sim_instruments.server import Server

POINTS = 101


def run(folder, peers):
    plan = rack(folder / "plan.toml", 1, 24, length=1, points=POINTS, safety="ramp_ma_per_s = 1e5")
    with simulators(plan, 0.0):
        addresses = (plan.instruments[name].address for name in ("smu0", "meter0"))
        theirs_s, their_top_mw = peers.ask("sweep", *addresses, plan.readout.sweep.stop_ma, POINTS)
    with simulators(plan, 0.0), sweeper(plan, folder / "quick.db") as sweep:
        seconds, top_mw = timed(sweep)
    assert math.isclose(top_mw, their_top_mw, rel_tol=0.1), (top_mw, their_top_mw)
    race(f"A stepped sweep of {POINTS} points, no instrument delay", seconds, {"PyMeasure": theirs_s}, 10)

    with simulators(plan, 0.02) as busy_s, sweeper(plan, folder / "slow.db") as sweep:
        sweep()
        before_s = busy_s.value
        start = time.perf_counter()
        for _ in range(3):
            sweep()
        seconds = (time.perf_counter() - start) / 3
        own_s = (busy_s.value - before_s) / 3
    over = seconds / own_s - 1
    row("The same at 20 ms a reading", span(seconds), f"instruments {span(own_s)}", f"{over:+.1%}", "+3%", over < 0.03)


@contextmanager
def sweeper(plan, db):
    with open_bench(plan, db, SystemClock()) as bench:
        bench.turns.cancel()  # its own tasks would go on to the stress
        output = bench.channels[0].output
        output.gate.phase = OvenPhase.READING
        output.gate.temp_c = plan.readout.temp_c
        as_a_task(bench, lambda: output.switch_on(lambda: True))

        def sweep():
            rise = output.new_rise("swept")
            found = trace(output, plan.readout.sweep.currents_ma(), lambda: True, rise)
            assert (found.ended, len(found.levels)) == (COMPLETE, POINTS)
            rise.keep()
            return next(iter(found.curves.values())).power_mw[-1]

        yield lambda: as_a_task(bench, sweep)


def as_a_task(bench, work):
    """Turn the bench as the daemon's loop does, until `work` has returned. Gives what it returned."""
    results = []
    bench.turns.start(lambda: results.append(work()))
    while True:
        wait_s = bench.tick(bench.clock.elapsed()) - bench.clock.elapsed()
        if results:
            return results[0]
        if wait_s > 0:
            bench.turns.idle(wait_s)


@contextmanager
def simulators(plan, reading_s):
    """In a process of their own. Gives the seconds that they have spent on commands."""
    context = multiprocessing.get_context("fork")
    busy_s = context.Value("d", 0.0, lock=False)
    ready = context.Event()

    def slowed(handle):
        def slow(now_s, line):
            start = time.perf_counter()
            reply = handle(now_s, line)
            if reading_s and re.search(r"READ\?|MEAS", line):
                time.sleep(reading_s)
            busy_s.value += time.perf_counter() - start
            return reply

        return slow

    def serve():
        world = build_world(plan, time.monotonic)
        for instrument in world.instruments.values():
            instrument.handle = slowed(instrument.handle)
        with Server(world, {name: int(x.address.split("::")[2]) for name, x in plan.instruments.items()}) as server:
            ready.set()
            server.wait()

    (child := context.Process(target=serve)).start()
    try:
        assert ready.wait(30)
        yield busy_s
    finally:
        child.kill()
        child.join()
