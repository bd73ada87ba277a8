"""The yields of many batches for programs: as JSON, and as tables in a file."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from laserlife.assessment.judged_batches import JudgedBatch
from laserlife.assessment.serial_history import Attempt
from laserlife.assessment.socket_faults import SocketFault
from laserlife.assessment.yields import Tally, Yields
from laserlife.files.writing import write_csv, write_workbook
from laserlife.report.batch import is_waiting
from laserlife.report.yield_words import reason_text
from laserlife.runs.status import utc_text


def yields_json(yields: Yields) -> dict[str, Any]:
    return {
        "yield": _yield_json(yields.final, yields.confidence),
        "first_pass_yield": _yield_json(yields.first_pass, yields.confidence),
        "confidence": yields.confidence,
        "serials": yields.final.tested,
        **asdict(yields.final),
        "simulated": any(batch.simulated for batch in yields.batches),
        "centre": yields.centre,
        "batches": [_batch_json(batch, yields) for batch in yields.batches],
        "sockets": [_socket_json(fault) for fault in yields.sockets],
        "reasons": [asdict(reason) | {"text": reason_text(reason)} for reason in yields.reasons],
        "devices": [attempt_json(attempt) for attempt in yields.attempts],
    }


def attempt_json(attempt: Attempt) -> dict[str, Any]:
    result = attempt.result
    return {
        "device": result.device,
        "batch": attempt.batch.name,
        "verdict": result.verdict,
        "reasons": [reason.text for reason in result.reasons],
        "reason_codes": list(dict.fromkeys(reason.code.value for reason in result.reasons)),
        "lot": result.lot,
        "oven": result.oven,
        "socket": result.socket,
        "stress_h": result.stress_h,
        "before": result.before,
        "after": result.after,
        **_history_json(attempt),
    }


def batch_tally(batch: JudgedBatch) -> Tally:
    """Without the devices that only wait for its end."""
    return Tally.of([device for device in batch.verdicts.devices if not is_waiting(device)])


def write_rows(yields: Yields, path: Path) -> None:
    """Every device in every batch, in the columns of a batch's own verdicts and with its history."""
    rows = pd.concat([batch.table for batch in yields.batches], ignore_index=True)
    history = pd.DataFrame([_history_json(attempt) for attempt in yields.attempts])
    history["final"] = history.final.map({True: "yes", False: "no"})
    leading = ["device", "batch", "verdict"]
    table = pd.concat([rows[leading], history, rows.drop(columns=leading)], axis="columns")
    if path.suffix.lower() == ".csv":
        write_csv(path, [table])
    else:
        write_workbook(path, {"verdicts": [table]})


def _history_json(attempt: Attempt) -> dict[str, Any]:
    return {
        "attempt": attempt.number,
        "final": attempt.final,
        "final_verdict": attempt.final_verdict,
        "rack": attempt.batch.rack,
        "run": attempt.batch.run,
    }


def _yield_json(tally: Tally, confidence: float) -> dict[str, Any] | None:
    share = tally.share_passed(confidence)
    return asdict(share) if share else None


def _batch_json(batch: JudgedBatch, yields: Yields) -> dict[str, Any]:
    tally = batch_tally(batch)
    point = yields.chart.get(batch.run)
    return {
        "batch": batch.name,
        "rack": batch.rack,
        "run": batch.run,
        "started": utc_text(batch.started_us / 1e6),
        "state": batch.state,
        "ended": batch.ended,
        "simulated": batch.simulated,
        "devices": len(batch.verdicts.devices),
        **asdict(tally),
        "yield": _yield_json(tally, yields.confidence) if batch.ended else None,
        "first_pass_devices": point.tested if point else 0,
        "first_pass_passed": point.passed if point else 0,
        "lower_limit": point.lower_limit if point else None,
        "upper_limit": point.upper_limit if point else None,
        "out_of_control": bool(point and point.out_of_control),
    }


def _socket_json(fault: SocketFault) -> dict[str, Any]:
    return {
        "socket": fault.socket,
        "oven": fault.oven,
        "rack": fault.rack,
        "devices": fault.tested,
        "rejected": len(fault.rejects),
        "rejected_serials": [attempt.result.device for attempt in fault.rejects],
        "others_devices": fault.others_tested,
        "others_rejected": fault.others_rejected,
        "p_value": fault.p_value,
    }
