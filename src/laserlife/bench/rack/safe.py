"""Everything off, confirmed by read-back. Needs no database and no memory of what was going on."""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from laserlife.bench.rack.rack import Rack
from laserlife.bench.rack.ramp import ramp
from laserlife.bench.rack.relays import RelayBank
from laserlife.bench.rack.steps import wait_through
from laserlife.drivers.catalogue import MANUAL, roles_of
from laserlife.drivers.link import InstrumentError, Link
from laserlife.drivers.roles import SourceSetup
from laserlife.plan.model import Plan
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
    rack: Rack, plan: Plan | None, wires: Iterable[str] = (), kept: Collection[str] = ()
) -> dict[str, Outcome]:
    """Sources first. An oven is left hot while a source in it may be on: a cold laser gives far more light.

    Without a plan, `wires` are the channels that its file mentions. Those in `kept` are left alone.
    """
    mentioned = list(dict.fromkeys([*plan.strings, *plan.sweep_sources, *plan.ovens] if plan else wires))

    def channels(role: str) -> list[str]:
        names = [name for name, spec in rack.instruments.items() if role in roles_of(spec.model)]
        every = [wire for name in names for wire in [w for w in mentioned if split_port(w)[0] == name] or [name]]
        return [wire for wire in every if wire not in kept]

    def source_off(wire: str) -> Outcome:
        setup = source_setup(plan, wire) if plan and wire in mentioned else None
        source = rack.driver("source", wire, setup or _ANY_SETUP)
        if plan and setup:
            with contextlib.suppress(InstrumentError):  # gently if possible, and off in any case
                if (state := source.state()).on and state.level > 0:
                    levels, seconds = ramp(setup.top, state.level, 0.0), plan.full_ramp_s * state.level / setup.top
                    for level in levels:
                        source.set_level(level)
                        rack.clock.sleep(min(seconds, _LONGEST_RAMP_S) / len(levels))
            rack.link(wire).retry_now()
        was_on = source.switch_off()
        if plan is None and (count := rack.model(wire).channels):  # a broken plan may have lost a channel
            for number in range(1, count(rack.link(wire).connect()) + 1):
                rack.driver("source", f"{split_port(wire)[0]}:{number}", _ANY_SETUP).switch_off()
        return Outcome(was_on=was_on)

    def oven_off(wire: str) -> Outcome:
        elsewhere = {s for s, on in plan.strings.items() if plan.cell[on[0].cell].oven != wire} if plan else set()
        if live := [source for source, outcome in sources.items() if outcome.problem and source not in elsewhere]:
            return Outcome(f"{wire} was left as it is, because {', '.join(live)} may still be on")
        if rack.instruments[split_port(wire)[0]].model == MANUAL:
            return Outcome(by_hand=True)
        rack.driver("oven", wire).stop()
        return Outcome()

    sources = _each(channels("source"), source_off, rack)
    ovens = _each(channels("oven"), oven_off, rack)
    off = {wire for wire, outcome in sources.items() if not outcome.problem}
    with contextlib.suppress(InstrumentError):  # with both sources off, a closed relay harms nothing
        relayed = [d for d in plan.devices if {d.source, d.sweep_source} <= off] if plan else []
        for wire in (bank := RelayBank(rack, relayed)).closed():
            wait_through(bank.move(wire, closed=False), rack.clock)
    return sources | ovens


def _each(wires: list[str], action: Callable[[str], Outcome], rack: Rack) -> dict[str, Outcome]:
    """All instruments at once, so that a hung one holds up no other, and the channels of each in turn."""
    by_link: defaultdict[Link | None, list[str]] = defaultdict(list)
    for wire in wires:
        by_link[rack.links.get(split_port(wire)[0])].append(wire)

    def insist(link: Link | None, wire: str) -> Outcome:
        for _ in range(3):
            try:
                if link is not None:
                    link.retry_now()
                return action(wire)
            except Exception as error:  # another package's driver may raise anything
                problem = str(error) if isinstance(error, InstrumentError) else f"{wire}: {error!r}"
        return Outcome(problem)

    with ThreadPoolExecutor(max_workers=64) as pool:
        done = list(pool.map(lambda link: {wire: insist(link, wire) for wire in by_link[link]}, by_link))
    return {wire: outcome for outcomes in done for wire, outcome in outcomes.items()}
