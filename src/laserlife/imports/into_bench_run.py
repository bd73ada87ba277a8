"""Add values that were measured elsewhere to a run of the bench, through its daemon if it has one."""

import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from laserlife.bench.daemon.operator import give
from laserlife.db.frames import frame, imported_values
from laserlife.db.reader import read
from laserlife.errors import InputError, suggest
from laserlife.imports.codes import ImportCode
from laserlife.imports.duplicates import Outcome, new_rows, outcome_of
from laserlife.imports.source_data import SourceData
from laserlife.notes import Note
from laserlife.plan.checks import own_quantities
from laserlife.plan.model import Plan
from laserlife.runs.status import status_of

MOST_VALUES = 50_000
"""A daemon stores them between two looks at its ovens."""


def add_to_run(batch: SourceData, db: Path, now: bool, repeats: bool, dry_run: bool) -> Outcome:
    """With `now`, each value is put at its device's stress hours so far."""
    path, rows = batch.files[0].path, batch.rows
    with read(db) as reader:
        plan = Plan.model_validate(reader.plan())
        so_far_h = {d.device: d.stress_h for d in status_of(plan, reader.states(), reader.kind, None).devices}
        stored, ledger = imported_values(reader), frame(reader, "ledger") if batch.dated else None
    if unknown := [serial for serial in rows.serial.unique() if serial not in so_far_h]:
        raise InputError(f"{path}: there is no device '{unknown[0]}' in {db}. {suggest(unknown[0], so_far_h)}")
    for header, name in batch.aliases.items():
        if name in own_quantities(plan):
            raise InputError(
                f"{path}: the bench measures {name} itself, and two set-ups do not make one drift curve. Give it"
                f" another name, as in --value '{header}=outside_{name}'."
            )
    if len(rows) > MOST_VALUES:
        raise InputError(f"{path} has over {MOST_VALUES:,} values, the most that is added to a run at once. Split it.")
    reached_h = rows.serial.map(so_far_h)
    if ledger is not None:
        at_us = (rows.hours * 3.6e9).round().astype("int64")
        rows = rows.assign(at_us=at_us, stress_h=_stress_hours(rows.serial, at_us, ledger, so_far_h))
    else:
        rows = rows.assign(at_us=time.time_ns() // 1000, stress_h=reached_h if now else rows.hours)
        if (early := rows.stress_h > 1.05 * reached_h + 1).any():
            row = rows[early].iloc[0]
            raise InputError(
                f"{path}: {row.serial} has a value at {row.stress_h:g} h, but has had only {so_far_h[row.serial]:.4g} h"
                " of stress. Correct the time or its unit."
            )
    rows = rows.assign(sha256=batch.files[0].sha256)
    fresh = new_rows(batch, rows, stored, "at_us" if batch.dated else "stress_h", repeats)
    if len(fresh) and not dry_run:
        columns = fresh[["at_us", "serial", "quantity", "stress_h", "value"]].assign(temp_c=fresh.measured_c)
        values = columns.astype(object).where(columns.notna(), None).to_dict("records")
        give(db, "import", file=batch.files[0].row(), values=values)
    unjudged = [name for name in batch.aliases.values() if name not in plan.analysis.imported]
    remedy = "To give limits or criteria, list it under analysis.imported in the plan."
    return outcome_of(
        batch,
        fresh,
        [Note(ImportCode.IMPORTED_VALUES_NOT_JUDGED, f"{', '.join(unjudged)} will be plotted but not judged. {remedy}")]
        * bool(unjudged),
    )


def _stress_hours(
    serials: pd.Series, at_us: pd.Series, ledger: pd.DataFrame, so_far_h: Mapping[str, float]
) -> pd.Series:
    """What the ledger says each device had by then."""
    hours, ageing = pd.Series(0.0, serials.index), ledger[ledger.kind.isin(["seen", "unseen"])]
    for serial, when_us in at_us.groupby(serials):
        own = ageing[ageing.serial == serial]
        open_h = max(so_far_h[serial] - own.hours.sum(), 0.0)  # not yet a record
        starts_us = np.append(own.start_us, time.time() * 1e6 - open_h * 3.6e9)
        lengths_h = np.append(own.hours, open_h)
        hours[when_us.index] = np.clip((when_us.to_numpy()[:, None] - starts_us) / 3.6e9, 0, lengths_h).sum(axis=1)
    return hours
