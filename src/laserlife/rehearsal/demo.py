"""The demo: a whole simulated life test, with the simulator's truth written beside its database."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from laserlife.errors import InputError
from laserlife.plan.load import load_plan
from laserlife.plan.model import BenchPlan
from laserlife.plan.template import template_text, write_plan
from laserlife.rehearsal.run import Progress, rehearse
from laserlife.rehearsal.truth import TrueFigures, true_devices, true_figures
from laserlife.runs.stored import stored_test


@dataclass(frozen=True)
class Demo:
    """A finished demo."""

    plan: BenchPlan
    db: Path
    truth: TrueFigures


def run_demo(folder: Path, seed: int, progress: Progress | None = None) -> Demo:
    """Write plan.toml, data.db and truth.json to the folder. Only an earlier demo's files are overwritten."""
    plan_path = folder / "plan.toml"
    db = folder / "data.db"
    before_seed, _, after_seed = template_text("demo").partition("seed = 1\n")
    if _is_another_plan(plan_path, before_seed, after_seed) or _is_no_rehearsal(db):
        raise InputError(f"{folder} holds a plan or a test that is not the demo's. Choose another folder with --out.")
    write_plan(plan_path, f"{before_seed}seed = {seed}\n{after_seed}")
    plan = load_plan(plan_path)
    rehearsal = rehearse(plan, db, progress)

    truth = true_figures(plan)
    devices = {serial: asdict(device) for serial, device in true_devices(rehearsal.world).items()}
    (folder / "truth.json").write_text(json.dumps(asdict(truth) | {"devices": devices}, indent=2), encoding="utf-8")
    return Demo(plan, db, truth)


def _is_another_plan(path: Path, before_seed: str, after_seed: str) -> bool:
    """Whether there is a file that differs from the demo's plan in more than its seed."""
    if not path.is_file():
        return False
    text = path.read_bytes().decode(errors="replace").replace("\r", "")
    return not (text.startswith(before_seed) and text.endswith(after_seed))


def _is_no_rehearsal(db: Path) -> bool:
    stored = stored_test(db)
    return stored is not None and not stored.rehearsal
