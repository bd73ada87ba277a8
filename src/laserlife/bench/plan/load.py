"""Read a plan file."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from laserlife.bench.plan.checks import problems_of
from laserlife.bench.plan.model import Instrument, Plan
from laserlife.bench.plan.ranges import expand
from laserlife.errors import InputError
from laserlife.files.mission import MissionFile
from laserlife.files.toml import load_toml, read_toml, refusal, validated


def load_plan(path: Path) -> Plan:
    text, written = read_toml(path)
    raw, origins, problems = expand(written)
    if problems:
        raise refusal(path, text, {}, problems)
    if isinstance(raw.get("mission"), str):  # copied in, so that the stored plan needs no other file
        named = load_toml(path.parent / raw["mission"].replace("\0", ""), MissionFile)
        raw["mission"] = named.mission.model_dump() | {"ambient_to_substrate_c": named.thermal.ambient_to_substrate_c}
    plan = validated(Plan, path, text, raw, origins)
    if problems := problems_of(plan):
        raise refusal(path, text, origins, problems)
    return plan


def load_rack(path: Path) -> tuple[dict[str, Instrument], Plan | None]:
    """For going safe: a mistake elsewhere in the plan must not stand between a user and the off switch."""
    try:
        plan = load_plan(path)
    except InputError as mistake:
        named: Any = expand(read_toml(path)[1])[0].get("instruments")
        try:
            known = set(Instrument.model_fields)
            blocks = {name: {k: v for k, v in block.items() if k in known} for name, block in named.items()}
            if not blocks:
                raise mistake
            return {name: Instrument.model_validate(block) for name, block in blocks.items()}, None
        except (ValidationError, AttributeError):
            raise mistake from None
    return plan.instruments, plan
