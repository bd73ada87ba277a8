"""Everything off, confirmed by read-back. Needs no database and no memory of what was going on."""

import contextlib
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import partial

from laserlife.bench.rack.rack import Rack
from laserlife.bench.rack.ramp import falling
from laserlife.bench.rack.relays import RelayBank
from laserlife.clock import side_by_side
from laserlife.drivers.catalogue import MANUAL, roles_of
from laserlife.drivers.link import InstrumentError
from laserlife.drivers.roles import SourceSetup
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import split_port
from laserlife.plan.sources import source_setup

_LONGEST_RAMP_S = 2.0
_ANY_SETUP = SourceSetup(1.0, 1.0)


@dataclass(frozen=True)
class Outcome:
    problem: str | None = None
    was_on: bool = True
    by_hand: bool = False
    """It is a manual oven."""


def make_safe(
    rack: Rack, plan: BenchPlan | None, wires: Iterable[str] = (), kept: Collection[str] = ()
) -> dict[str, Outcome]:
    """Switch off the sources, then the ovens, and open the relays. Returns the outcome for each source and oven.

    An oven is left hot while a source in it may be on: a cold laser gives far more light. Without a plan, `wires` are
    the channels that its file mentions. Those in `kept` are left alone.
    """
    mentioned = list(dict.fromkeys([*plan.strings, *plan.sweep_sources, *plan.ovens] if plan else wires))

    def source_off(wire: str) -> Outcome:
        if plan is None:
            return _source_off_without_a_plan(rack, wire)
        if wire not in mentioned:
            return Outcome(was_on=rack.source(wire, _ANY_SETUP).switch_off())
        return _source_off_gently(rack, plan, wire)

    sources = _each([wire for wire in _channels(rack, "source", mentioned) if wire not in kept], source_off, rack)
    maybe_on = [wire for wire, outcome in sources.items() if outcome.problem]

    def oven_off(wire: str) -> Outcome:
        if live := [source for source in maybe_on if _may_be_in(plan, source, wire)]:
            return Outcome(f"{wire} was left as it is, because {', '.join(live)} may still be on")
        if rack.instruments[split_port(wire)[0]].model == MANUAL:
            return Outcome(by_hand=True)
        rack.oven(wire).stop()
        return Outcome()

    ovens = _each([wire for wire in _channels(rack, "oven", mentioned) if wire not in kept], oven_off, rack)
    if plan is not None:
        _open_relays(rack, plan, sources_off=sources.keys() - maybe_on)
    return sources | ovens


def _channels(rack: Rack, role: str, mentioned: list[str]) -> list[str]:
    """Of every instrument with this role: the channels that are mentioned, or else the instrument itself."""
    channels = []
    for name, spec in rack.instruments.items():
        if role in roles_of(spec.model):
            channels += [wire for wire in mentioned if split_port(wire)[0] == name] or [name]
    return channels


def _source_off_gently(rack: Rack, plan: BenchPlan, wire: str) -> Outcome:
    """Down a ramp if possible, and off in any case."""
    setup = source_setup(plan, wire)
    source = rack.source(wire, setup)
    with contextlib.suppress(InstrumentError):
        state = source.state()
        if state.on and state.level > 0:
            ramp_s = min(plan.full_ramp_s * state.level / setup.top, _LONGEST_RAMP_S)
            for level in falling(setup.top, state.level, 0.0, ramp_s, rack.clock):
                source.set_level(level)
    with rack.link(wire).turn():
        rack.link(wire).retry_now()
        return Outcome(was_on=source.switch_off())


def _source_off_without_a_plan(rack: Rack, wire: str) -> Outcome:
    """And every other channel of its instrument, since a broken plan may have lost one."""
    was_on = rack.source(wire, _ANY_SETUP).switch_off()
    if count_channels := rack.model(wire).channels:
        with rack.link(wire).turn():
            identity = rack.link(wire).connect()
        for number in range(1, count_channels(identity) + 1):
            rack.source(f"{split_port(wire)[0]}:{number}", _ANY_SETUP).switch_off()
    return Outcome(was_on=was_on)


def _may_be_in(plan: BenchPlan | None, source: str, oven: str) -> bool:
    """False only where the plan puts the source's devices in another oven."""
    return plan is None or source not in plan.strings or plan.oven_of(source) == oven


def _open_relays(rack: Rack, plan: BenchPlan, sources_off: set[str]) -> None:
    """Those whose two sources are both off. There a closed one harms nothing, so a fault is passed over."""
    devices = [device for device in plan.devices if {device.source, device.sweep_source} <= sources_off]
    relays = RelayBank(rack, devices)
    with contextlib.suppress(InstrumentError):
        for wire in relays.closed():
            relays.move(wire, closed=False)


def _each(wires: list[str], action: Callable[[str], Outcome], rack: Rack) -> dict[str, Outcome]:
    """Act on all of them at once, so that a hung instrument holds up only its own bus."""

    def insist(wire: str) -> Outcome:
        link = rack.links.get(split_port(wire)[0])
        for _ in range(3):
            try:
                if link is not None:
                    link.retry_now()
                return action(wire)
            except Exception as error:  # another package's driver may raise anything
                problem = str(error) if isinstance(error, InstrumentError) else f"{wire}: {error!r}"
        return Outcome(problem)

    return dict(zip(wires, side_by_side(rack.clock, [partial(insist, wire) for wire in wires]), strict=True))
