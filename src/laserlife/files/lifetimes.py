"""Reads a table of lifetimes: as a start and an end date, as two bounds, or as a time with a failed/censored column."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from laserlife.analysis.estimate import Flags, Floats
from laserlife.errors import InputError
from laserlife.files.codes import FileCode
from laserlife.files.headers import names_a_device, names_a_time
from laserlife.files.labels import lot_column, mode_column, read_labels
from laserlife.files.numbers import MISSING
from laserlife.files.stresses import read_stresses, warn_of_unused_stress
from laserlife.files.table import ReadOptions, Table, first_few, read_table
from laserlife.files.times import date_hours, elapsed_hours, has_dates, parse_dates, without_dates
from laserlife.files.units import unit_word, words

# Words in a column's name.
_LOWER_WORDS = {"lower", "from", "start", "left", "after"}
_UPPER_WORDS = {"upper", "end", "right", "by", "until"}
_COUNT_WORDS = {"count", "n", "quantity", "qty", "frequency", "freq", "weight"}
_STATUS_WORDS = {
    "status",
    "state",
    "event",
    "failed",
    "failure",
    "fail",
    "censored",
    "censor",
    "censoring",
    "cens",
    "suspended",
}

# What a cell of the status column may say.
_FAILED = {"f", "fail", "failed", "failure", "dead", "exact"}
_SURVIVED = {
    "s",
    "c",
    "censored",
    "rightcensored",
    "right",
    "suspended",
    "suspension",
    "survived",
    "survivor",
    "alive",
    "running",
    "ok",
    "pass",
    "passed",
}
_NO_MODE = {"none", "nofailure", "notfailed", "unfailed", "removed", "working", "good"}
_YES = {"1", "yes", "y", "true"}
_NO = {"0", "no", "n", "false"}


@dataclass(frozen=True)
class LifeFile:
    table: Table
    hours_lower: Floats
    hours_upper: Floats
    """Infinite or NaN for a survivor."""
    count: Floats
    stress: dict[str, Floats]
    use: dict[str, float]
    """The use conditions, under the same names as `stress`."""
    lot: list[str] | None = None
    mode: list[str] | None = None


@dataclass(frozen=True)
class _Lives:
    lower_h: Floats
    upper_h: Floats
    columns: set[int]
    """Those that they were read from."""


def read_lifetimes(
    path: Path, options: ReadOptions, use: Mapping[str, float], exponent: bool = False, status: str | None = None
) -> LifeFile:
    """Reads lifetimes with their counts and stresses. `status` names the column that says failed or censored.

    `use` and `exponent` decide which columns are stresses, as in `read_stresses`.
    """
    table = read_table(path, options, usual_sheet="lifetimes")
    lives = _read_lives(table, options, status)
    table.refuse_any(
        lives.upper_h == 0,
        max(lives.columns),
        "a failure at 0 h has no lifetime. Remove it, or give the first readout.",
    )
    taken = set(lives.columns)
    count = _read_counts(table, taken)
    stresses = read_stresses(table, options, taken, use=use, exponent=exponent)
    warn_of_unused_stress(table, taken)
    basis = table.exactly("basis")
    if basis is not None and "extrapolated" in table.text(basis):
        table.warn(
            FileCode.EXTRAPOLATED_LIVES_AS_EXACT,
            "These lives are extrapolated, and the bounds here take them as exact. 'drift' does not.",
        )
    return LifeFile(
        table=table,
        hours_lower=lives.lower_h,
        hours_upper=lives.upper_h,
        count=count,
        stress=stresses.columns,
        use=stresses.use,
        lot=read_labels(table, lot_column(table), "lot"),
        mode=_read_modes(table, failed=np.isfinite(lives.upper_h)),
    )


def _read_modes(table: Table, failed: Flags) -> list[str] | None:
    """A column such as "mode" may say how the devices were run, and then survivors have the same words."""
    column = mode_column(table)
    if column is None:
        return None
    cells = np.array(table.text(column))
    of_failures = [cell for cell in set(cells[failed]) if cell.lower() not in MISSING]
    if len(of_failures) > 1 and not failed.all() and np.isin(cells[~failed], of_failures).mean() > 0.5:
        finding = (
            f"'{table.names[column]}' is not taken for failure modes, since survivors have them too. If it is, empty"
            " their cells. If it parts the devices, choose some with --where."
        )
        table.warn(FileCode.MODE_COLUMN_UNUSED, finding)
        return None
    return read_labels(table, column, "failure mode")


def _read_lives(table: Table, options: ReadOptions, status: str | None) -> _Lives:
    """Tells from the columns which of the three forms the table has, and reads that."""
    times = table.columns_where(names_a_time)
    dates = [column for column in table.columns if has_dates(table, column)]
    statuses = [column for column in _columns_with(table, _STATUS_WORDS) if column not in times + dates]
    mode = mode_column(table)
    statuses = [column for column in statuses if column != mode] or ([] if mode is None else [mode])
    if options.time is None:
        if len(dates) == 2 and set(times) <= set(dates):
            hours = _hours_between_dates(table, dates, options)
            lives = _with_status(table, _Lives(hours, hours, set(dates)), statuses, status)
            table.read_as.append("a life is the time between its two dates")
            return lives
        lower = _bound_columns(table, _LOWER_WORDS, times)
        upper = _bound_columns(table, _UPPER_WORDS, times)
        if len(lower) == len(upper) == 1:
            return _read_bounds(table, lower[0], upper[0], options)

    time = table.choose("time", without_dates(table, times), flag="--time", stated=options.time)
    hours = elapsed_hours(table, time, options)
    all_failed = _Lives(hours, hours, {time})
    statuses = [column for column in statuses if column != time]
    if statuses or status:
        return _with_status(table, all_failed, statuses, status)
    _refuse_a_drift_table(table)
    table.warn(
        FileCode.NO_STATUS_COLUMN,
        "No column says which devices failed, so every row counts as a failure. See --status.",
    )
    return all_failed


def _columns_with(table: Table, vocabulary: set[str]) -> list[int]:
    return table.columns_where(lambda name: vocabulary & set(words(name)))


def _has_one_word(table: Table, column: int) -> bool:
    return len(words(table.names[column])) == 1


def _bound_columns(table: Table, vocabulary: set[str], times: list[int]) -> list[int]:
    return [column for column in _columns_with(table, vocabulary) if column in times or _has_one_word(table, column)]


def _read_bounds(table: Table, lower: int, upper: int, options: ReadOptions) -> _Lives:
    lower_h = elapsed_hours(table, lower, options, required=False)
    upper_h = elapsed_hours(table, upper, options, required=False)
    timeless = (np.isnan(lower_h) & np.isnan(upper_h)) | np.isinf(lower_h)
    table.refuse_any(timeless, lower, "the row has no time. Give one, or remove it.")
    table.refuse_any(
        upper_h < lower_h, upper, "the upper bound is below the lower. Swap them, or leave it empty for a survivor."
    )
    return _Lives(np.nan_to_num(lower_h), upper_h, {lower, upper})


def _hours_between_dates(table: Table, columns: list[int], options: ReadOptions) -> Floats:
    """Either of the two columns may be the start."""
    options = _with_one_date_order(table, columns, options)
    left_h, right_h = (date_hours(table, column, options) for column in columns)
    hours = right_h - left_h if (right_h >= left_h).any() else left_h - right_h
    table.refuse_any(hours < 0, columns[1], "the end comes before the start. Correct it.")
    return hours


def _with_one_date_order(table: Table, columns: list[int], options: ReadOptions) -> ReadOptions:
    """Lets one column's dates settle the order of day and month for the other."""

    def error(place: int, message: str) -> InputError:
        which, row = divmod(place, len(table.rows))
        return table.error(row, columns[which], message)

    cells = [cell for column in columns for cell in table.text(column)]
    order = parse_dates(cells, options, error).order
    return options if order == "ymd" else replace(options, dates=order)


