"""Advice on a run's files, as a caller of `rehearse` reads it. cli/remedies.py has the same in terms of flags."""

from enum import StrEnum, auto

from laserlife.notes import Remedy


class RunRemedyCode(StrEnum):
    GIVE_DEVICES_FILE = auto()
    NAME_ANOTHER_DATABASE = auto()
    USE_USUAL_DATABASE = auto()


GIVE_DEVICES_FILE = Remedy(RunRemedyCode.GIVE_DEVICES_FILE, "Give a file that lists them, as in devices='serials.csv'.")
NAME_ANOTHER_DATABASE = Remedy(RunRemedyCode.NAME_ANOTHER_DATABASE, "Name another file, as in db='other.db'.")
USE_USUAL_DATABASE = Remedy(RunRemedyCode.USE_USUAL_DATABASE, "Leave out db, or name another.")
