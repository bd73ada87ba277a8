"""One import from start to end: what the database holds decides what may be added to it, and how."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from laserlife.errors import InputError
from laserlife.files.accounting import unused_flags
from laserlife.files.collector import collector_paused
from laserlife.files.column_quantity import quantity_of
from laserlife.files.stacked_sweeps import holds_sweeps
from laserlife.files.sweep_columns import SweepColumns
from laserlife.files.table import ReadOptions, Table, read_table
from laserlife.imports.duplicates import ImportOutcome
from laserlife.imports.imported_run import import_run
from laserlife.imports.into_bench_run import add_to_run
from laserlife.imports.source_data import (
    SourceData,
    override_stress,
    read_folder,
    read_sweep_table,
    read_values,
    refuse_a_device_in_two_lots,
)
from laserlife.notes import Note, Noted
from laserlife.plan.overrides import settings_with
from laserlife.runs.stored import stored_test

_NOW = "now"
_HOURS = re.compile(r"\d{1,6}(\.\d+)?")


@dataclass(frozen=True, kw_only=True)
class ImportSource:
    """A folder of sweep files or a table of sweeps or readings, and what its files do not say themselves."""

    path: Path
    options: ReadOptions = field(default_factory=ReadOptions)
    repeats: bool = False
    """A device may have been read twice at one time."""

    sweep_columns: SweepColumns = field(default_factory=SweepColumns)

    pattern: str | None = None
    index: Path | None = None
    """These two are for a folder."""

    values: Sequence[str] = ()
    device_columns: Sequence[str] = ()
    hours: str | None = None
    """These three are for a table. The hours are a number, or for a run of the bench "now"."""


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """What a run of the bench has in its plan, and an imported run must be told: its stress, and how it is judged."""

    stress: Mapping[str, float] = field(default_factory=dict)
    fail_at: Sequence[str] = ()
    """Each is a limit such as +50%, or QUANTITY=LIMIT."""
    use: Mapping[str, float] = field(default_factory=dict)
    ea_ev: float | None = None
    n: float | None = None
    settings: Path | None = None
    """A file of plan sections, which the other fields override."""

    @property
    def any_stated(self) -> bool:
        law_stated = self.ea_ev is not None or self.n is not None
        return bool(self.stress or self.fail_at or self.use or self.settings or law_stated)


@dataclass(frozen=True)
class Imported(Noted):
    """A finished import. Its notes are those of reading the files and those of storing them."""

    outcome: ImportOutcome
    read_as: list[str]


def import_files(source: ImportSource, db: Path, conditions: Conditions, *, dry_run: bool = False) -> Imported:
    """Make or extend an imported run, or add values to a run of the bench. All is stored, or nothing.

    Raises `NotConfirmed` if a daemon was asked to store the values and did not answer.
    """
    stored = stored_test(db)
    if stored is None or stored.kind == "import":
        data = _read_for_imported_run(source)
        refuse_a_device_in_two_lots(data)
        override_stress(data, conditions.stress)
        settings = _plan_sections(conditions, data.aliases)
        name = source.path.resolve().name
        outcome = import_run(data, db, name=name, settings=settings, repeats=source.repeats, dry_run=dry_run)
    else:
        if conditions.any_stated:
            raise InputError(
                f"{db} takes its stress and its criteria from its plan. Put them there, and leave them out here."
            )
        data = _read_for_bench_run(source, db)
        outcome = add_to_run(data, db, now=source.hours == _NOW, repeats=source.repeats, dry_run=dry_run)
    return Imported(outcome, data.read_as, notes=(*data.notes, *_unused_flags(source, data), *outcome.notes))


def _read_for_imported_run(source: ImportSource) -> SourceData:
    hours = _stated_hours(source.hours)
    if source.path.is_dir():
        return read_folder(
            source.path, source.options, source.sweep_columns, pattern=source.pattern, index=source.index
        )
    with collector_paused():
        return _read_table_for_imported_run(source, hours)


def _read_table_for_imported_run(source: ImportSource, hours: float | None) -> SourceData:
    options = source.options
    table = read_table(source.path, options, usual_sheet="readings")
    if _holds_sweeps(table, source):
        return read_sweep_table(table, options, source.sweep_columns, source.device_columns, hours)
    return _read_values(table, source, options, hours, with_stress=True)


def _read_for_bench_run(source: ImportSource, db: Path) -> SourceData:
    """The stress is the plan's, and dates are on this computer's clock, so that they can be set against the run's."""
    hours = 0.0 if source.hours == _NOW else _stated_hours(source.hours)  # `add_to_run` knows each device's "now"
    options = replace(source.options, local_dates=True)
    table = None if source.path.is_dir() else read_table(source.path, options, usual_sheet="readings")
    if table is None or _holds_sweeps(table, source):
        raise InputError(
            f"{db} has sweeps of its own, and those of another set-up do not mix with them. Name a new --db."
        )
    return _read_values(table, source, options, hours, with_stress=False)


def _holds_sweeps(table: Table, source: ImportSource) -> bool:
    return not source.values and holds_sweeps(table, source.options, source.sweep_columns, source.device_columns)


def _read_values(
    table: Table, source: ImportSource, options: ReadOptions, hours: float | None, *, with_stress: bool
) -> SourceData:
    return read_values(
        table,
        options,
        values=source.values,
        device=source.device_columns,
        repeats=source.repeats,
        hours=hours,
        with_stress=with_stress,
    )


def _unused_flags(source: ImportSource, data: SourceData) -> list[Note]:
    given = (
        source.options.flags() | source.sweep_columns.flags() | {"--pattern": source.pattern, "--index": source.index}
    )
    if source.path.is_dir():
        given |= {"--value": source.values, "--device": source.device_columns, "--hours": source.hours}
    return unused_flags(given, data.heeded)


def _stated_hours(text: str | None) -> float | None:
    if text is None:
        return None
    if not _HOURS.fullmatch(text):
        raise InputError(f"--hours is '{text}'. Give a number, or for a run of the bench 'now'.")
    return float(text)


def _plan_sections(conditions: Conditions, aliases: Mapping[str, str]) -> dict[str, Any]:
    """How the run is judged, as sections of a plan."""
    law = {"ea_ev": conditions.ea_ev, "n": conditions.n}
    sections = settings_with(conditions.settings, {"use": conditions.use, "analysis": law})
    if conditions.fail_at:
        sections["criteria"] = [_criterion(text, aliases) for text in conditions.fail_at]
    return sections


def _criterion(fail_at: str, aliases: Mapping[str, str]) -> dict[str, str]:
    """A limit that names no quantity is for the only one that is imported, or for sweeps the threshold."""
    column, _, limit = fail_at.rpartition("=")
    if not column:
        quantities = list(aliases.values()) or ["ith_ma"]
        if len(quantities) > 1:
            raise InputError(
                f"--fail-at {limit}: say which quantity this applies to. Write it like --fail-at"
                f" {quantities[0]}={limit}."
            )
        column = quantities[0]
    return {"quantity": aliases.get(column) or quantity_of(column).name, "fail_at": limit}
