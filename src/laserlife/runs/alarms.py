"""An alarm as it is stored and shown. Its key is its code, and after a colon what it is about, as in `hold:smu1`."""

from dataclasses import dataclass

from laserlife.runs.codes import AlarmCode

DEVICE_ALARMS = (AlarmCode.DEVICE, AlarmCode.LIGHT, AlarmCode.LOOP)
"""These are about a device. All others are about the bench."""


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
