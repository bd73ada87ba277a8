"""A batch's yield and its rejects in words. The report, the alert and the terminal all lead with these."""

from laserlife.assessment.device_verdicts import BatchVerdicts, DeviceVerdict
from laserlife.assessment.reasons import ReasonCode
from laserlife.report.wording import count

_MOST_NAMED = 12


def is_waiting(device: DeviceVerdict) -> bool:
    """Nothing is wrong with it, and its test is not over."""
    return any(reason.code is ReasonCode.UNFINISHED for reason in device.reasons) and all(
        reason.code in (ReasonCode.UNFINISHED, ReasonCode.TOO_FEW_HOURS) for reason in device.reasons
    )


def rejects_of(batch: BatchVerdicts) -> list[DeviceVerdict]:
    """Those that fail, and then those to retest."""
    return [*batch.having("fail"), *(device for device in batch.having("retest") if not is_waiting(device))]


def yield_headline(batch: BatchVerdicts) -> str:
    loaded = len(batch.devices)
    passed, failed = len(batch.having("pass")), len(batch.having("fail"))
    retest = len(rejects_of(batch)) - failed
    if not batch.ended:
        return f"No yield yet: of {count(loaded, 'device')}, {failed:,} have failed and {retest:,} are in doubt so far."
    share_pct = min(100 * passed / loaded, 99.9) if passed < loaded else 100
    return f"{passed:,} of {loaded:,} pass ({share_pct:.3g} %); {failed:,} fail; {retest:,} to retest."


def reject_lines(batch: BatchVerdicts) -> list[str]:
    rejects = rejects_of(batch)
    lines = [
        f"{device.verdict.upper()} {device.device}{f' in {device.socket}' if device.socket else ''}: {device.why}."
        for device in rejects[:_MOST_NAMED]
    ]
    return lines + ([f"… and {len(rejects) - _MOST_NAMED:,} more."] if len(rejects) > _MOST_NAMED else [])


def batch_lines(batch: BatchVerdicts) -> list[str]:
    return [
        f"Batch {batch.batch}: {yield_headline(batch)}",
        *(f"  {line}" for line in [*reject_lines(batch), *batch.warnings]),
    ]
