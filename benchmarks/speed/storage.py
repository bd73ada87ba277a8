"""Sweeps of 101 points, each in a synced commit of its own, as the daemon stores them."""

import statistics
import time
from contextlib import closing

import numpy as np
from speed.measure import race, row, timed

from laserlife.db import schema
from laserlife.db.reader import read
from laserlife.db.writer import Writer, pack

SWEEPS = 3000
POINTS = 101


def run(folder, peers):
    np.save(folder / "sweeps.npy", sweeps := np.random.default_rng(0).random((SWEEPS, 3, POINTS)))
    rounds = []
    for _ in range(5):  # in turns, since a disk's speed wanders
        for old in folder.glob("*.db*"):
            old.unlink()
        rounds.append((*ours(folder / "data.db", sweeps), *peers.ask("storage", folder)))
    write_s, read_s, size, their_write_s, their_read_s, their_size = map(statistics.median, zip(*rounds, strict=True))
    race("Storing a sweep with its readings, synced", write_s / SWEEPS, {"QCoDeS": their_write_s / SWEEPS}, 1)
    race(f"Reading {SWEEPS:,} sweeps back", read_s, {"QCoDeS": their_read_s}, 20)
    each = size / SWEEPS / POINTS
    theirs = their_size / SWEEPS / POINTS
    row("Bytes a point", f"{each:.1f}", f"QCoDeS {theirs:.1f}", "", "30", each <= 30)


def ours(db, sweeps):
    about = {"role": "readout", "ended": "complete", "temp_c": 25.1, "seating": 0, "series": 1, "source": None}
    about |= {"dark_mw": 1e-4, "mw_per_unit": 1.0}
    derived = {column.name: 1.1 for column in schema.readings.c if column.nullable}
    derived |= {"method": "robust/1", "status": "ok", "quality": "good"}
    numbers = []
    with closing(Writer(db)) as writer:
        writer.commit([("runs", {"started_us": 0, "kind": "real"})])
        start = time.perf_counter()
        for k, sweep in enumerate(sweeps):
            numbers.append(seq := writer.next_seq())
            when = {"at_us": time.time_ns() // 1000, "readout_h": k // 32 * 24.0, "stress_h": k // 32 * 24.01}
            curve = dict(zip(("current_ma", "voltage_v", "power_mw"), map(pack, sweep), strict=True))
            rows = {"sweeps": about | when | {"serial": f"D{k % 32:02}"}, "curves": curve, "readings": derived}
            writer.commit((table, values | {"seq": seq}) for table, values in rows.items())
        write_s = time.perf_counter() - start

    def back():
        with read(db) as reader:
            return dict(reader.curves(numbers))

    read_s, curves = timed(back)
    assert np.array_equal(list(curves.values()), sweeps)
    return write_s, read_s, db.stat().st_size
