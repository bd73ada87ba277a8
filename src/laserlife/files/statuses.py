"""Reads the column that says whether, and when, each row's devices failed."""

import re
from enum import Enum, auto

from laserlife.errors import InputError
from laserlife.files.codes import FileCode
from laserlife.files.header_words import parse_header
from laserlife.files.numbers import MISSING
from laserlife.files.table import Table, first_few
from laserlife.files.units import unit_word, words


class Status(Enum):
    FAILED = auto()
    SURVIVED = auto()
    FAILED_BEFORE = auto()
    FAILED_BETWEEN = auto()


_NAME_WORDS = {
    *("status", "state", "event", "failed", "failure", "fail"),
    *("censored", "censor", "censoring", "cens", "suspended"),
}
_MEANINGS = {
    **dict.fromkeys(("f", "fail", "failed", "failure", "dead", "died", "exact", "uncensored"), Status.FAILED),
    **dict.fromkeys(("event", "observed", "complete", "broken", "exactfailure"), Status.FAILED),
    **dict.fromkeys(("s", "c", "r", "rc", "censored", "rightcensored", "right", "cens", "susp"), Status.SURVIVED),
    **dict.fromkeys(("suspended", "suspension", "survived", "survivor", "alive", "running"), Status.SURVIVED),
    **dict.fromkeys(("ok", "pass", "passed", "working", "unfailed", "notfailed", "runout"), Status.SURVIVED),
    **dict.fromkeys(("stillrunning", "stillworking", "stillalive", "endoftest", "testend", "eot"), Status.SURVIVED),
    **dict.fromkeys(("l", "lc", "left", "leftcensored"), Status.FAILED_BEFORE),
    **dict.fromkeys(("i", "ic", "interval", "intervalcensored"), Status.FAILED_BETWEEN),
}
_NO_MODE = {"none", "nofailure", "removed", "good"}
_YES = {"1", "yes", "y", "true"}
_NO = {"0", "no", "n", "false"}


def status_candidates(table: Table, columns: list[int]) -> list[int]:
    """Those of `columns` that are named like a status, or else that hold words such as failed and censored."""
    named = [column for column in columns if _NAME_WORDS & set(words(table.names[column]))]
    understood = [column for column in named if _cell_words(table, column) <= {*_MEANINGS, *_YES, *_NO}]
    return understood or named or [column for column in columns if holds_statuses(table, column)]


def holds_statuses(table: Table, column: int) -> bool:
    """Single letters count only as F with S or C, since L and R are as likely to be sides."""
    if _word(table.rows[0][column]) not in _MEANINGS:
        return False
    found = _cell_words(table, column)
    sides = {"left", "right"}
    has_a_word = any(len(word) > 2 and word not in sides | {"complete", "observed"} for word in found)
    return found <= set(_MEANINGS) and (has_a_word or found in ({"f", "s"}, {"f", "c"}))


def tells_of_failures(table: Table, column: int) -> bool:
    """Whether a column marks some rows as failed and not others."""
    found = _cell_words(table, column) - {""}
    if _NAME_WORDS & set(words(table.names[column])) and found <= _YES | _NO:
        return table.varies(column)
    return table.varies(column) and any(len(word) > 1 and _MEANINGS.get(word) is Status.FAILED for word in found)


def refuse_a_possible_status(table: Table, columns: list[int]) -> None:
    """For a table without a status, in which every row would count as a failure."""
    for column in columns:
        name = table.names[column]
        found = _cell_words(table, column)
        if len(found) == 2 and found <= _YES | _NO | {""} and parse_header(name).unit is None:
            raise InputError(
                f"{table.path}: '{name}' may say which devices failed. If 1 or yes means failed, give --status"
                f" '{name}'; if it means survived, name the column 'censored'. Otherwise give --ignore '{name}'."
            )
        if tells_of_failures(table, column) or any(_MEANINGS.get(word) for word in found if len(word) > 5):
            raise InputError(
                f"{table.path}: '{name}' may say which devices failed. Give --status '{name}', or --mode if it names"
                f" how they failed. Otherwise give --ignore '{name}'."
            )


def read_statuses(table: Table, column: int) -> list[Status]:
    name = table.names[column]
    yes_means_survived = any(word.startswith(("cens", "susp", "surviv", "alive")) for word in words(name))
    yes, no = (Status.SURVIVED, Status.FAILED) if yes_means_survived else (Status.FAILED, Status.SURVIVED)
    meanings = _MEANINGS | dict.fromkeys(_YES, yes) | dict.fromkeys(_NO, no)
    cells = table.text(column)
    status_of = {cell: meanings.get(_word(cell)) for cell in dict.fromkeys(cells)}
    statuses = []
    for row, cell in enumerate(cells):
        if (status := status_of[cell]) is None:
            found = f"'{cell[:40]}' is unclear" if cell else "the cell is empty"
            remedy = "Write failed, censored, left or interval, or 1 or 0. If this is no status, give --ignore."
            if _cell_words(table, column) == {"1", "2"}:
                remedy = "In R's survival, 2 is failed and 1 is censored; other programs differ. Write those words."
            raise table.error(row, column, f"{found}. {remedy}")
        statuses.append(status)
    by_digit = f", where 1 or yes means {yes.name.lower()}" if _cell_words(table, column) & (_YES | _NO) else ""
    table.read_as.append(f"status: '{name}'{by_digit}")
    return statuses


def statuses_from_modes(table: Table, column: int) -> list[Status]:
    """Where the modes are all that tells failures from survivors."""
    cells = table.text(column)
    no_failure = {
        cell
        for cell in set(cells)
        if cell.lower() in MISSING
        or _word(cell) in _NO | _NO_MODE
        or (_MEANINGS.get(_word(cell)) is Status.SURVIVED and _word(cell) not in ("r", "rc"))
    }
    survivors = first_few([repr(cell) for cell in sorted(no_failure)])
    table.read_as.append(f"status: '{table.names[column]}', where any mode means failed")
    counted = f"{survivors} as a survivor, and any other" if no_failure else "every row"
    finding = f"No column says which devices failed, so '{table.names[column]}' does: {counted} counts as a failure."
    table.warn(FileCode.NO_STATUS_COLUMN, finding)
    return [Status.SURVIVED if cell in no_failure else Status.FAILED for cell in cells]


def _cell_words(table: Table, column: int) -> set[str]:
    cells = set(table.text(column))
    return set(map(_word, cells)) if len(cells) <= 100 else {"many different cells"}


def _word(cell: str) -> str:
    word = unit_word(re.sub(r"[.,]0+$", "", cell))  # 1.0 is 1
    return cell if word.isdecimal() and not cell[0].isdecimal() else word  # but -1 is not
