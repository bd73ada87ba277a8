"""Advice on a run's files, in terms of flags, and as a caller of `rehearse` reads it."""

from enum import StrEnum, auto

from laserlife.notes import Remedy, Wording


class RunRemedyCode(StrEnum):
    GIVE_DEVICES_FILE = auto()
    NAME_ANOTHER_DATABASE = auto()
    USE_USUAL_DATABASE = auto()


GIVE_DEVICES_FILE = Remedy(RunRemedyCode.GIVE_DEVICES_FILE, "Give --devices FILE.")
NAME_ANOTHER_DATABASE = Remedy(RunRemedyCode.NAME_ANOTHER_DATABASE, "Name another file with --db.")
USE_USUAL_DATABASE = Remedy(RunRemedyCode.USE_USUAL_DATABASE, "Leave out --db, or name another.")

PYTHON: Wording = {
    RunRemedyCode.GIVE_DEVICES_FILE: "Give a file that lists them, as in devices='serials.csv'.",
    RunRemedyCode.NAME_ANOTHER_DATABASE: "Name another file, as in db='other.db'.",
    RunRemedyCode.USE_USUAL_DATABASE: "Leave out db, or name another.",
}