def _with_status(table: Table, lives: _Lives, candidates: list[int], stated: str | None) -> _Lives:
    """Takes the upper bound off each life that the failed/censored column says is a survivor's."""
    column = table.choose("failed/censored column", candidates, flag="--status", stated=stated)
    failed = _has_a_mode(table, column) if column == mode_column(table) else _read_failed(table, column)
    upper_h = np.where(failed, lives.upper_h, np.inf)
    return _Lives(lives.lower_h, upper_h, lives.columns | {column})


def _has_a_mode(table: Table, column: int) -> list[bool]:
    """Where the modes are all that tells failures from survivors."""
    cells = table.text(column)
    no_failure = {cell for cell in cells if cell.lower() in MISSING or unit_word(cell) in _SURVIVED | _NO | _NO_MODE}
    survivors = first_few([repr(cell) for cell in sorted(no_failure)])
    table.read_as.append(f"status: '{table.names[column]}', where any mode means failed")
    counted = f"{survivors} as a survivor, and any other" if no_failure else "every row"
    finding = f"No column says which devices failed, so '{table.names[column]}' does: {counted} counts as a failure."
    table.warn(FileCode.NO_STATUS_COLUMN, finding)
    return [cell not in no_failure for cell in cells]


def _read_failed(table: Table, column: int) -> list[bool]:
    yes_means_survived = any(word.startswith(("cens", "susp", "surviv")) for word in words(table.names[column]))
    failed_words = _FAILED | (_NO if yes_means_survived else _YES)
    known_words = _FAILED | _SURVIVED | _YES | _NO
    failed = []
    for row, cell in enumerate(table.text(column)):
        word = unit_word(re.sub(r"[.,]0+$", "", cell))  # 1.0 is 1
        if word not in known_words:
            raise table.error(row, column, f"'{cell[:40]}' is unclear. Write failed or censored, or 1 or 0.")
        failed.append(word in failed_words)
    meaning = "survived" if yes_means_survived else "failed"
    table.read_as.append(f"status: '{table.names[column]}', where 1 or yes would mean {meaning}")
    return failed


def _refuse_a_drift_table(table: Table) -> None:
    for column in table.columns_where(names_a_device):
        if len(set(table.text(column))) < len(table.rows) / 2:
            raise InputError(
                f"{table.path} has several rows a device, like a drift table. Use it with --fail-at, as"
                " 'laserlife drift' does, or add a column that says failed or censored."
            )


def _read_counts(table: Table, taken: set[int]) -> Floats:
    """Reads how many devices each row stands for, which is one if no column says. Adds that column to `taken`."""
    named = _columns_with(table, _COUNT_WORDS)
    candidates = [column for column in named if column not in taken and _has_one_word(table, column)]
    if not candidates:
        return np.ones(len(table.rows))
    column = table.choose("count", candidates, flag="a clearer header")
    taken.add(column)
    count = table.numbers(column, required=True)
    table.refuse_any((count < 0) | (count % 1 != 0), column, "a count is a whole number, zero or more. Correct it.")
    table.read_as.append(f"count: '{table.names[column]}'")
    return count
