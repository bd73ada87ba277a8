"""One instrument on its own, with a laser attached."""

from collections.abc import Callable
from functools import partial

from laserlife.errors import InputError, suggest
from laserlife.sim_instruments.chamber import Chamber
from laserlife.sim_instruments.circuit import Circuit
from laserlife.sim_instruments.espec import SimEspec
from laserlife.sim_instruments.instrument import SimInstrument
from laserlife.sim_instruments.jdsu_sb import SimJdsuSb
from laserlife.sim_instruments.keithley2400 import SimKeithley2400
from laserlife.sim_instruments.laser import Design, Laser
from laserlife.sim_instruments.meters import Optics, SimMeter, SimN774x, SimPM100D
from laserlife.sim_instruments.world import World

_LIT_MA = 20.0


def single_instrument(model: str, now_s: Callable[[], float]) -> World:
    """A meter looks at a laser that is always lit."""
    world, laser, optics = World(0, now_s), Laser(Design()), Optics(1310.0, 0.002, 1e-5)
    rng = world.rng(model)
    chamber = Chamber(120.0, 0.3, rng)
    circuit = Circuit([laser], chamber)
    makers: dict[str, Callable[[], SimInstrument]] = {
        "keithley2400": lambda: SimKeithley2400(model, rng, circuit),
        "espec": lambda: SimEspec(model, rng, chamber),
        "pm100d": lambda: SimPM100D(model, rng, optics),
        "n774x": lambda: SimN774x(model, rng, optics),
        "jdsu_sb": lambda: SimJdsuSb(model, rng, 0.3),
    }
    if model not in makers:
        raise InputError(f"There is no simulated model '{model}'. {suggest(model, makers)}")
    world.instruments[model] = instrument = makers[model]()
    world.lasers["laser"], world.chambers[model], world.circuits = laser, chamber, [circuit]
    if isinstance(instrument, SimMeter):
        circuit.drive(0.0, _LIT_MA, 5.0)
        instrument.inputs[1] = partial(circuit.light_mw, laser=laser)
    return world
