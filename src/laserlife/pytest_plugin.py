"""Fixtures that start simulated instruments. docs/testing.md shows them.

pytest loads this for every project in an environment that has laserlife, so it imports the simulators only when a
test uses a fixture.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from os import PathLike
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from laserlife.rehearsal.under_test import SimulatedInstrument, SimulatedRack


@pytest.fixture
def laserlife_instrument() -> Iterator[Callable[[str], "SimulatedInstrument"]]:
    """`laserlife_instrument(model)` starts a simulated instrument with a laser attached, until the test ends.

    The instrument has a VISA `address` on loopback, `inject(kind)`, `advance(hours=...)`, and its `laser`'s record.
    """
    from laserlife.rehearsal.under_test import served_instrument

    with ExitStack() as started:

        def start(model: str) -> "SimulatedInstrument":
            return started.enter_context(served_instrument(model))

        yield start


@pytest.fixture
def laserlife_rack() -> Iterator[Callable[..., "SimulatedRack"]]:
    """`laserlife_rack(plan, devices=None)` starts a plan's instruments and lasers as simulators, until the test ends.

    `rack[name].address` is a VISA address on loopback, and `rack.lasers[serial]` what a laser went through.
    """
    from laserlife.rehearsal.under_test import served_rack

    with ExitStack() as started:

        def start(plan: str | PathLike[str], devices: str | PathLike[str] | None = None) -> "SimulatedRack":
            return started.enter_context(served_rack(plan, devices))

        yield start
