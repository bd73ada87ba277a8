"""Read a plan file."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from laserlife.errors import InputError
from laserlife.files.mission import MissionFile
from laserlife.files.socket_list import SocketList
from laserlife.files.toml import load_toml, read_toml, refusal, validated
from laserlife.plan.checks import problems_of
from laserlife.plan.loading import loaded
from laserlife.plan.model import BenchPlan
from laserlife.plan.ranges import expand, spell_out
from laserlife.plan.sections import Instrument, split_port


@dataclass(frozen=True)
class PlanFile:
    path: Path
    plan: BenchPlan
    has_serials: bool
    """Otherwise some of its devices are only sockets, and are named after them."""

    def with_devices(self, listed: SocketList) -> BenchPlan:
        plan = loaded(self.plan, listed)
        if problems := problems_of(plan):
            raise InputError(f"{self.path}, with the devices of {listed.path}: {problems[0].message}")
        return plan


def read_plan(path: Path) -> PlanFile:
    """Read and check a plan. The `InputError` for a faulty one lists its problems, each with its line."""
    text, written = read_toml(path)
    expanded = expand(written)
    if expanded.problems:
        raise refusal(path, text, {}, expanded.problems)
    plan = validated(BenchPlan, path, text, with_mission(path, expanded.plan), expanded.origins)
    if problems := problems_of(plan):
        raise refusal(path, text, expanded.origins, problems)
    return PlanFile(path, plan, has_serials=not expanded.has_bare_sockets)


def load_plan(path: Path) -> BenchPlan:
    """The plan as its file has it, with every socket."""
    return read_plan(path).plan


def with_mission(path: Path, raw: dict[str, Any]) -> dict[str, Any]:
    """A mission file is copied in, so that the stored plan needs no other file."""
    if not isinstance(raw.get("mission"), str):
        return raw
    file = load_toml(path.parent / raw["mission"].replace("\0", ""), MissionFile)
    mission = file.mission.model_dump() | {"ambient_to_substrate_c": file.thermal.ambient_to_substrate_c}
    return raw | {"mission": mission}


class RackOfPlan(NamedTuple):
    instruments: dict[str, Instrument]
    plan: BenchPlan | None
    """None if the plan has a mistake."""
    wires: list[str]
    """Then: the channels that its file mentions anywhere."""


def load_rack(path: Path) -> RackOfPlan:
    """For going safe: a mistake elsewhere in the plan must not stand between a user and the off switch."""
    try:
        plan = load_plan(path)
    except InputError:
        written = read_toml(path)[1]
        instruments = _instruments_alone(expand(written).plan)
        if not instruments:
            raise
        wires = [text for text in _texts(written) if ":" in text and split_port(text)[1]]
        return RackOfPlan(instruments, None, wires)
    return RackOfPlan(plan.instruments, plan, [])


def _instruments_alone(raw: dict[str, Any]) -> dict[str, Instrument]:
    """Unknown keys are passed over. Empty if the section cannot be understood even so."""
    try:
        return {
            name: Instrument.model_validate({key: block[key] for key in block.keys() & Instrument.model_fields})
            for name, block in raw["instruments"].items()
        }
    except (ValidationError, AttributeError, KeyError):
        return {}


def _texts(value: Any) -> list[str]:
    """Every text in it, at any depth, with ranges spelled out."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        return [text for item in value for text in _texts(item)]
    if isinstance(value, str):
        with suppress(OverflowError):
            return spell_out([value]) or []
    return []
