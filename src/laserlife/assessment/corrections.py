"""Take the bench's own changes out of the readings: meter drift, bench jumps, re-seating and temperature.

The first three change the gain, which is the share of a device's light that its meter reports, relative to the start.
The threshold does not depend on it.
"""

import numpy as np
import pandas as pd

from laserlife.analysis.drift.results import DriftResult
from laserlife.assessment.codes import AssessmentCode
from laserlife.notes import Note
from laserlife.plan.model import Plan
from laserlife.quantities import READINGS
from laserlife.runs.records import Records

_NOTICEABLE_DRIFT = 0.01
_REFERENCES_DISAGREE = 0.05


def corrected_sweeps(records: Records) -> tuple[pd.DataFrame, list[Note]]:
    """The sweeps as they would have been at a gain of 1, with their `gain`, and a note for each kind of correction."""
    gains = Gains(records.plan, records.sweeps)
    gains.follow_references(records.wiring.meter_of)
    gains.level_bench_jumps(records.events)
    gains.level_reseating()

    sweeps = records.sweeps.assign(gain=gains.gain)
    for quantity in READINGS:
        if quantity.scales_with_light:
            sweeps[quantity.name] = sweeps[quantity.name] / sweeps.gain
    # With less of the light caught, it takes more current above threshold to show the same power.
    sweeps["iop_ma"] = sweeps.ith_ma + (sweeps.iop_ma - sweeps.ith_ma) * sweeps.gain
    return sweeps, gains.notes


