"""One simulated instrument, with a driver on a link to it."""

from contextlib import ExitStack, closing

from laserlife.clock import VirtualClock
from laserlife.drivers import Link, Port, SourceSetup
from laserlife.drivers.catalogue import MODELS, dialect_of
from laserlife.sim_instruments.scripted import STAND_INS
from laserlife.sim_instruments.server import Server
from laserlife.sim_instruments.single import single_instrument

SETUP = SourceSetup(limit_ma=80, limit_v=2)


class Wired(ExitStack):
    def __init__(self, model, serial=False, timeout_s=2, **variant):
        super().__init__()
        self.model, self.clock = MODELS[model], VirtualClock(0)
        self.options = STAND_INS.get(model.removeprefix("scpi_"), {})
        self.world = single_instrument(model, self.clock.elapsed)
        self.sim = self.world.instruments[model]
        for name, value in variant.items():
            assert hasattr(self.sim, name)
            setattr(self.sim, name, value)
        self.address = self.enter_context(Server(self.world, serial=[model] * serial)).address(model)
        link = Link(model, self.address, dialect_of(model, self.options), self.clock, timeout_s)
        self.link = self.enter_context(closing(link))

    def driver(self, role, *setup, port=None):
        return self.model.drivers[role](Port(self.link, port, self.options), *setup)
