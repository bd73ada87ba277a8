"""One instrument on its own, with a laser attached."""

from collections.abc import Callable

from laserlife.errors import InputError, suggest
from laserlife.sim_instruments.catalogue import SIMULATORS, Parts
from laserlife.sim_instruments.chamber import Chamber
from laserlife.sim_instruments.circuit import Circuit, Socket
from laserlife.sim_instruments.laser import Design, Laser
from laserlife.sim_instruments.world import World

LIT_MA = 20.0


def single_instrument(model: str, now_s: Callable[[], float]) -> World:
    """A source has the laser on its first channel, and another on its second. A meter looks at one that is lit.

    The scanner has that one's light on channel 101, at 1 V a mW, its voltage on 102 and a thermocouple on 103.
    """
    if model not in SIMULATORS:
        raise InputError(f"There is no simulated model '{model}'. {suggest(model, SIMULATORS)}")
    simulator = SIMULATORS[model]
    world = World(seed=0, now_s=now_s)
    rng = world.rng(model)
    chamber = Chamber(lag_s=120.0, scatter_k=0.3, rng=rng)
    world.chambers[model if simulator.drives == "oven" else "room"] = chamber
    for name in ("laser", "laser2"):
        laser = Laser(Design())
        circuit = Circuit([laser], chamber)
        world.circuits.append(circuit)
        world.sockets[name] = Socket(laser, circuit)

    socket = world.sockets["laser"]
    parts = Parts(model, rng, options=simulator.options)
    if simulator.drives == "lasers":
        parts.circuits = dict(enumerate(world.circuits, 1))
    elif simulator.drives == "oven":
        parts.chambers = {1: chamber}
    else:
        socket.circuit.drive(now_s=0.0, current_ma=LIT_MA, voltage_v=5.0)

    instrument = simulator(parts)
    if simulator.drives != "oven":
        instrument.inputs[1] = socket.light_mw
        instrument.inputs[101] = socket.light_mw
    instrument.voltages[102] = socket.voltage_v
    instrument.thermocouples[103] = chamber.temp_c
    world.instruments[model] = instrument
    return world
