"""The `size` command."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from laserlife.cli.options import Plot, save_plot
from laserlife.cli.output import AsJson, PlanPath, print_json, print_notes, print_table, worded_notes_json
from laserlife.cli.progress import lot_counter
from laserlife.errors import InputError

if TYPE_CHECKING:
    from laserlife.rehearsal.sizing.study import Sizing
    from laserlife.rehearsal.sizing.trials import Chance

_OBSTACLES = {None: "none", "wear-out": "wear-out", "random": "random failures", "both": "wear-out and random failures"}


def size(
    plan_path: PlanPath,
    devices: Annotated[
        int | None, typer.Option(min=1, max=10_000, metavar="N", help="Try this many stressed devices instead.")
    ] = None,
    hours: Annotated[float | None, typer.Option(metavar="H", help="Try this length of test instead.")] = None,
    lots: Annotated[
        int | None,
        typer.Option(min=10, max=2000, metavar="N", help="How many lots to simulate. Default: as many as needed."),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The random seed. Default: the plan's simulation.seed.")
    ] = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Give the chance that a test will meet its targets, and the devices or hours for an 80 % chance. Uses no rack."""
    from laserlife.plan.load import load_plan
    from laserlife.rehearsal.sizing.study import size_plan

    plan = load_plan(plan_path)
    if plot:
        _check_plot_path(plot)
    with lot_counter(shown=not as_json) as progress:
        sizing = size_plan(plan, devices=devices, hours=hours, lots=lots, seed=seed, progress=progress)
    if plot:
        from laserlife.report.plots.sizing import sizing_plot

        save_plot(plot, lambda: sizing_plot(sizing))
    if as_json:
        print_json(_as_json(sizing))
    else:
        _print_sizing(plan_path, sizing, ea_is_stated=plan.analysis.ea_ev is not None)


def _check_plot_path(path: Path) -> None:
    """Before the work, so that a slip does not cost it."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf") or not path.parent.is_dir():
        raise InputError(f"--plot {path}: give a name that ends in .png, .svg or .pdf, in a folder that exists.")


def _print_sizing(path: Path, sizing: "Sizing", *, ea_is_stated: bool) -> None:
    from laserlife.analysis.estimate import figure

    design = sizing.design
    print(f"{path}: {sizing.devices:,} devices for {sizing.hours:,g} h, in {sizing.lots} simulated lots.")
    print(
        f"The guess: a median life of {figure(design.median_h)} h in the harshest cell, σ {design.sigma:g},"
        f" Ea {design.ea_ev:g} eV, n {design.n:g}."
    )
    if sizing.targets:
        rows = [[each.label, _percent(each.chance), _OBSTACLES[each.obstacle]] for each in sizing.targets]
        if sizing.chance and len(rows) > 1:
            rows.append(["Every target", _percent(sizing.chance), _OBSTACLES[sizing.obstacle]])
        print_table(rows, ["Target", "Chance of showing it", "Limited by"])
        print()

    width = "none: the plan states Ea" if ea_is_stated else "none: most lots give no Ea"
    if sizing.ea_width_ev is not None:
        width = f"{figure(sizing.ea_width_ev, digits=2)} eV wide"
    rows = [["Expected interval on Ea", width]]
    if sizing.random_floor_fit is not None:
        rows.append(["Random failures, if none is seen", f"at most {figure(sizing.random_floor_fit)} FIT"])
    if sizing.chance and sizing.clean_chance and sizing.clean_chance.value < sizing.chance.value:
        rows.append(["Chance with no reservation in the verdict", _percent(sizing.clean_chance)])
    print_table([*rows, *_size_rows(sizing)])
    for target in sizing.targets:
        if target.typical_shortfall and not sizing.curve:
            print(f"{target.label}, in a typical report that falls short: {target.typical_shortfall}")
    print_notes(sizing.notes)


def _size_rows(sizing: "Sizing") -> list[list[str]]:
    if not sizing.curve:
        return []
    devices = f"{sizing.devices_needed:,}" if sizing.devices_needed else "none found, up to 10,000"
    hours = f"{sizing.hours_needed:,g}" if sizing.hours_needed else "none found, up to ten years"
    rows = [
        [f"Devices for 80 %, at {sizing.hours:,g} h", devices],
        [f"Hours for 80 %, with {sizing.devices:,} devices", hours],
    ]
    if sizing.devices_needed or sizing.hours_needed:
        return rows
    return rows + [["Both together, for 80 %", f"{size.devices:,} for {size.hours:,g} h"] for size in sizing.curve]


def _percent(chance: "Chance") -> str:
    value, low, high = (100 * (part or 0) for part in chance.estimate.parts)
    return f"{value:.0f} % ({low:.0f} to {high:.0f})"


def _chance_json(chance: "Chance | None") -> dict[str, Any]:
    if chance is None:
        return dict.fromkeys(("chance", "chance_error", "chance_bounds"))
    bounds = {"low": chance.estimate.low, "high": chance.estimate.high}
    return {"chance": chance.value, "chance_error": chance.error, "chance_bounds": bounds}


def _as_json(sizing: "Sizing") -> dict[str, Any]:
    return {
        "devices": sizing.devices,
        "hours": sizing.hours,
        "lots": sizing.lots,
        "seed": sizing.seed,
        **_chance_json(sizing.chance),
        "clean_chance": sizing.clean_chance.value if sizing.clean_chance else None,
        "targets": [
            {
                "target": target.label,
                "kind": target.kind,
                **_chance_json(target.chance),
                "obstacle": target.obstacle,
                "typical_shortfall": target.typical_shortfall,
            }
            for target in sizing.targets
        ],
        "obstacle": sizing.obstacle,
        "ea_width_ev": sizing.ea_width_ev,
        "random_floor_fit": sizing.random_floor_fit,
        "devices_needed": sizing.devices_needed,
        "hours_needed": sizing.hours_needed,
        "curve": [asdict(size) for size in sizing.curve],
        "guesses": sizing.guesses,
        "assumed": list(sizing.assumed),
        **worded_notes_json(sizing.notes),
    }
