"""What `laserlife size` works out."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from laserlife.analysis.estimate import figure
from laserlife.errors import InputError
from laserlife.notes import Note, Noted
from laserlife.plan.model import BenchPlan
from laserlife.plan.reach import Heat, measures_heating, out_of_reach, random_floor_fit
from laserlife.plan.sections import SimulatedLaser
from laserlife.rehearsal.sizing.budgets import Budget
from laserlife.rehearsal.sizing.codes import SizingCode
from laserlife.rehearsal.sizing.quick_test import MOST_READOUTS
from laserlife.rehearsal.sizing.resize import resized, stressed_devices
from laserlife.rehearsal.sizing.search import GOOD_CHANCE, MOST_DEVICES, Search, Size
from laserlife.rehearsal.sizing.trials import Chance, Trial, Trials, chance_of
from laserlife.rehearsal.true_life import NoTrueLife, true_b10_h, true_median_h
from laserlife.sim_instruments.laser import Design, Laser

Obstacle = Literal["wear-out", "random", "both"]
Progress = Callable[[str], None]
"""It is called after each lot, with the stage of the work."""

_FIRST_LOTS = 48
_FEWEST_MORE = 16
_WANTED_ERROR = 0.02
_BUDGET_FOR_CHANCE = 26.0
"""In the units of `Trials.cost_of_a_lot`."""
_SHARE_FOR_A_SIZE = 0.07
"""Of that work, for each other size that is tried."""
_LIFE_GUESSES = ("median_h", "sigma", "ea_ev", "n", "drift_exponent", "sudden_per_1000h")


@dataclass(frozen=True)
class TargetChance:
    kind: str
    label: str
    chance: Chance
    obstacle: Obstacle | None
    """In most of the lots that do not meet it. None if all do."""
    typical_shortfall: str | None
    """What the report says of the middle one of those lots."""


@dataclass(frozen=True, kw_only=True)
class Sizing(Noted):
    """Numbers of devices leave out the references."""

    devices: int
    hours: float
    seed: int
    lots: int
    design: Design
    assumed: tuple[str, ...]
    """The keys that [simulation.laser] leaves out."""
    random_floor_fit: float | None
    ea_width_ev: float | None
    """Between its bounds, in the middle lot. None if Ea is stated, or most lots give none."""
    chance: Chance | None = None
    """Of meeting every target. None if the plan has none."""
    clean_chance: Chance | None = None
    """The same, with no reservation in the report's headline."""
    targets: tuple[TargetChance, ...] = ()
    devices_needed: int | None = None
    hours_needed: float | None = None
    curve: tuple[Size, ...] = ()
    """The sizes with a good chance that were found."""

    @property
    def obstacle(self) -> Obstacle | None:
        """That of the target which is least likely to be met."""
        return min(self.targets, key=lambda target: target.chance.value).obstacle if self.targets else None

    @property
    def guesses(self) -> dict[str, float]:
        return {key: getattr(self.design, key) for key in SimulatedLaser.model_fields}


