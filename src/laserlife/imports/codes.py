"""The kinds of warning that an import can give, besides those of reading its files."""

from enum import StrEnum, auto


class ImportCode(StrEnum):
    IMPORTED_LIGHT_NOT_IN_MW = auto()
    IMPORTED_VALUES_NOT_JUDGED = auto()
    IMPORTED_WITHOUT_CRITERION = auto()
