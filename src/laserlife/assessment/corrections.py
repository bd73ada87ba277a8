"""Take the bench's own changes out of the light readings: meter drift, bench jumps and re-seating.

The threshold needs none of this, since it does not depend on how much of the light is caught.
"""

import numpy as np
import pandas as pd

from laserlife.plan.sections import split_port
from laserlife.runs.records import Records

_NOTICEABLE = 0.01


def corrected_sweeps(records: Records) -> tuple[pd.DataFrame, list[str]]:
    plan, sweeps, notes = records.plan, records.sweeps.copy(), []
    meter = sweeps.serial.map({device.serial: split_port(device.meter)[0] for device in plan.devices})
    is_reference = sweeps.cell.map({cell.name: cell.reference for cell in plan.cells}).astype(bool)
    measure = sweeps[plan.gain_quantity]
    gain = pd.Series(1.0, sweeps.index)
    watched = pd.Series(False, sweeps.index)

    for name, references in sweeps[is_reference & measure.notna()].groupby(meter):
        own = measure[references.index]
        each = own / own.groupby([references.serial, references.seating]).transform("first")
        seen = each.groupby([references.cell, references.readout_h]).median()
        at_us = references.at_us.groupby([references.cell, references.readout_h]).mean().to_numpy()
        if (worst := seen.iloc[int(np.argmax(abs(seen - 1)))] - 1) and abs(worst) > _NOTICEABLE:
            action = "Light readings are corrected for it." if plan.analysis.use_references else "It is not corrected."
            notes.append(f"The reference devices show that {name} has drifted by up to {worst:+.1%}. {action}")
            if plan.analysis.use_references:
                order, mine = np.argsort(at_us), meter == name
                between = (at_us[order][1:] + at_us[order][:-1]) / 2
                gain[mine] = seen.to_numpy()[order][np.searchsorted(between, sweeps.at_us[mine])]
                watched |= mine

    levelled = 0
    for jump in records.events.data[records.events.kind == "bench_jump"]:
        marked = [seq for seq in jump["sweeps"] if seq in sweeps.index and not watched[seq]] if jump["gain"] else []
        levelled += bool(marked)
        for seq in marked:
            gain[(sweeps.serial == sweeps.at[seq, "serial"]) & (sweeps.index >= seq)] *= jump["gain"]
    if levelled:
        notes.append(
            f"{levelled} jump(s) in light common to a whole meter were levelled out, with any drift in that interval."
        )

    reseated = sweeps.groupby("serial").seating.transform("nunique") > 1
    for serial, own in sweeps[reseated & measure.notna()].groupby("serial"):
        slope = measure[own.index] / gain[own.index]
        steps = (slope / slope.shift())[own.seating.diff() > 0]
        for seq, step in steps.items():
            gain[(sweeps.serial == serial) & (sweeps.index >= seq)] *= step
    if reseated.any():
        notes.append(
            f"{sweeps.serial[reseated].nunique()} device(s) were re-seated. Their light is levelled across"
            " the re-seating."
        )

    sweeps["iop_ma"] = sweeps.ith_ma + (sweeps.iop_ma - sweeps.ith_ma) * gain
    sweeps[["power_mw", "slope_w_per_a"]] = sweeps[["power_mw", "slope_w_per_a"]].div(gain, axis=0)
    return sweeps.assign(gain=gain), notes
