"""Names each column that varies and was not used, and each flag that had no effect."""

from collections.abc import Callable, Iterable, Mapping

from laserlife.files.codes import FileCode
from laserlife.files.headers import may_name_a_device, names_a_device
from laserlife.files.table import Table
from laserlife.notes import Note

_MOST_NAMED = 30
_MOST_LEVELS = 20
"""A column with more different values than this is a reading."""


def unused_columns(table: Table, used: Iterable[int]) -> list[int]:
    """Those that vary. Row numbers are no information."""
    taken = set(used)
    free = [column for column in table.columns if column not in taken and table.varies(column)]
    return [column for column in free if not numbers_the_rows(table, column)]


def numbers_the_rows(table: Table, column: int) -> bool:
    first = table.rows[0][column]
    if first not in ("0", "1") or len(table.rows) < 3:
        return False
    return all(row[column] == str(number) for number, row in enumerate(table.rows, int(first)))


def has_few_levels(table: Table, column: int) -> bool:
    """Whether it sorts the rows into groups, as a stress or a label does."""
    return len(set(table.text(column))) <= min(_MOST_LEVELS, max(len(table.rows) // 2, 2))


def names_each_row(table: Table, column: int) -> bool:
    name = table.names[column]
    return (names_a_device(name) or may_name_a_device(name)) and len(set(table.text(column))) == len(table.rows)


def note_unused(table: Table, columns: Iterable[int], advice: Callable[[int], str | None]) -> None:
    """Gives one note for all the columns with the same advice. Those with none cannot matter, and are only listed."""
    by_advice: dict[str | None, list[str]] = {}
    for column in columns:
        by_advice.setdefault(advice(column), []).append(repr(table.names[column]))
    for how_to_use, names in by_advice.items():
        listed = ", ".join(names[:_MOST_NAMED]) + (" and more" if len(names) > _MOST_NAMED else "")
        if how_to_use is None:
            table.read_as.append(f"not needed: {listed}")
        else:
            verb = "varies but is" if len(names) == 1 else "vary but are"
            table.warn(FileCode.COLUMN_UNUSED, f"{listed} {verb} not used. {how_to_use}")


def unused_flags(given: Mapping[str, object], heeded: Iterable[str]) -> list[Note]:
    """`given` has the value of each flag, which is empty if the user left it out."""
    unused = [flag for flag, value in given.items() if value and flag not in set(heeded)]
    if not unused:
        return []
    finding = (
        f"{', '.join(unused)} had no effect, since nothing in the file needs it. Check the lines that say how the"
        " file was read."
    )
    return [Note(FileCode.FLAG_UNUSED, finding)]
