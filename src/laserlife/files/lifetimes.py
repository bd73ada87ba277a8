"""A table of failure times from a file: as bounds, or as a time with a failed/censored column."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from laserlife.errors import InputError
from laserlife.files.codes import FileCode
from laserlife.files.columns import (
    Floats,
    date_hours,
    has_dates,
    hours_in,
    is_time,
    parse_dates,
    stresses_in,
    warn_of_unused_stress,
)
from laserlife.files.table import ReadOptions, Table, names_a_device, read_table
from laserlife.files.units import unit_word, words

_LOWER, _UPPER = {"lower", "from", "start", "left", "after"}, {"upper", "end", "right", "by", "until"}
_COUNT = {"count", "n", "quantity", "qty", "frequency", "freq", "weight"}
_STATUS = {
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
_YES, _NO = {"1", "yes", "y", "true"}, {"0", "no", "n", "false"}


@dataclass(frozen=True)
class LifeFile:
    table: Table
    hours_lower: Floats
    hours_upper: Floats
    count: Floats
    stress: dict[str, Floats]
    use: dict[str, float]


def read_lifetimes(
    path: Path, options: ReadOptions, use: Mapping[str, float], exponent: bool = False, status: str | None = None
) -> LifeFile:
    table = read_table(path, options, "lifetimes")

    def named(vocabulary: set[str]) -> list[int]:
        return [k for k, name in enumerate(table.names) if vocabulary & set(words(name))]

    times = [k for k, name in enumerate(table.names) if is_time(name)]
    lower, upper = (
        [k for k in named(side) if k in times or len(words(table.names[k])) == 1] for side in (_LOWER, _UPPER)
    )
    dates = [k for k in range(len(table.names)) if has_dates(table, k)]
    states = [k for k in named(_STATUS) if k not in times and k not in dates]
    if len(dates) == 2 and options.time is None and set(times) <= set(dates):
        taken = set(dates)
        first, second = (date_hours(table, k, _one_order(table, dates, options)) for k in dates)
        if ((lower_h := second - first if (second >= first).any() else first - second) < 0).any():
            raise table.error(int(np.argmax(lower_h < 0)), dates[1], "the end comes before the start. Correct it.")
        taken.add(column := table.choose(status, states, "failed/censored column", "--status"))
        upper_h = np.where(_failed(table, column), lower_h, np.inf)
        table.read_as.append("a life is the time between its two dates")
    elif len(lower) == len(upper) == 1 and options.time is None:
        taken = {lower[0], upper[0]}
        lower_h, upper_h = (hours_in(table, k, options, required=False) for k in (lower[0], upper[0]))
        for bad, column, problem in (
            (
                np.isnan(lower_h) & np.isnan(upper_h) | np.isinf(lower_h),
                lower[0],
                "the row has no time. Give one, or remove it.",
            ),
            (
                upper_h < lower_h,
                upper[0],
                "the upper bound is below the lower. Swap them, or leave it empty for a survivor.",
            ),
        ):
            if bad.any():
                raise table.error(int(np.argmax(bad)), column, problem)
        lower_h = np.nan_to_num(lower_h)
    else:
        taken = {time := table.choose(options.time, [k for k in times if k not in dates] or times, "time", "--time")}
        lower_h = upper_h = hours_in(table, time, options)
        if (states := [k for k in states if k != time]) or status:
            taken.add(column := table.choose(status, states, "failed/censored column", "--status"))
            upper_h = np.where(_failed(table, column), lower_h, np.inf)
        elif any(
            len(set(table.text(k))) < len(lower_h) / 2 for k, name in enumerate(table.names) if names_a_device(name)
        ):
            raise InputError(
                f"{path} has several rows a device, like a drift table. Use it with --fail-at, as 'laserlife drift' "
                "does, or add a column that says failed or censored."
            )
        else:
            table.warn(
                FileCode.NO_STATUS_COLUMN,
                "No column says which devices failed, so every row counts as a failure. See --status.",
            )
    if (upper_h == 0).any():
        raise table.error(
            int(np.argmax(upper_h == 0)),
            max(taken),
            "a failure at 0 h has no lifetime. Remove it, or give the first readout.",
        )

    count = np.ones(len(lower_h))
    if counts := [k for k in named(_COUNT) if k not in taken and len(words(table.names[k])) == 1]:
        taken.add(column := table.choose(None, counts, "count", "a clearer header"))
        if (bad := ((count := table.numbers(column, required=True)) < 0) | (count % 1 != 0)).any():
            raise table.error(int(np.argmax(bad)), column, "a count is a whole number, zero or more. Correct it.")
        table.read_as.append(f"count: '{table.names[column]}'")
    stress, levels = stresses_in(table, use, options, taken, exponent)
    warn_of_unused_stress(table, taken)
    if (basis := table.exactly("basis")) is not None and "extrapolated" in table.text(basis):
        table.warn(
            FileCode.EXTRAPOLATED_LIVES_AS_EXACT,
            "These lives are extrapolated, and the bounds here take them as exact. 'drift' does not.",
        )
    return LifeFile(table, lower_h, upper_h, count, stress, levels)


def _one_order(table: Table, columns: list[int], options: ReadOptions) -> ReadOptions:
    """One column's dates may settle the order of day and month for the other."""
    cells, rows = [cell for k in columns for cell in table.text(k)], len(table.rows)
    order = parse_dates(cells, options, lambda k, message: table.error(k % rows, columns[k // rows], message))[1]
    return options if order == "ymd" else replace(options, dates=order)


def _failed(table: Table, column: int) -> list[bool]:
    inverted = any(word.startswith(("cens", "susp", "surviv")) for word in words(table.names[column]))
    failed, survived = _FAILED | (_NO if inverted else _YES), _SURVIVED | (_YES if inverted else _NO)
    cells = [unit_word(re.sub(r"[.,]0+$", "", cell)) for cell in table.text(column)]
    for row, cell in enumerate(cells):
        if cell not in failed | survived:
            raise table.error(
                row, column, f"'{table.rows[row][column][:40]}' is unclear. Write failed or censored, or 1 or 0."
            )
    table.read_as.append(
        f"status: '{table.names[column]}', where 1 or yes would mean {'survived' if inverted else 'failed'}"
    )
    return [cell in failed for cell in cells]
