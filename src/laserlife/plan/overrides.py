"""A settings file with single keys, such as those of command-line flags, laid over it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from laserlife.plan.settings import read_settings


def settings_with(path: Path | None, keys_by_section: Mapping[str, Mapping[str, object]]) -> dict[str, Any]:
    """The sections of the file, if there is one, with the given keys in place of its own. None states nothing."""
    sections = read_settings(path) if path else {}
    for section, keys in keys_by_section.items():
        stated = {key: value for key, value in keys.items() if value is not None}
        in_file = sections.get(section, {})
        if stated and isinstance(in_file, dict):  # a section that is no table is refused when the settings are used
            sections[section] = in_file | stated
    return sections
