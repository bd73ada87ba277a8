"""The codes of alarms, holds and notes about stored runs. They are stored and published, so none is ever renamed."""

from enum import StrEnum, auto


class AlarmCode(StrEnum):
    HOLD = auto()
    LOST = auto()
    TEMPERATURE = auto()
    HUMIDITY = auto()
    MANUAL = auto()
    POWER_CYCLE = auto()
    READOUT = auto()
    STRING = auto()
    BENCH = auto()
    DEVICE = auto()
    LIGHT = auto()
    LOOP = auto()
    IDLE = auto()
    PAUSED = auto()
    PLAN = auto()
    UNSAFE = auto()
    CRASH = auto()
    STORAGE = auto()
    DISK = auto()
    WAL = auto()
    BACKUP = auto()
    REPORT = auto()
    PUSH = auto()
    ALERTS = auto()


class HoldCode(StrEnum):
    """Why an oven or an output stays off until an operator resumes."""

    SAFE_COMMAND = auto()
    OVEN_TOO_HOT = auto()
    OVEN_ALARM = auto()
    OVEN_STOPPED = auto()
    SETPOINT_CHANGED = auto()
    INTERLOCK_OPEN = auto()
    OUTPUT_WENT_OFF = auto()
    OUTPUT_CHANGED = auto()
    SOURCE_TRIPPED = auto()
    POWER_CYCLED = auto()
    CIRCUIT_FAULT = auto()
    STRING_BROKEN = auto()
    STRESS_NOT_DELIVERED = auto()
    STRESS_OUT_OF_REACH = auto()
    OVER_POWER = auto()
    OVER_CURRENT = auto()
    NO_BASELINE = auto()
    READOUT_FAILED = auto()
    LIGHT_IN_DOUBT = auto()
    CHANGED_TOGETHER = auto()
    OVENS_TRADED = auto()
    RESTORED = auto()
    UNSPECIFIED = auto()
    """It was stored in format 0001, which has the reason only in words."""


class PoolingCode(StrEnum):
    RUNS_POOLED = auto()
    SERIALS_REPEAT = auto()
    READOUTS_DIFFER = auto()
