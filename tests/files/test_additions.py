"""Whatever is added to a clean table, the result is the right one, or a note or a refusal names the addition."""

import random
from dataclasses import dataclass

import numpy as np
import pytest

from laserlife import InputError, analyse_sweep
from laserlife.files.lifetimes import read_lifetimes
from laserlife.files.readings import read_readings
from laserlife.files.sweep import read_sweeps
from laserlife.files.table import ReadOptions

SEEDS = range(300)
NAMES = (
    *("Tray", "Vendor", "Operator", "Side", "Position", "Remark", "Group", "Kind", "Z", "Flag", "Result", "Serial"),
    *(
        "Power (mW)",
        "Humidity (%)",
        "Bias (V)",
        "Field (kV/mm)",
        "Efficacy (lm/W)",
        "Duty",
        "Rig (°C)",
        "Wavelength (nm)",
    ),
    *("Inspected (days)", "Failures", "Length (um)", "Monitor (uA)", "Drift (%/kh)", "Board no"),
)
MULTIPLIERS = {
    "Hundreds of {}": 100,
    "Thousands of {}": 1000,
    "{} (x1000)": 1000,
    "{} (thousands)": 1000,
    "{} (x10^2)": 100,
    "Million {}": 1e6,
    "Lakh {}": 1e5,
    "{} (scaled)": 7,
    "{} x 10^-3": 1000,
    "{} grosses": 144,
    "log10 {}": 2,
}


@dataclass
class Sheet:
    columns: dict[str, list]

    def saved(self, saved, rng):
        order = rng.sample(list(self.columns), len(self.columns))
        separator = rng.choice(",;\t")
        rows = zip(*(self.columns[name] for name in order), strict=True)
        return saved("\n".join(separator.join(map(str, row)) for row in [order, *rows]))

    def add_column(self, rng, groups):
        """Its cells follow `groups`, or change with every row."""
        name = rng.choice([name for name in NAMES if name not in self.columns])
        levels = rng.choice([["A", "B", "C"], [0, 1], [12.5, 25, 50], ["yes", "no"], ["failed", "ok"]])
        by_row = [round(rng.uniform(2, 99), 4) for _ in groups]
        self.columns[name] = by_row if rng.random() < 0.25 else [levels[group % len(levels)] for group in groups]
        return name

    def scale(self, rng, column, forms):
        """Returns the new header."""
        form, factor = rng.choice(list(forms.items()))
        name = form.format(column)
        self.columns[name] = [f"{value / factor:.9e}" for value in self.columns.pop(column)]
        return name


def read_or_refusal(read, additions):
    """What was read, and all that was said of it. A refusal must name one of the additions."""
    try:
        found = read()
    except InputError as refusal:
        assert any(addition in str(refusal) for addition in additions), refusal
        return None, ""
    return found, " ".join(note.text for note in found.table.notes)


def is_accounted_for(column, found, warnings):
    return f"'{column}'" in warnings or any(f"'{column}'" in said for said in found.table.read_as)


def test_additions_to_a_life_table(saved):
    read_count = 0
    for rng in map(random.Random, SEEDS):
        hours = [rng.randint(100, 9000) for _ in range(12)]
        failed = [row % 4 > 0 for row in range(12)]
        sheet = Sheet({"Hours": hours, "Status": ["Failed" if it else "Censored" for it in failed]})
        column = sheet.add_column(rng, range(12))
        time = sheet.scale(rng, "Hours", MULTIPLIERS) if rng.random() < 0.5 else "Hours"
        path = sheet.saved(saved, rng)
        found, warnings = read_or_refusal(lambda path=path: read_lifetimes(path, ReadOptions(), {}), [column, time])
        if found:
            read_count += 1
            assert list(found.hours_lower) == pytest.approx(hours) or f"'{time}'" in warnings
            assert list(np.isfinite(found.hours_upper)) == failed and set(found.count) == {1}
            assert f"'{column}'" in warnings or (
                column in ("Serial", "Board no") and is_accounted_for(column, found, "")
            )
    assert read_count > len(SEEDS) / 2


def test_additions_to_a_drift_table(saved):
    read_count = 0
    for rng in map(random.Random, SEEDS):
        devices = [device for device in range(6) for _ in range(4)]
        hours = [0, 100, 300, 900] * 6
        ith = [round(rng.uniform(8, 9), 2) for _ in hours]
        sheet = Sheet({"Device": [f"D{device}" for device in devices], "Hours": hours, "Ith": ith})
        column = sheet.add_column(rng, devices)
        time = sheet.scale(rng, "Hours", MULTIPLIERS) if rng.random() < 0.5 else "Hours"
        path = sheet.saved(saved, rng)
        found, warnings = read_or_refusal(
            lambda path=path: read_readings(path, ReadOptions(), [None], {}), [column, time]
        )
        if found:
            read_count += 1
            assert list(found.columns["hours"]) == pytest.approx(hours) or f"'{time}'" in warnings
            assert list(found.columns[found.quantities[0]]) == ith and len(set(found.columns["device"])) == 6
            assert f"'{column}'" in warnings
    assert read_count > len(SEEDS) / 3


def test_additions_to_a_sweep(saved):
    forms = {"Current (x10 mA)": 10, "Current (x10^-3 A)": 1, "Current (0.1 mA)": 0.1, "Current (mA) x 1000": 1e-3}
    forms |= {"Current (hundreds of uA)": 0.1, "Current (raw mA)": 3, "Current (mA/cm2)": 40}
    read_count = 0
    for rng in map(random.Random, SEEDS):
        thresholds = [rng.uniform(9, 16) for _ in range(rng.choice([1, 2, 3]))]
        step_ma = rng.choice([0.5, 1, 1.5])
        legs = [np.arange(rng.choice([0, 2]), rng.uniform(36, 50), step_ma) for _ in thresholds]
        shape = rng.choice([lambda leg: leg, lambda leg: leg[::-1], lambda leg: [*leg, *leg[::-1]]])
        points = [(number, ma + rng.gauss(0, 0.002)) for number, leg in enumerate(legs) for ma in shape(leg)]
        power = [0.002 * ma + 0.3 * max(ma - thresholds[n], 0) + rng.gauss(0, 0.001) for n, ma in points]
        sheet = Sheet({"Current (mA)": [ma for _, ma in points], "Light (mW)": power})
        column = sheet.add_column(rng, [number for number, _ in points]) if rng.random() < 0.7 else None
        current = sheet.scale(rng, "Current (mA)", forms) if rng.random() < 0.4 else "Current (mA)"
        path = sheet.saved(saved, rng)
        found, warnings = read_or_refusal(lambda path=path: read_sweeps(path, ReadOptions()), [column or "?", current])
        if found:
            read_count += 1
            each = [analyse_sweep(sweep.current_ma, sweep.light).ith_ma for sweep in found.sweeps]
            assert each == pytest.approx(thresholds, rel=0.01)
            if column and len(set(sheet.columns[column])) > 1:
                assert is_accounted_for(column, found, warnings) or column in found.labels_of(found.sweeps[0])
    assert read_count > len(SEEDS) / 2