def size_plan(
    plan: BenchPlan,
    *,
    devices: int | None = None,
    hours: float | None = None,
    lots: int | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
) -> Sizing:
    """The chance that the report meets the plan's targets, and the sizes at which that chance is 80 %.

    `devices` and `hours` replace the plan's. Without `lots`, they are run until the chance is known to two points or
    half a minute's work is done.
    """
    devices = len(stressed_devices(plan)) if devices is None else devices
    hours = plan.test.hours if hours is None else hours
    seed = plan.simulation.seed if seed is None else seed
    _check_size(plan, devices, hours)
    if all(criterion.quantity in plan.analysis.imported for criterion in plan.failure_criteria):
        raise InputError(
            "Every criterion is on an imported value, which no simulator gives. To size the test, add one to"
            " [[criteria]] on a quantity that the bench measures."
        )

    stage = "The plan's chance"
    trials = Trials(plan, seed, on_lot=lambda: progress(stage) if progress else None)
    sized = resized(trials.plan, devices, hours)
    found = trials.run(devices, hours, lots) if lots else _enough_lots(trials, devices, hours)
    widths_ev = [math.inf if trial.ea_width_ev is None else trial.ea_width_ev for trial in found]
    width_ev = float(np.median(widths_ev))
    assumed = tuple(key for key, guess in plan.simulation.laser if guess is None)
    sizing = Sizing(
        devices=devices,
        hours=hours,
        seed=seed,
        lots=len(found),
        design=trials.design,
        assumed=assumed,
        random_floor_fit=random_floor_fit(sized, _heat(sized, trials.design)),
        ea_width_ev=width_ev if math.isfinite(width_ev) else None,
    )
    notes = [*_guess_notes(sizing), *_left_out_notes(plan, trials, readouts=len(sized.schedule_h))]
    if not trials.budgets:
        why = (
            "The plan sets no target, so there is no chance to give. Set target_b10_h or target_fit in [use], or"
            " target_fit in [mission]."
        )
        return replace(sizing, notes=(Note(SizingCode.NO_TARGET_TO_SIZE, why), *notes))

    chance = chance_of(found, lambda trial: trial.met)
    sizing = replace(
        sizing,
        chance=chance,
        clean_chance=chance_of(found, lambda trial: trial.clean),
        targets=tuple(_target_chance(found, place, budget) for place, budget in enumerate(trials.budgets)),
    )
    misses = list(_true_misses(trials))
    if not misses or chance.value >= GOOD_CHANCE:
        stage = "Other sizes"
        effort = _SHARE_FOR_A_SIZE * (lots * trials.cost_of_a_lot(devices) if lots else _BUDGET_FOR_CHANCE)
        search = Search(trials, devices, hours, found, effort)
        sizing = _with_sizes(sizing, search)
        notes += _extrapolation_notes(sizing, search)
    no_size = [] if sizing.curve else [_no_size_note(searched=not misses), *out_of_reach(sized)]
    return replace(sizing, notes=(*no_size, *misses, *notes))


def _check_size(plan: BenchPlan, devices: int, hours: float) -> None:
    cells = sum(not cell.reference for cell in plan.cells)
    if devices < cells:
        raise InputError(f"{devices} device(s) cannot fill the plan's {cells} stressed cell(s). Give at least {cells}.")
    if not 0 < hours <= 1e6:
        raise InputError(f"A test of {hours:g} h cannot be sized. Give hours above zero, up to a million.")


def _enough_lots(trials: Trials, devices: int, hours: float) -> list[Trial]:
    found = trials.run(devices, hours, _FIRST_LOTS)
    most = max(round(_BUDGET_FOR_CHANCE / trials.cost_of_a_lot(devices)), _FIRST_LOTS + _FEWEST_MORE)
    while len(found) < most and (error := chance_of(found, lambda trial: trial.met).error) > _WANTED_ERROR:
        wanted = max(math.ceil(len(found) * (error / _WANTED_ERROR) ** 2), len(found) + _FEWEST_MORE)
        found += trials.run(devices, hours, min(wanted, most) - len(found))
    return found


def _heat(plan: BenchPlan, design: Design) -> Heat:
    """The assessment takes the heat in use from a sweep, so a test with spot readings has none."""
    k_per_w = plan.analysis.thermal_k_per_w or 0.0
    laser = Laser(design)

    def rise_k(current_ma: float, temp_c: float) -> float:
        heat_mw = current_ma * laser.voltage_v(current_ma, temp_c) - laser.operate(current_ma, temp_c)[0]
        return k_per_w * max(heat_mw, 0.0) / 1e3

    in_use = rise_k(plan.use.level, design.at_c) if plan.use and plan.readout.sweep else 0.0
    return Heat(lambda stress: rise_k(stress.level, stress.temp_c), in_use)


