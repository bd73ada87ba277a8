"""The kinds of warning that reading a user's file can give."""

from enum import StrEnum, auto


class FileCode(StrEnum):
    SUMMARY_ROW_LEFT_OUT = auto()
    EMPTY_READINGS_LEFT_OUT = auto()
    DEVICE_IDS_REPEAT = auto()
    DEVICES_SET_ASIDE = auto()
    MODE_COLUMN_UNUSED = auto()
    STRESS_COLUMN_UNUSED = auto()
    COLUMN_UNUSED = auto()
    FLAG_UNUSED = auto()
    HEADER_IN_DOUBT = auto()
    SEVERAL_SWEEPS = auto()
    REPEATED_POINTS_DIFFER = auto()
    SWEEP_TEMPERATURE_NOT_A_STRESS = auto()
    NO_STATUS_COLUMN = auto()
    EXTRAPOLATED_LIVES_AS_EXACT = auto()
    FILES_NOT_READ = auto()
