"""A run's records under the criteria, use conditions and settings that a caller in Python gives."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from laserlife.analysis.drift.criterion import Criteria, criteria_of
from laserlife.errors import InputError, suggest
from laserlife.plan.settings import SECTIONS, read_settings, with_settings
from laserlife.runs.derive import method_label
from laserlife.runs.records import Records, load_records

_ORIGIN = "The arguments of assess"


def changed_records(
    records: Records,
    *,
    criteria: Criteria | None,
    use: Mapping[str, Any] | None,
    analysis: Mapping[str, Any] | None,
    settings: str | PathLike[str] | Mapping[str, Any] | None,
) -> Records:
    """The other arguments go before `settings`, and that before the plan."""
    sections = read_settings(Path(settings)) if isinstance(settings, str | PathLike) else _plain(settings) or {}
    if unknown := [name for name in sections if name not in SECTIONS]:
        raise InputError(f"settings has no section '{unknown[0]}'. {suggest(str(unknown[0]), SECTIONS)}")
    if criteria is not None:
        sections["criteria"] = [{"quantity": each.quantity, "fail_at": each.fail_at} for each in criteria_of(criteria)]
    for name, keys in (("use", use), ("analysis", analysis)):
        if keys is not None and isinstance(stated := sections.get(name, {}), dict):
            sections[name] = stated | _plain(keys)
    plan = with_settings(records.plan, sections, _ORIGIN) if sections else records.plan
    if method_label(plan) == method_label(records.plan):
        return replace(records, plan=plan)
    return load_records(records.parts[0].source, sections, _ORIGIN, until_us=records.moment_us)


def _plain(value: Any) -> Any:
    """A copy in the types that a TOML file gives."""
    if hasattr(value, "items"):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value
