"""One instrument on its own, with a laser attached."""

from collections.abc import Callable

from laserlife.errors import InputError, suggest
from laserlife.sim_instruments.catalogue import SIMULATORS, Parts
from laserlife.sim_instruments.chamber import Chamber
from laserlife.sim_instruments.circuit import Circuit, Socket
from laserlife.sim_instruments.laser import Design, Laser
from laserlife.sim_instruments.scanner34970a import SimScanner
from laserlife.sim_instruments.scripted import STAND_INS
from laserlife.sim_instruments.world import World

LIT_MA = 20.0


def single_instrument(model: str, now_s: Callable[[], float]) -> World:
    """A source has the laser on its first channel, and another on its second. A meter looks at one that is lit.

    The scanner has that one's light on channel 101, at 1 V a mW, its voltage on 102 and a thermocouple on 103.
    """
    if model not in SIMULATORS:
        raise InputError(f"There is no simulated model '{model}'. {suggest(model, SIMULATORS)}")
    world = World(0, now_s)
    rng, role = world.rng(model), model.removeprefix("scpi_")
    world.chambers[model] = chamber = Chamber(120.0, 0.3, rng)
    world.circuits = [Circuit([Laser(Design())], chamber) for _ in range(2)]
    world.sockets = {name: Socket(x.lasers[0], x) for name, x in zip(("laser", "laser2"), world.circuits, strict=True)}
    parts, socket = Parts(model, rng, options=STAND_INS.get(role, {})), world.sockets["laser"]
    if model in ("keithley2400", "keithley2600", "b2900", "arroyo_laser", "scpi_source"):
        parts.circuits = dict(enumerate(world.circuits, 1))
    elif model in ("espec", "watlow_f4t", "arroyo_tec", "scpi_oven"):
        parts.chambers = {1: chamber}
    else:
        socket.circuit.drive(0.0, LIT_MA, 5.0)
    world.instruments[model] = instrument = SIMULATORS[model](parts)
    instrument.inputs[1] = instrument.inputs[101] = socket.light_mw
    if isinstance(instrument, SimScanner):
        instrument.voltages[102], instrument.thermocouples[103] = socket.voltage_v, chamber.temp_c
    return world
