"""A large test's database. The bench runs one day on simulators, and each day repeats its records, aged."""

import json
import sqlite3
from contextlib import closing

import numpy as np
from speed.racks import rack

from laserlife.rehearsal.run import rehearse

DAY_US = 86_400_000_000


def build(folder, strings, ages_h):
    """One database for each age, all of a test that is planned for a day more than the last. Yields each path."""
    folder.mkdir()
    rehearse(rack(folder / "plan.toml", strings, 24), folder / "data.db")
    plan = rack(folder / "plan.toml", strings, ages_h[-1] + 24)
    done = 0
    with closing(sqlite3.connect(folder / "data.db")) as db:
        db.row_factory = sqlite3.Row
        db.execute("PRAGMA synchronous=OFF")
        db.execute("UPDATE plans SET plan = ?", [json.dumps(plan.stored())])
        db.execute("UPDATE runs SET kind = 'real'")
        db.execute("DELETE FROM events WHERE kind = 'end'")
        days = _Days(db, plan)
        for age_h in ages_h:
            for day in range(done + 1, (done := -(-age_h // 24)) + 1):
                days.add(day)
            _age_states(db, done)
            db.commit()
            with closing(sqlite3.connect(path := folder / f"{age_h}.db")) as copy:
                db.backup(copy)
            yield path


class _Days:
    def __init__(self, db, plan):
        self.db = db
        self.plan = plan
        self.rng = np.random.default_rng(0)

        def rows(table, where):
            return [dict(row) for row in db.execute(f"SELECT * FROM {table} WHERE {where} ORDER BY seq")]

        first = "seq IN (SELECT seq FROM sweeps WHERE role = 'readout' AND readout_h = 0)"
        self.sweeps, self.curves, self.readings = (rows(x, first) for x in ("sweeps", "curves", "readings"))
        for table in ("curves", "readings", "sweeps"):  # the simulators age much faster than these days will
            db.execute(f"DELETE FROM {table} WHERE seq IN (SELECT seq FROM sweeps WHERE readout_h > 0)")
        self.sweeps = [row | {"at_us": row["at_us"] + DAY_US} for row in self.sweeps]
        self.ledger = list({row["serial"]: row for row in rows("ledger", "hours > 1")}.values())
        self.events = rows("events", "kind != 'start'")[-8:]
        hot = rows("telemetry", "temp_c > 70 AND (current_ma IS NULL OR current_ma > 50)")
        self.telemetry = list({row["instrument"]: row for row in hot}.values())
        db.execute("DELETE FROM ledger")
        self.seq = 100 * db.execute("SELECT max(seq) FROM sweeps").fetchone()[0]
        cell = {device.serial: plan.cell[device.cell] for device in plan.devices}
        temp_k, current_ma = np.array(
            [(cell[x["serial"]].temp_c + 273.15, cell[x["serial"]].current_ma) for x in self.sweeps]
        ).T
        median_h = 3e4 * np.exp(0.6 * 11604.5 * (1 / temp_k - 1 / 373.15)) * (100 / current_ma) ** 2
        self.life_h = median_h * self.rng.lognormal(0, 0.5, len(median_h))

    def add(self, day):
        later_us = (day - 1) * DAY_US
        hours = 24.0 * day
        for minutes in range(0, 1440, 10):
            start_us = self.sweeps[0]["at_us"] + later_us - DAY_US + minutes * 60_000_000
            self._insert("telemetry", self.telemetry, lambda row, at_us=start_us: {"at_us": at_us})
        self._insert("ledger", self.ledger, lambda row: {"start_us": row["start_us"] + later_us, "hours": 24.0})
        self._insert("events", self.events, lambda row: {"at_us": row["at_us"] + later_us})
        first = self.seq
        when = {"readout_h": hours, "stress_h": hours}
        self._insert("sweeps", self.sweeps, lambda row: when | {"at_us": row["at_us"] + later_us})
        growth = (1 + 0.5 * (hours / self.life_h) ** 0.7) * self.rng.normal(1, 0.002, len(self.life_h))
        grown = {row["seq"]: x for row, x in zip(self.sweeps, growth.tolist(), strict=True)}

        def aged(row):
            current_ma = np.frombuffer(row["current_ma"])
            power_mw = np.frombuffer(row["power_mw"])
            return {"power_mw": np.interp(current_ma / grown[row["seq"]], current_ma, power_mw).tobytes()}

        self.seq = first
        self._insert("curves", self.curves, aged)
        self.seq = first
        self._insert("readings", self.readings, lambda row: {"ith_ma": row["ith_ma"] * grown[row["seq"]]})

    def _insert(self, table, rows, changes):
        made = [(*(row | changes(row) | {"seq": seq}).values(),) for seq, row in enumerate(rows, self.seq + 1)]
        self.db.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", made)
        self.seq += len(rows)


def _age_states(db, days):
    hours = 24.0 * days
    changes = {
        "run": {"status": "running"},
        "oven": {"hours": hours, "due_h": hours, "phase": "stressing", "doing": "stressing"},
        "device": {"stress_h": hours, "swept_h": hours, "sweeps": days + 1},
    }
    for kind, values in changes.items():
        db.execute("UPDATE states SET value = json_patch(value, ?) WHERE kind = ?", [json.dumps(values), kind])
