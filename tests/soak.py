"""The soak: a long test under seeded faults and restarts, then a real-time one under SIGKILL.

Every check is against what the simulator recorded. `make soak` runs this file; the tests run it short.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from rig import PLAN_TEXT, STRESS_MA, Rig, command, plan_with, table

from laserlife.db.reader import NoRun, read
from laserlife.plan.load import load_plan
from laserlife.plan.sections import split_port
from laserlife.rehearsal.rack import build_world
from laserlife.runs.status import read_status
from laserlife.sim_instruments.server import Server

SOURCES = ["smu1", "smu2", "smu3"]
OVENS = ["oven1", "oven2"]
METERS = ["meter", "ports"]
EVERYTHING = [*SOURCES, *OVENS, *METERS, "switch"]
# kind: weight, targets, longest duration in hours
FAULTS = {
    **dict.fromkeys(("timeout", "late", "cut", "garble", "drop"), (8, EVERYTHING, 0)),
    "hang": (5, EVERYTHING, 0.15),
    "power_cycle": (6, EVERYTHING, 0),
    "overflow": (5, SOURCES + METERS, 0),
    "interlock": (5, SOURCES, 0.5),
    "front_panel": (2, SOURCES + OVENS, 0),
    "runaway": (2, OVENS, 1.0),
    "stall": (2, OVENS, 1.0),
    "meter_drift": (1, METERS, 100),
    "fibre_slip": (1, ["A1", "A2", "B1", "B2", "B3"], 1.0),
    "kill": (12, ["daemon"], 3.0),
    "kill_in_commit": (6, ["daemon"], 0.5),
    "restart": (3, ["daemon"], 1.0),
    "clock_step": (2, ["host"], 0),
}
# Bright enough that the power limit ends every sweep, and that a cooled laser at its stress current would pass it.
LASER = {"ith_ma": 8, "slope_w_per_a": 0.3, "t0_k": 45, "median_h": 1e6}
POWER_MW = 16
SWEEP = {"stop_ma": 66, "points": 34}


class Witness:
    """Keeps what each meter was really shown, to hold stored sweeps against."""

    def __init__(self, plan, world):
        self.plan = plan
        self.world = world
        self.shown = defaultdict(list)
        for device in plan.devices:
            name, port = split_port(device.switch or device.meter)
            meter = world.instruments[split_port(device.meter)[0]]
            inputs = world.instruments[name].inputs
            inputs[port] = self._watch(device.serial, inputs[port], world.sockets[device.serial].circuit, meter)

    def _watch(self, serial, light, circuit, meter):
        def watched(now_s):
            power_mw = light(now_s)
            self.shown[serial].append((now_s, circuit.current_ma, circuit.voltage_v(now_s), power_mw * meter.gain))
            return power_mw

        return watched

    def wrong(self, serial, curve, from_s, to_s):
        """Whether any point of a stored sweep is not something that the device did in that time."""
        truth = np.array([row[1:] for row in self.shown[serial] if from_s <= row[0] <= to_s]).reshape(-1, 1, 3)
        allowed = np.array([0.005, 0.002, 0.002]) + np.array([0, 0.001, 0.015]) * abs(truth)
        return not (abs(np.column_stack(curve) - truth) <= allowed).all(axis=2).any(axis=0).all()


def verdicts(plan, world, db, *, witness, committed, resumes_s, sweep_window, down_c=10.0):
    """Figures, and under `violations` the count of each kind of broken promise."""
    world.catch_up()
    sweeps = table(db, "sweeps")
    status = read_status(db)
    wrong = 0
    valid = sweeps[sweeps.role != "invalid"]
    with read(db) as reader:
        for (_, curve), sweep in zip(reader.curves(list(valid.seq)), valid.itertuples(), strict=True):
            wrong += witness.wrong(sweep.serial, curve, *sweep_window(sweep))
    stored = set(zip(sweeps.seq, sweeps.serial, sweeps.at_us, strict=True))
    scheduled = sweeps[sweeps.role == "readout"]
    lasers = world.lasers
    errors = {}
    unattended = 0
    for device in (d for d in status.devices if d.state != "failed"):
        true_h = lasers[device.device].experience.hours_at[STRESS_MA]
        errors[device.device] = max(device.stress_h - true_h, true_h - device.stress_h - device.unknown_h, 0) / true_h
    for source in (world.instruments[name].output for name in plan.strings):
        for dropped_s in source.dropped_s:
            on_s = next((x for x in source.switched_on_s if x > dropped_s), None)
            if on_s is not None and not any(dropped_s <= resumed_s <= on_s for resumed_s in resumes_s):
                unattended += 1
    seen = {d.serial: (lasers[d.serial].experience, plan.cell[d.cell].temp_c) for d in plan.devices}
    return {
        "state": status.state,
        "sweeps": f"{status.sweeps} of {status.sweeps_planned}",
        "missed": [message for message in table(db, "events").message if " missed the " in message],
        "spoiled_sweeps": len(sweeps) - len(valid),
        "outputs_dropped": sum(len(world.instruments[name].output.dropped_s) for name in plan.strings),
        "failed_devices": sorted(d.device for d in status.devices if d.state == "failed"),
        "most_light_of_limit": round(max(x.most_mw for x, _ in seen.values()) / plan.limits.power_mw, 3),
        "most_cooling_under_stress_k": round(max(temp_c - x.coldest_c[STRESS_MA] for x, temp_c in seen.values()), 1),
        "worst_hours_error_pct": round(100 * max(errors.values()), 4),
        "most_unknown_h": round(max(d.unknown_h for d in status.devices), 4),
        "violations": {
            "sweeps lost": len(committed - stored),
            "sweeps repeated": int(scheduled.duplicated(["serial", "readout_h"]).sum()),
            "wrong readings stored as valid": wrong,
            "current above the limit": sum(x.most_ma > plan.limits.current_ma for x, _ in seen.values()),
            "light above the limit": sum(x.most_mw > plan.limits.power_mw for x, _ in seen.values()),
            "stress current in a cooled device": sum(x.coldest_c[STRESS_MA] < t - down_c for x, t in seen.values()),
            "back on without an operator": unattended,
            "relays moved under current": sum(
                world.instruments[name].output.relays_moved_live for name in plan.strings
            ),
            "healthy devices failed": sum(
                d.state == "failed" and lasers[d.device].condition == "alive" for d in status.devices
            ),
            "stress hours off by over 0.5 %": sum(error > 0.005 for error in errors.values()),
        },
    }


class Killed(BaseException):
    pass


class Soak:
    def __init__(self, folder, hours, every_h, seed):
        plan = plan_with(
            test={"hours": hours},
            readout={"every_h": every_h, "sweep": SWEEP},
            limits={"power_mw": POWER_MW},
            simulation={"seed": seed, "oven_lag_s": 400, "laser": LASER},
        )
        self.rig = Rig(folder, plan, steady_s=240)
        self.rng = random.Random(seed)
        self.witness = Witness(plan, self.rig.world)
        self.committed = set()
        self.commit_s = {}
        self.resumes_s = []
        self.done = Counter()
        self.doomed = False
        self.oven_trouble_until_s = 0.0
        self.operator_comes_s = None

    def start(self):
        self.rig.start()
        writer = self.rig.bench.journal.writer
        commit = writer.commit

        def watched(rows):
            if self.doomed and self.rng.random() < 0.5:
                raise Killed
            commit(rows)
            for row in (row for name, row in rows if name == "sweeps"):
                self.committed.add((row["seq"], row["serial"], row["at_us"]))
                self.commit_s[row["seq"]] = self.rig.clock.elapsed()
            if self.doomed:
                raise Killed

        writer.commit = watched

    def step(self):
        """With an operator who comes by some time after an output is held, and otherwise does nothing."""
        rig = self.rig
        try:
            rig.step()
        except Killed:
            self.doomed = False
            self.down(rig.kill, 0.5)
        if self.operator_comes_s is None and any(part.state.hold for part in (*rig.bench.zones, *rig.bench.channels)):
            self.operator_comes_s = rig.clock.elapsed() + self.rng.uniform(600, 7200)
        elif self.operator_comes_s is not None and rig.clock.elapsed() >= self.operator_comes_s:
            self.operator_comes_s = None
            self.resumes_s.append(rig.clock.elapsed())
            rig.tell("resume")

    def down(self, how, longest_h):
        # Nothing in software can guard an oven that fails while the host is dead. That is the hardware's job.
        in_trouble = self.rig.clock.elapsed() < self.oven_trouble_until_s
        how(down_h=0.0 if in_trouble else self.rng.uniform(0, longest_h))
        self.start()

    def strike(self):
        rig = self.rig
        rng = self.rng
        kind = rng.choices(list(FAULTS), [weight for weight, _, _ in FAULTS.values()])[0]
        target = rng.choice(FAULTS[kind][1])
        longest_h = FAULTS[kind][2]
        if rig.clock.elapsed() < self.oven_trouble_until_s and kind == "hang":
            kind = "timeout"
            longest_h = 0  # likewise a source that cannot be reached while its oven fails
        self.done[kind] += 1
        if kind == "kill":
            self.down(rig.kill, longest_h)
        elif kind == "kill_in_commit":
            self.doomed = True
        elif kind == "restart":
            self.doomed = False
            self.down(lambda down_h: rig.leave(rng.random() < 0.5, down_h), longest_h)
        elif kind == "clock_step":
            rig.clock.wall_at_start += rng.choice([-1, 1]) * rng.uniform(60, 86400)
        else:
            rig.world.inject(kind, target, lasts_s=3600 * rng.uniform(0.01, 1) * longest_h or None)
            if target in OVENS and kind in ("runaway", "stall", "power_cycle", "front_panel"):
                self.oven_trouble_until_s = rig.clock.elapsed() + 5400

    def run(self, faults):
        """Half of the faults come at random times, and half at random steps of a readout, where they hurt most."""
        rig = self.rig
        rng = self.rng
        plan = self.rig.plan
        with rig:
            self.start()
            gap_s = plan.test.hours * 3600 / (faults / 2)
            per_readout = faults / 2 / len(plan.schedule_h)
            next_s = rng.expovariate(1 / gap_s)
            for share, fault, serial in ((0.7, "short", "B2"), (0.8, "dead", "B3"), (0.9, "open", "A2")):
                rig.world.inject(fault, serial, share * plan.test.hours * 3600)
            while not rig.bench.done:
                assert rig.clock.elapsed() < 3 * 3600 * plan.test.hours, f"stuck: {rig.alarms()}"
                self.step()
                if rig.clock.elapsed() >= next_s:
                    next_s = rig.clock.elapsed() + rng.expovariate(1 / gap_s)
                    self.strike()
                elif any(c.finished_turn_as is None for c in rig.bench.channels) and rng.random() < per_readout / 900:
                    self.strike()
            self.doomed = False
            rig.leave()

            def window(sweep):
                return self.commit_s[sweep.seq] - 600, self.commit_s[sweep.seq]

            found = verdicts(
                plan,
                rig.world,
                rig.db,
                witness=self.witness,
                committed=self.committed,
                resumes_s=self.resumes_s,
                sweep_window=window,
            )
        return {"hours": plan.test.hours, "faults": self.done.total(), "by_kind": dict(self.done)} | found


def kill_soak(folder, kills, seed):
    """A real daemon in real time, killed at random moments and started again with no operator."""
    text = PLAN_TEXT.replace("hours = 12", f"hours = {kills * 0.0002:.4f}").replace("every_h = 4", "every_h = 0.0004")
    text = text.replace("settle_s = 300\npoll_s = 60", "settle_s = 0.1\npoll_s = 0.1\nramp_ma_per_s = 800\nlog_s = 1")
    text = text.replace("oven_lag_s = 200\nswitch_s = 0.03", "oven_lag_s = 0.05").replace(
        "21 }", "21, settle_s = 0.01 }"
    )
    path = folder / "plan.toml"
    db = folder / "data.db"
    rng = random.Random(seed)
    started = time.time()
    path.write_text(text)
    plan = load_plan(path)
    world = build_world(plan, lambda: time.time() - started)
    witness = Witness(plan, world)
    committed = set()
    resumes_s = []
    killed = 0

    def note_commits():
        try:
            sweeps = table(db, "sweeps")
        except NoRun:
            return
        committed.update(zip(sweeps.seq, sweeps.serial, sweeps.at_us, strict=True))

    with Server(world) as server:
        blocks = "".join(
            f'[instruments.{name}]\nmodel = "{spec.model}"\naddress = "{server.address(name)}"\n'
            for name, spec in plan.instruments.items()
        )
        path.write_text(text[: text.index("[instruments")] + blocks + text[text.index("[[cells]]") :])
        while True:
            # A kill in the instant before an output first goes on needs the operator's word, by design.
            held = killed > 0 and db.exists() and any(d.state == "held" for d in read_status(db).devices)
            if held:
                resumes_s.append(time.time() - started)
            flags = ["--resume"] if held else []
            daemon = subprocess.Popen(command("run", path, *flags), stderr=subprocess.PIPE, text=True)
            daemon.stderr.readline()
            try:
                daemon.wait(rng.uniform(0, 3) if killed < kills else 60 + 20 * kills)
                break
            except subprocess.TimeoutExpired:
                note_commits()
                daemon.kill()
                daemon.wait()
                killed += 1
                assert killed <= kills, "the last run did not finish"
                note_commits()
            finally:
                daemon.stderr.close()

        def window(sweep):
            return sweep.at_us / 1e6 - started - 10, sweep.at_us / 1e6 - started

        found = verdicts(
            plan, world, db, witness=witness, committed=committed, resumes_s=resumes_s, sweep_window=window
        )
    return {"sigkills": killed, "needed_resume": len(resumes_s), "exit_code": daemon.returncode} | found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=10_000)
    parser.add_argument("--faults", type=int, default=1_300)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    broken = False
    with tempfile.TemporaryDirectory() as virtual, tempfile.TemporaryDirectory() as real:
        os.environ["LASERLIFE_LOCK_DIR"] = str(Path(real, "locks"))
        runs = []
        if args.hours:
            runs.append(lambda: Soak(Path(virtual), args.hours, every_h=48, seed=args.seed).run(args.faults))
        if args.kills:
            runs.append(lambda: kill_soak(Path(real), args.kills, args.seed))
        for run in runs:
            found = run()
            violations = found.pop("violations")
            print("\n".join(f"{key}: {value}" for key, value in (found | violations).items()), end="\n\n", flush=True)
            broken |= any(violations.values()) or found["state"] != "complete"
    sys.exit(broken)


if __name__ == "__main__":
    main()
