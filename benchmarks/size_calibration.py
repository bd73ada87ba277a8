"""The chance that `size` gives, beside the share of rehearsals through the whole bench that meet their targets.

Each rehearsal has a seed of its own, and runs the drivers, the sweeps and the database that `size` leaves out.
"""

import argparse
import math
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from laserlife.assessment.assess import assess, assess_run
from laserlife.plan.load import load_plan
from laserlife.rehearsal.lot import design_for
from laserlife.rehearsal.rack import lasers_of
from laserlife.rehearsal.run import rehearse
from laserlife.rehearsal.sizing.budgets import budgets_of
from laserlife.rehearsal.sizing.draws import Draw
from laserlife.rehearsal.sizing.quick_test import QuickTest
from laserlife.rehearsal.sizing.resize import stressed_devices
from laserlife.rehearsal.sizing.response import Response
from laserlife.rehearsal.sizing.study import size_plan

PLANS = Path(__file__).with_name("sizing")
DEMO = Path(__file__).parents[1] / "src/laserlife/plan/templates/demo.toml"


def all_met(assessment, plan):
    return [outlook.verdict for outlook in assessment.outlooks] == ["met"] * len(budgets_of(plan))


def with_each_seed(plan, tests):
    for seed in range(1001, 1001 + tests):
        yield plan.model_copy(update={"simulation": plan.simulation.model_copy(update={"seed": seed})})


def rehearsal_meets_all(plan):
    with tempfile.TemporaryDirectory() as folder:
        db = Path(folder) / "rehearsal.db"
        rehearse(plan, db)
        return all_met(assess_run(db), plan)


def quickly_tested(plan, tests):
    """The rehearsals' own lives and deaths, read as `size` reads them. That takes their luck out of the comparison."""
    test = QuickTest(plan, Response(plan, design_for(plan)))
    for seeded in with_each_seed(plan, tests):
        lot = lasers_of(seeded)
        lasers = [lot[device.serial] for device in stressed_devices(plan)]
        life_h, dies_at_h = np.array([(laser.life_h, laser._dies_at_h) for laser in lasers]).T
        yield all_met(assess(test.records(Draw(life_h, dies_at_h, rank=0.5, seed=seeded.simulation.seed))), plan)


def against_rehearsals(paths, tests):
    print(f"| Plan | `size` | Met, of {tests} rehearsals | Difference | The same lots, read as `size` does |")
    print("|---|---|---|---|---|")
    for path in paths:
        plan = load_plan(path)
        with ProcessPoolExecutor() as pool:
            rehearsals = pool.map(rehearsal_meets_all, with_each_seed(plan, tests))
            chance = size_plan(plan).chance
            share = sum(rehearsals) / tests
        error = math.sqrt(share * (1 - share) / tests)
        quick_share = sum(quickly_tested(plan, tests)) / tests
        print(
            f"| {path.stem} | {100 * chance.value:.1f} ± {100 * chance.error:.1f} % | {100 * share:.1f} ±"
            f" {100 * error:.1f} % | {100 * (chance.value - share):+.1f} | {100 * quick_share:.1f} % |",
            flush=True,
        )


def at_the_sizes_found(paths):
    print("\n| Plan | Size found for 80 % | Chance there |\n|---|---|---|")
    for path in paths:
        plan = load_plan(path)
        sizing = size_plan(plan)
        for devices, hours in ((sizing.devices_needed, sizing.hours), (sizing.devices, sizing.hours_needed)):
            if devices and hours:
                chance = size_plan(plan, devices=devices, hours=hours, seed=2).chance
                found = f"{100 * chance.value:.0f} ± {100 * chance.error:.0f} %"
                print(f"| {path.stem} | {devices} devices, {hours:,g} h | {found} |", flush=True)


def time_for_100_devices():
    """With a target that is met about half of the time, which takes the most lots."""
    plan = load_plan(DEMO)
    plan = plan.model_copy(update={"use": plan.use.model_copy(update={"target_b10_h": 220_000.0})})
    started_s = time.process_time()
    sizing = size_plan(plan, devices=100)
    took_s = time.process_time() - started_s
    chance = f"{100 * sizing.chance.value:.0f} ± {100 * sizing.chance.error:.1f} %"
    print(f"\n100 devices: {took_s:.0f} s of one core, for a chance of {chance} from {sizing.lots} lots.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plans", nargs="*", type=Path, default=sorted(PLANS.glob("*.toml")))
    parser.add_argument("--tests", type=int, default=200)
    parser.add_argument("--parts", nargs="+", default=["chance", "sizes", "time"])
    options = parser.parse_args()
    if "chance" in options.parts:
        against_rehearsals(options.plans, options.tests)
    if "sizes" in options.parts:
        at_the_sizes_found(options.plans)
    if "time" in options.parts:
        time_for_100_devices()


if __name__ == "__main__":
    main()
