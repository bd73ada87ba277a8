"""Read a plan file."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from laserlife.errors import InputError
from laserlife.files.mission import MissionFile
from laserlife.files.toml import load_toml, read_toml, refusal, validated
from laserlife.plan.checks import problems_of
from laserlife.plan.model import Plan
from laserlife.plan.ranges import expand, spell_out
from laserlife.plan.sections import Instrument, split_port


def load_plan(path: Path) -> Plan:
    text, written = read_toml(path)
    raw, origins, problems = expand(written)
    if problems:
        raise refusal(path, text, {}, problems)
    plan = validated(Plan, path, text, with_mission(path, raw), origins)
    if problems := problems_of(plan):
        raise refusal(path, text, origins, problems)
    return plan


def with_mission(path: Path, raw: dict[str, Any]) -> dict[str, Any]:
    """A mission file is copied in, so that the stored plan needs no other file."""
    if not isinstance(raw.get("mission"), str):
        return raw
    named = load_toml(path.parent / raw["mission"].replace("\0", ""), MissionFile)
    return raw | {
        "mission": named.mission.model_dump() | {"ambient_to_substrate_c": named.thermal.ambient_to_substrate_c}
    }


def load_rack(path: Path) -> tuple[dict[str, Instrument], Plan | None, list[str]]:
    """For going safe: a mistake elsewhere in the plan must not stand between a user and the off switch.

    Without a plan come the channels that the file mentions anywhere.
    """
    try:
        plan = load_plan(path)
    except InputError as mistake:
        raw: Any = expand(read_toml(path)[1])[0]
        try:
            known = set(Instrument.model_fields)
            blocks = {
                name: {k: v for k, v in block.items() if k in known} for name, block in raw["instruments"].items()
            }
            if not blocks:
                raise mistake
            instruments = {name: Instrument.model_validate(block) for name, block in blocks.items()}
        except (ValidationError, AttributeError, KeyError):
            raise mistake from None
        return instruments, None, [text for text in _texts(read_toml(path)[1]) if ":" in text and split_port(text)[1]]
    return plan.instruments, plan, []


def _texts(value: Any) -> list[str]:
    if isinstance(value, dict | list):
        return [text for item in (value.values() if isinstance(value, dict) else value) for text in _texts(item)]
    with suppress(OverflowError):
        return spell_out([value]) or [] if isinstance(value, str) else []
    return []
