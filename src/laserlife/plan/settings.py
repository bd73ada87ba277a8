"""The part of a plan that only says how its data is judged, which can be changed for a report or given to an import."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from laserlife.errors import InputError, suggest
from laserlife.files.toml import read_toml, refusal, validated
from laserlife.plan.analysis_checks import analysis_problems
from laserlife.plan.load import with_mission
from laserlife.plan.model import BenchPlan, Plan

SECTIONS = ("criteria", "screens", "use", "analysis", "random", "mission", "fleet")


def read_settings(path: Path) -> dict[str, Any]:
    """The settings in a file with just these sections, or from a whole plan."""
    raw = with_mission(path, read_toml(path)[1])
    if unknown := [key for key in raw if key not in BenchPlan.model_fields]:
        raise InputError(f"{path}: {unknown[0]}: Unknown key. {suggest(unknown[0], SECTIONS)}")
    return {key: value for key, value in raw.items() if key in SECTIONS}


def with_settings(plan: Plan, settings: Mapping[str, Any], origin: str) -> Plan:
    """The plan with these sections changed: a table's keys are merged, and a list is replaced.

    `origin` names the settings in an error. Imported quantities are only ever added to.
    """
    stored = plan.stored()
    for section, change in settings.items():
        if isinstance(change, dict) and isinstance(stored[section], dict):
            stored[section] |= change
        else:
            stored[section] = change
    changed = validated(type(plan), Path(origin), text="", raw=stored, origins={})
    imported = tuple(dict.fromkeys([*plan.analysis.imported, *changed.analysis.imported]))
    changed = changed.model_copy(update={"analysis": changed.analysis.model_copy(update={"imported": imported})})
    if problems := list(analysis_problems(changed)):
        raise refusal(Path(origin), text="", origins={}, problems=problems)
    return changed
