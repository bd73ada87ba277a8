"""The changeover relays of one shared source meter. Open is the stress supply; closed is the source meter."""

from collections import defaultdict
from collections.abc import Sequence

from laserlife.bench.rack.rack import Rack
from laserlife.drivers.link import InstrumentError
from laserlife.plan.sections import WiredDevice, split_port


class RelayBank:
    """Whoever moves one has seen both of its sources off. Even at zero current, an open output charges up."""

    def __init__(self, rack: Rack, devices: Sequence[WiredDevice]) -> None:
        self._rack = rack
        self._ports: defaultdict[str, list[int]] = defaultdict(list)
        for name, port in (split_port(device.relay) for device in devices if device.relay):
            self._ports[name].append(port)

    def closed(self) -> list[str]:
        return [
            f"{name}:{port}"
            for name, ports in self._ports.items()
            for port in sorted(self._rack.relays(name).closed(ports))
        ]

    def confirm(self, *wanted: str) -> None:
        """Raise unless just these are closed: two at once would put lasers in parallel."""
        closed = self.closed()
        if closed != list(wanted):
            wrong = sorted(set(closed) ^ set(wanted))[0]
            raise InstrumentError(
                f"the relay {wrong} is {'closed' if wrong in closed else 'open'}, and should not be. 'laserlife safe"
                " PLAN' opens them all"
            )

    def move(self, wire: str, closed: bool) -> None:
        name, port = split_port(wire)
        relays = self._rack.relays(name)
        if closed:
            relays.close(port)
        else:
            relays.open([port])
        self._rack.clock.sleep(self._rack.settle_s(wire))
        if bool(relays.closed([port])) != closed:
            raise InstrumentError(f"the relay {wire} does not {'close' if closed else 'open'}")
