"""The codes of the cautions that `check` gives."""

from enum import StrEnum, auto


class CautionCode(StrEnum):
    CALIBRATION_OLD = auto()
    NO_INTERLOCK = auto()
    INSTRUMENT_CAUTION = auto()
    IDENTITY_VOUCHED = auto()
    SERIAL_KEYS_UNUSED = auto()
    NO_THERMOCOUPLE = auto()
    MODULES_SHARE_A_LIMIT = auto()
    NO_SCHEDULE = auto()
    NO_SCREENS = auto()
    NO_USE_SECTION = auto()
    NO_RANDOM_SECTION = auto()
    ONE_STRESS_LEVEL = auto()
    TARGET_OUT_OF_REACH = auto()
