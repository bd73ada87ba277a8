"""The second half of `make soak`: a real daemon in real time, under SIGKILL. The first is the generated `lab`.

Every check is against what the simulator recorded.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from lab.witness import Witness
from rig import PLAN_TEXT, STRESS_MA, command, table

from laserlife.db.reader import NoRun, read
from laserlife.plan.load import load_plan
from laserlife.rehearsal.rack import build_world
from laserlife.runs.status import read_status
from laserlife.sim_instruments.server import Server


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
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["LASERLIFE_LOCK_DIR"] = str(Path(folder, "locks"))
        found = kill_soak(Path(folder), args.kills, args.seed)
    violations = found.pop("violations")
    print("\n".join(f"{key}: {value}" for key, value in (found | violations).items()))
    sys.exit(any(violations.values()) or found["state"] != "complete")


if __name__ == "__main__":
    main()
