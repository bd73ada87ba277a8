"""An alarm as it is stored and shown. Its key is its code, and after a colon what it is about, as in `hold:smu1`."""

import re
from dataclasses import dataclass
from pathlib import Path

from laserlife.host import shell_word
from laserlife.runs.codes import AlarmCode

DEVICE_ALARMS = (AlarmCode.DEVICE, AlarmCode.LIGHT, AlarmCode.LOOP)
"""These are about a device. All others are about the bench."""

_COMMAND_ON_DB = re.compile(r"('laserlife (?:ack|load|readout|resume|retire|status|stop|unload))(?: DB\b)?")
_COMMAND_ON_PLAN = re.compile(r"('laserlife (run|safe)) PLAN\b")


@dataclass(frozen=True)
class Alarm:
    id: int
    code: AlarmCode
    subject: str
    """Its key."""
    message: str
    raised: str
    acknowledged: bool

    @property
    def about(self) -> str:
        return parse_key(self.subject)[1]


def key_of(code: AlarmCode, about: str = "") -> str:
    return f"{code}:{about}" if about else code.value


def parse_key(key: str) -> tuple[AlarmCode, str]:
    """The code, and the instrument or device that the alarm is about, if any."""
    code, _, about = key.partition(":")
    return AlarmCode(code), about


def as_typed(message: str, db: Path, plan_file: str | None) -> str:
    """Put the real files into the commands of a message. It is stored with DB and PLAN, since files can be moved."""
    db_word = shell_word(str(db.absolute()))
    plan_word = shell_word(plan_file or "PLAN")

    def with_plan(command: re.Match[str]) -> str:
        return f"{command[1]} {plan_word} --db {db_word}" if command[2] == "run" else f"{command[1]} {plan_word}"

    return _COMMAND_ON_PLAN.sub(with_plan, _COMMAND_ON_DB.sub(lambda command: f"{command[1]} {db_word}", message))