class Gains:
    """Works out each sweep's gain. Every step builds on those before it, so they are taken in the order below."""

    def __init__(self, plan: Plan, sweeps: pd.DataFrame) -> None:
        self.gain = pd.Series(1.0, index=sweeps.index)
        self.notes: list[Note] = []
        self._plan = plan
        self._sweeps = sweeps
        self._light = sweeps[plan.gain_quantity]
        self._follows_references = pd.Series(data=False, index=sweeps.index)

    def follow_references(self, meter_of: dict[str, str]) -> None:
        """Reference devices do not age, so a change in their light is their meter's."""
        plan = self._plan
        sweeps = self._sweeps
        meters = sweeps.serial.map(meter_of)
        is_reference = sweeps.cell.map({cell.name: cell.reference for cell in plan.cells}).astype(bool)
        action = "Light readings are corrected for it." if plan.analysis.use_references else "It is not corrected."
        for meter, own in sweeps[is_reference & self._light.notna()].groupby(meters):
            references = self._without_strays(own)
            readouts = self._gain_at_readouts(references)
            drifts = readouts.gain - 1
            worst = drifts.iloc[int(np.argmax(abs(drifts)))]
            if abs(worst) > _NOTICEABLE_DRIFT:
                finding = f"The reference devices show that {meter} has drifted by up to {worst:+.1%}. {action}"
                self.notes.append(Note(AssessmentCode.METER_DRIFTED, finding))
                if plan.analysis.use_references:
                    self._take_nearest(readouts, on_meter=meters == meter)

    def level_bench_jumps(self, events: pd.DataFrame) -> None:
        """Take out each jump that the daemon saw on a whole meter, unless that meter's references have done so."""
        levelled = 0
        for jump in events.data[events.kind == "bench_jump"]:
            if not jump["gain"]:
                continue
            seqs = [seq for seq in jump["sweeps"] if seq in self._sweeps.index and not self._follows_references[seq]]
            for seq in seqs:
                self._scale_from(seq, jump["gain"])
            if seqs:
                levelled += 1
        if levelled:
            finding = (
                f"{levelled} jump(s) in light affected every device on one meter, and were removed from the"
                " readings. Any real drift in the same interval was removed too."
            )
            self.notes.append(Note(AssessmentCode.BENCH_JUMPS_LEVELLED, finding))

    def level_reseating(self) -> None:
        """Put the whole change in light across a device's re-seating down to its coupling."""
        sweeps = self._sweeps
        reseated = sweeps.groupby("serial").seating.transform("nunique") > 1
        for _, own in sweeps[reseated & self._light.notna()].groupby("serial"):
            light = self._light[own.index] / self.gain[own.index]
            steps = (light / light.shift())[own.seating.diff() > 0]
            for seq, step in steps.items():
                self._scale_from(seq, step)
        if devices := sweeps.serial[reseated].nunique():
            finding = (
                f"{devices} device(s) were re-seated. The step in their light at the re-seating is treated as a"
                " change of coupling, and removed."
            )
            self.notes.append(Note(AssessmentCode.RESEATING_LEVELLED, finding))

    def _relative(self, references: pd.DataFrame) -> pd.Series:
        light = self._light[references.index]
        return light / light.groupby([references.serial, references.seating]).transform("first")

    def _without_strays(self, references: pd.DataFrame) -> pd.DataFrame:
        """A meter moves its references alike. Of two that disagree, the one that has moved less is believed."""
        relative = self._relative(references)
        readouts = relative.groupby([references.cell, references.readout_h])
        steadiest = readouts.transform(lambda own: own.iloc[int(np.argmin(abs(own - 1)))])
        believed = readouts.transform("median").where(readouts.transform("size") > 2, steadiest)
        strays = abs(relative / believed - 1) > _REFERENCES_DISAGREE
        if strays.any():
            finding = (
                f"The reference {', '.join(references.serial[strays].unique())} disagrees with the others on its"
                " meter, so the readings that disagree are not used. Check it and its fibre."
            )
            self.notes.append(Note(AssessmentCode.REFERENCE_LEFT_OUT, finding))
        return references[~strays] if not strays.all() else references

    def _gain_at_readouts(self, references: pd.DataFrame) -> pd.DataFrame:
        """For each readout of one meter's references: their median `gain`, and its time `at_us`."""
        relative = self._relative(references)
        readout = [references.cell, references.readout_h]
        return pd.DataFrame(
            {"gain": relative.groupby(readout).median(), "at_us": references.at_us.groupby(readout).mean()}
        )

    def _take_nearest(self, readouts: pd.DataFrame, on_meter: pd.Series) -> None:
        """Give each sweep on a meter the gain of the references' readout that is nearest in time."""
        readouts = readouts.sort_values("at_us")
        at_us = readouts.at_us.to_numpy()
        midpoints_us = (at_us[1:] + at_us[:-1]) / 2
        nearest = np.searchsorted(midpoints_us, self._sweeps.at_us[on_meter])
        self.gain[on_meter] = readouts.gain.to_numpy()[nearest]
        self._follows_references |= on_meter

    def _scale_from(self, seq: int, factor: float) -> None:
        """Scale the gain of one sweep, and of every later one of its device."""
        sweeps = self._sweeps
        self.gain[(sweeps.serial == sweeps.at[seq, "serial"]) & (sweeps.index >= seq)] *= factor


def at_first_temperature(readings: pd.DataFrame, drift: DriftResult | None) -> pd.DataFrame:
    """Move each reading to the temperature of its device's first, as far as the drift analysis did.

    One kelvin moves I_th by nearly 2 %, which is much of a usual screen.
    """
    levelled = {}
    for found in drift.crossings if drift else ():
        if found.per_k and (found.trend is None or found.trend.frame.relative):
            levelled[found.criterion.quantity] = without_warming(readings, found.criterion.quantity, found.per_k)
    return readings.assign(**levelled)


def without_warming(readings: pd.DataFrame, quantity: str, per_k: float) -> pd.Series:
    """A quantity whose logarithm rises by `per_k` a kelvin, at the temperature of each device's first reading of it."""
    values = readings[quantity]
    temp_c = readings.temp_c.astype(float).where(values.notna())
    warmer_k = (temp_c - temp_c.groupby(readings.serial).transform("first")).fillna(0)
    return values * np.exp(-per_k * warmer_k)
