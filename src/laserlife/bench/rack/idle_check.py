"""Before a new test or a wiring check: every instrument answers, and none is in the middle of something."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from laserlife.bench.rack.rack import Rack
from laserlife.bench.rack.relays import RelayBank
from laserlife.clock import Clock, side_by_side
from laserlife.drivers.link import InstrumentError
from laserlife.errors import InputError
from laserlife.plan.model import BenchPlan
from laserlife.plan.sources import source_setup

_CONNECT_FOR_S = 6.0


def check_idle(plan: BenchPlan, rack: Rack, clock: Clock, db: Path) -> None:
    """A new test needs every instrument, and none that is in the middle of another test."""
    give_up = clock.elapsed() + _CONNECT_FOR_S
    while True:
        absent = [found for found in rack.identify().values() if isinstance(found, InstrumentError)]
        if not absent:
            break
        if clock.elapsed() > give_up:
            listed = "".join(f"\n  {problem}" for problem in absent)
            raise InputError(
                f"The test was not started, because of:{listed}\nCheck power, cables and addresses. For a"
                " plan on loopback, start 'laserlife sim PLAN' first. To rehearse without instruments, add"
                " --simulate."
            )
        clock.sleep(0.5)
    if live := in_use(plan, rack, "The test was not started"):
        raise InputError(
            f"{live}, and {db} holds no test. To continue a test, name its database with --db. To start afresh, run"
            " 'laserlife safe PLAN' first."
        )


def in_use(plan: BenchPlan, rack: Rack, otherwise: str) -> str | None:
    """What shows that the rack is in the middle of something, if anything. `otherwise` opens the error if it fails."""
    try:
        sources = [*plan.strings, *plan.sweep_sources]
        if live := [wire for wire in sources if rack.source(wire, source_setup(plan, wire)).state().on]:
            return f"The output of {', '.join(live)} is already on"
        closed = RelayBank(rack, plan.devices).closed()
    except InstrumentError as error:
        raise InputError(f"{otherwise}, because of {error}. Check the instrument.") from None
    return f"The relay {closed[0]} is closed" if closed else None


def may_be_on(plan: BenchPlan, rack: Rack, sources: Sequence[str]) -> bool:
    """Whether any of these outputs is on, or cannot be asked."""

    def not_off(wire: str) -> bool:
        try:
            return rack.source(wire, source_setup(plan, wire)).state().on
        except InstrumentError:
            return True

    return any(side_by_side(rack.clock, [partial(not_off, wire) for wire in sources]))
