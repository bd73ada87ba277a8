"""Reads the columns of a life table that say how many devices a row stands for."""

import numpy as np

from laserlife.analysis.estimate import Floats
from laserlife.errors import InputError
from laserlife.files.accounting import names_each_row
from laserlife.files.codes import FileCode
from laserlife.files.header_words import parse_header
from laserlife.files.headers import names_a_time
from laserlife.files.lives import LifeColumns
from laserlife.files.table import Table

_COUNT_WORDS = {"count", "counts", "n", "quantity", "qty", "frequency", "freq", "weight", "weights"}
_HOW_MANY = {"number", "no", "num", *_COUNT_WORDS}
_DEVICES = {"units", "devices", "lasers", "parts", "items", "specimens", "samples", "cases", "diodes", "leds"}
_FAILURES = {"failures", "fails", "failed", "deaths", "died", "dead"}
_SURVIVORS = {"survivors", "survived", "suspensions", "suspended", "censored", "removed", "removals", "withdrawn"}
_OTHER_TALLIES = {"risk", "surviving", "remaining", "tested"}


def count_column(table: Table, stated: str | None) -> int | None:
    candidates = table.columns_where(_names_a_count)
    return table.choose("count", candidates, flag="--count", stated=stated) if candidates or stated else None


def _names_a_count(name: str) -> bool:
    """Such as `count` or `Number of units`."""
    header = parse_header(name)
    first, *rest = [word for word in header.words if word not in ("of", "in")] or [""]
    counts_devices = first in _HOW_MANY and set(rest) <= {*_DEVICES, "state", "group"}
    return header.unit is None and (counts_devices if rest else first in _COUNT_WORDS)


def read_counts(table: Table, column: int) -> Floats:
    counts = _whole_numbers(table, column, required=True)
    table.read_as.append(f"count: '{table.names[column]}'")
    return counts


def _whole_numbers(table: Table, column: int, *, required: bool) -> Floats:
    values = table.numbers(column, required=required) * parse_header(table.names[column]).factor
    counts = np.nan_to_num(values, posinf=-1).round(6)
    table.refuse_any((counts < 0) | (counts % 1 != 0), column, "a count is a whole number, zero or more. Correct it.")
    return counts


def _tallies(table: Table, kinds: set[str]) -> list[int]:
    def is_named_so(name: str) -> bool:
        parts = set(parse_header(name).words)
        return bool(parts & kinds) and parts <= kinds | _HOW_MANY | _DEVICES | {"of", "at"}

    return [column for column in table.columns_where(is_named_so) if table.is_numeric(column)]


def part_failures_from_survivors(table: Table, stated: LifeColumns) -> None:
    """Rewrites a table that counts both on each row, so that each row has one status and one count."""
    failures = _tallies(table, _FAILURES)
    survivors = _tallies(table, _SURVIVORS)
    if len(failures) != 1 or len(survivors) != 1:
        return
    status, count = failures[0], survivors[0]
    names = f"'{table.names[status]}' and '{table.names[count]}'"
    counts = {"failed": _whole_numbers(table, status, required=False)}
    counts["censored"] = _whole_numbers(table, count, required=False)
    if (counts["failed"] + counts["censored"] == 1).all():  # a status and its opposite
        chosen = status if stated.status is None else table.find(stated.status, "--status")
        table.ignored |= {status, count} - {chosen}
        return
    if max(found.max() for found in counts.values()) <= 1:  # two marks on each device, which may have neither
        return
    if stated.status or stated.count:
        raise InputError(
            f"{table.path}: {names} both count devices. Leave out --status and --count to have both read, or give"
            " --ignore for one."
        )
    if len(table.columns_where(names_a_time)) != 1 or table.columns_where(_names_a_count):
        raise InputError(
            f"{table.path}: {names} both count devices. Give failures and survivors rows of their own, with a status"
            " and a count."
        )
    rows, lines = [], []
    for place, (row, line) in enumerate(zip(table.rows, table.lines, strict=True)):
        for word in (word for word in counts if counts[word][place]):
            changed = {status: word, count: f"{counts[word][place]:.0f}"}
            rows.append([changed.get(column, cell) for column, cell in enumerate(row)])
            lines.append(line)
    if not rows:
        raise InputError(f"{table.path}: {names} count no device. Is it the right file?")
    table.rows, table.lines = rows, lines
    table.names[status], table.names[count] = "status", "count"
    finding = (
        f"{names} are taken to count the devices that failed, and that left the test, at each row's time. If the"
        " failures came between readouts, give each its two bounds."
    )
    table.warn(FileCode.HEADER_IN_DOUBT, finding)


def refuse_unused_tallies(table: Table, unused: list[int]) -> None:
    tallies = _tallies(table, _FAILURES | _SURVIVORS | _OTHER_TALLIES | _DEVICES)
    for name in (table.names[c] for c in unused if c in tallies and not names_each_row(table, c)):
        raise InputError(
            f"{table.path}: '{name}' seems to count devices. If each row stands for that many, give --count '{name}';"
            f" failures and survivors need rows of their own, with a status. Otherwise give --ignore '{name}'."
        )
