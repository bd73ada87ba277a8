"""The verdicts as a table, and as the file that a factory's system picks up when a batch ends."""

import math
from pathlib import Path

import pandas as pd

from laserlife.assessment.device_verdicts import BatchVerdicts, verdicts_of
from laserlife.files.writing import write_csv
from laserlife.runs.records import Records, load_records


def verdict_table(records: Records, verdicts: BatchVerdicts) -> pd.DataFrame:
    """Its columns follow from the plan alone, so they are the same for every batch of one recipe."""
    quantities = records.plan.quantities
    rows = []
    for device in verdicts.devices:
        row: dict[str, object] = {
            "device": device.device,
            "batch": verdicts.batch,
            "verdict": device.verdict,
            "reasons": device.why,
            "reason_codes": " ".join(dict.fromkeys(reason.code for reason in device.reasons)),
            "lot": device.lot,
            "oven": device.oven,
            "socket": device.socket,
            "stress_h": round(device.stress_h, 4),
            "time_utc": pd.Timestamp(records.moment_us, unit="us", tz="UTC"),
            "simulated": "yes" if records.simulated else "no",
        }
        for name in quantities:
            before, after = device.before.get(name, math.nan), device.after.get(name, math.nan)
            change_pct = math.nan if (change := device.change_pct(name)) is None else round(change, 3)
            row |= {f"{name}_before": before, f"{name}_after": after, f"{name}_change_pct": change_pct}
        rows.append(row)
    return pd.DataFrame(rows)


def verdicts_path(db: Path) -> Path:
    return db.with_name(f"{db.stem}-verdicts.csv")


def write_verdicts(db: Path) -> BatchVerdicts:
    records = load_records(db)
    verdicts = verdicts_of(records)
    write_csv(verdicts_path(db), [verdict_table(records, verdicts)])
    return verdicts
