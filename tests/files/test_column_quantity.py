"""A header is matched against the table of quantities, and its values are brought to that quantity's unit."""

import numpy as np
import pytest

from laserlife.files import column_quantity
from laserlife.files.column_quantity import quantity_of
from laserlife.quantities import READINGS, Quantity


@pytest.mark.parametrize(
    ("header", "name", "ten_becomes"),
    [
        ("Ith (A)", "ith_ma", 10_000),
        ("Operating current in µA", "iop_ma", 0.01),
        ("Power (dBm)", "power_mw", 10),
        ("Vf [mV]", "forward_v", 0.01),
        ("Ith", "ith", 10),
        ("Ith (dBm)", "ith_dbm", 10),
        ("Jitter (ps)", "jitter_ps", 10),
        ("?", "value", 10),
    ],
)
def test_a_header_gives_a_name_and_a_conversion(header, name, ten_becomes):
    found = quantity_of(header)
    assert found.name == name
    assert found.convert(np.array([10.0])) == pytest.approx([ten_becomes])


@pytest.mark.parametrize(
    ("row", "header", "name"),
    [
        (Quantity("kink_ma", "Kink", "mA", aliases=("firstkink",)), "First kink (A)", "kink_ma"),
        (Quantity("peak_nm", "Peak", "nm", aliases=("wavelength",)), "Wavelength in nm", "peak_nm"),
        (Quantity("peak_nm", "Peak", "nm", aliases=("wavelength",)), "Wavelength (µm)", "wavelength_um"),
        (Quantity("peak_nm", "Peak", "nm", aliases=("wavelength",)), "Wavelength", "wavelength"),
        (Quantity("rear_w_per_a", "Rear slope", "W/A", aliases=("rearse",)), "Rear SE (W/A)", "rear_w_per_a"),
        (Quantity("shunt_ohm", "Shunt", "Ω", aliases=("rsh",)), "Rsh (Ohm)", "shunt_ohm"),
        (Quantity("ideality", "Ideality", "", aliases=("diodefactor",)), "Diode factor", "ideality"),
    ],
)
def test_a_new_quantity_needs_only_its_row(monkeypatch, row, header, name):
    monkeypatch.setattr(column_quantity, "READINGS", (*READINGS, row))
    assert quantity_of(header).name == name
