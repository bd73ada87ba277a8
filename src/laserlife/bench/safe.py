"""Everything off, confirmed by read-back. Needs no database and no memory of what was going on."""

import contextlib
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from laserlife.bench.output import ramp
from laserlife.bench.plan.model import Instrument, Plan
from laserlife.bench.rack import Rack, source_setup
from laserlife.clock import Clock
from laserlife.drivers import MODELS
from laserlife.drivers.link import InstrumentError

_LONGEST_RAMP_S = 2.0


@dataclass(frozen=True)
class Outcome:
    problem: str | None = None
    was_on: bool = True


def make_safe(instruments: Mapping[str, Instrument], plan: Plan | None, rack: Rack, clock: Clock) -> dict[str, Outcome]:
    """Sources first. An oven is left hot while a source in it may be on: a cold laser gives far more light."""

    def named(role: str) -> list[str]:
        return [name for name, spec in instruments.items() if spec.model in MODELS and MODELS[spec.model].role == role]

    def source_off(name: str) -> Outcome:
        source = rack[name]
        if plan is not None and name in plan.strings:
            with contextlib.suppress(InstrumentError):  # gently if possible, and off in any case
                if (state := source.state(source_setup(plan, name))).on and state.level_ma > 0:
                    levels_ma = ramp(plan.limits, state.level_ma, 0.0)
                    for level_ma in levels_ma:
                        source.set_current(level_ma)
                        clock.sleep(min(state.level_ma / plan.ramp_ma_per_s, _LONGEST_RAMP_S) / len(levels_ma))
            source.link.retry_now()
        return Outcome(was_on=source.switch_off())

    def oven_off(name: str) -> Outcome:
        elsewhere = (
            {s for s, devices in plan.strings.items() if plan.cell[devices[0].cell].oven != name} if plan else set()
        )
        if live := [source for source in named("source") if outcomes[source].problem and source not in elsewhere]:
            return Outcome(f"{name} was left as it is, because {', '.join(live)} may still be on")
        rack[name].stop()
        return Outcome()

    outcomes = _each(named("source"), source_off, rack)
    return outcomes | _each(named("oven"), oven_off, rack)


def _each(names: Iterable[str], action: Callable[[str], Outcome], rack: Rack) -> dict[str, Outcome]:
    """All at once, so that one hung instrument holds up no other."""

    def insist(name: str) -> Outcome:
        for _ in range(3):
            try:
                rack[name].link.retry_now()
                return action(name)
            except InstrumentError as error:
                problem = str(error)
        return Outcome(problem)

    with ThreadPoolExecutor(max_workers=64) as pool:
        return dict(zip(names, pool.map(insist, names), strict=True))
