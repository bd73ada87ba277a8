"""Keeps what each meter was really shown, to hold stored sweeps against."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import WiredDevice, split_port
from laserlife.sim_instruments.world import World

_ABSOLUTE = np.array([0.012, 0.002, 0.002])
_RELATIVE = np.array([0.0, 0.001, 0.003])
"""How far a current in mA, a voltage in V and a power in mW may be off, apart from the noise that the plan sets."""
_SIGMAS = 6


class Shown(NamedTuple):
    at_s: float
    current_ma: float
    voltage_v: float
    power_mw: float
    temp_c: float
    share: float
    """Of the true light: what the meter makes of it."""


class Witness:
    def __init__(self, plan: BenchPlan, world: World) -> None:
        self.points = 0
        """How many readings were at another current than the one before, as in a sweep."""
        self._world = world
        self._relative = _RELATIVE + np.array([0, 0, _SIGMAS * plan.simulation.noise_pct / 100])
        self._shown = defaultdict(list)
        for device in plan.devices:
            self._watch(device)

    def shown(self, serial: str) -> list[Shown]:
        return self._shown[self._world.sockets[serial].laser]

    def wrong(self, serial: str, curve, from_s: float, to_s: float, only_light: bool = False) -> bool:
        """Whether any point of a stored sweep is not something that the device did in that time."""
        rows = [row[1:4] for row in self.shown(serial) if from_s <= row.at_s <= to_s]
        truth = np.array(rows).reshape(-1, 1, 3)
        close = abs(np.column_stack(curve) - truth) <= _ABSOLUTE + self._relative * abs(truth)
        close[:, :, :2] |= only_light
        return not close.all(axis=2).any(axis=0).all()

    def _watch(self, device: WiredDevice) -> None:
        socket = self._world.sockets[device.serial]
        meter = self._world.instruments[split_port(device.meter)[0]]
        light_mw = socket.light_mw

        def watched(now_s: float) -> float:
            power_mw = light_mw(now_s)
            circuit = socket.circuit
            row = Shown(
                at_s=now_s,
                current_ma=socket.current_ma(now_s) if device.shunt else circuit.current_ma,
                voltage_v=socket.voltage_v(now_s) if device.voltmeter else circuit.voltage_v(now_s),
                power_mw=power_mw * meter.gain,
                temp_c=circuit.chamber.temp_c(now_s),
                share=socket.laser.coupling * meter.gain,
            )
            rows = self._shown[socket.laser]
            if rows and abs(row.current_ma - rows[-1].current_ma) > 0.5:
                self.points += 1
            rows.append(row)
            return power_mw

        socket.light_mw = watched