def _target_chance(found: Sequence[Trial], place: int, budget: Budget) -> TargetChance:
    short = [trial for trial in found if not trial.outcomes[place].met]
    obstacles = [_obstacle(trial, place, budget) for trial in short]
    obstacle = Counter(obstacles).most_common(1)[0][0] if short else None
    alike = [trial for trial, own in zip(short, obstacles, strict=True) if own == obstacle]
    alike.sort(key=lambda trial: trial.rank)
    return TargetChance(
        kind=budget.kind,
        label=budget.label,
        chance=chance_of(found, lambda trial: trial.outcomes[place].met),
        obstacle=obstacle,
        typical_shortfall=alike[len(alike) // 2].outcomes[place].message if alike else None,
    )


def _obstacle(trial: Trial, place: int, budget: Budget) -> Obstacle:
    """Whichever breaks the budget alone. If only their sum does, the larger."""
    outcome = trial.outcomes[place]
    random_fit = float(budget.random_part(outcome.random_fit, trial.random_failures))
    if outcome.wear_z > budget.z(budget.fit):
        return "both" if random_fit > budget.fit else "wear-out"
    return "random" if random_fit and budget.z(random_fit) > outcome.wear_z else "wear-out"


def _with_sizes(sizing: Sizing, search: Search) -> Sizing:
    devices_needed = search.fewest_devices()
    hours_needed = search.fewest_hours()
    sizes = []
    if devices_needed:
        sizes.append(Size(sizing.hours, devices_needed))
    if hours_needed and hours_needed != sizing.hours:
        sizes.append(Size(hours_needed, sizing.devices))
    if sizes:
        for size in search.between():
            if all((size.hours - other.hours) * (size.devices - other.devices) < 0 for other in sizes):
                sizes.append(size)
    elif both := search.with_both_raised():
        sizes.append(both)
    return replace(sizing, devices_needed=devices_needed, hours_needed=hours_needed, curve=tuple(sorted(sizes)))


def _true_misses(trials: Trials) -> Iterator[Note]:
    """The targets that the guessed lot's wear-out really misses, as far as the simulator's law says."""
    design = trials.design
    try:
        b10_h = true_b10_h(trials.plan, design)
        median_h = true_median_h(trials.plan, design)
    except NoTrueLife:
        return
    for budget in trials.budgets:
        wears_out = math.log(budget.hours / median_h) > design.sigma * budget.z(budget.fit)
        if budget.kind != "mission" and wears_out:
            finding = (
                f"{budget.label}: lasers like those in [simulation.laser] would truly miss this target, since their"
                f" B10 in use is {figure(b10_h)} h. A report that met it would be wrong. Check [simulation.laser],"
                " [use] and any law in [analysis]."
            )
            yield Note(SizingCode.GUESS_MISSES_TARGET, finding)


def _no_size_note(*, searched: bool) -> Note:
    if searched:
        why = (
            f"No size will do: up to {MOST_DEVICES:,} devices and ten years, the chance stays below"
            f" {100 * GOOD_CHANCE:g} %. Change the stresses, the stated laws or the target."
        )
    else:
        why = "No size will do, because a larger test would only confirm that the lot misses its target."
    return Note(SizingCode.NO_SIZE_WILL_DO, why)


def _extrapolation_notes(sizing: Sizing, search: Search) -> Iterator[Note]:
    if any(size.devices > search.most_simulated for size in sizing.curve):
        why = f"Beyond {search.most_simulated:,} devices, the bound on wear-out is extrapolated from smaller lots."
        yield Note(SizingCode.SIZE_EXTRAPOLATED, why)


def _guess_notes(sizing: Sizing) -> Iterator[Note]:
    if assumed := [f"{key} = {sizing.guesses[key]:.5g}" for key in _LIFE_GUESSES if key in sizing.assumed]:
        why = (
            f"The plan gives no value for these, so defaults are assumed: {', '.join(assumed)}. The answer depends"
            " on them. Give your own in [simulation.laser]."
        )
        yield Note(SizingCode.GUESSES_ASSUMED, why)


def _left_out_notes(plan: BenchPlan, trials: Trials, readouts: int) -> Iterator[Note]:
    if readouts > MOST_READOUTS:
        why = f"The {readouts:,} readouts are simulated as {MOST_READOUTS}, with their noise averaged."
        yield Note(SizingCode.READOUTS_THINNED, why)
    imported = [each.quantity for each in plan.failure_criteria if each.quantity in plan.analysis.imported]
    left_out = [f"the criterion on {quantity}" for quantity in imported]
    if plan.simulation.faults:
        left_out.append("simulation.faults")
    if trials.design.sudden_per_1000h and trials.response.dead_read_dark():
        left_out.append("deaths that read as dark, which count only once an operator retires them as failed")
    if measures_heating(plan):
        left_out.append("the uncertainty of the measured thermal resistance")
    if left_out:
        yield Note(SizingCode.NOT_SIMULATED, f"The chance leaves out {'; '.join(left_out)}.")
