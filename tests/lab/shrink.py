"""Find a shortest history that still gives a kind of violation."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from lab.judge import judge, violations
from lab.run import run
from lab.scenario import Event, Scenario


def shrink(scenario: Scenario, kind: str) -> Scenario:
    def fails(history: tuple[Event, ...]) -> bool:
        return any(found.kind == kind for found in violations(judge(run(replace(scenario, history=history)))))

    return replace(scenario, history=shortest(scenario.history, fails))


def shortest(history: tuple[Event, ...], fails: Callable[[tuple[Event, ...]], bool]) -> tuple[Event, ...]:
    """One from which no event, target or detail can be taken."""
    passed = set()
    while True:
        for simpler in _simpler(history):
            if repr(simpler) not in passed and fails(simpler):
                history = simpler
                break
            passed.add(repr(simpler))
        else:
            return history


def _simpler(history: tuple[Event, ...]) -> Iterator[tuple[Event, ...]]:
    size = len(history)
    while size:
        for start in range(0, len(history), size):
            yield history[:start] + history[start + size :]
        size //= 2
    for index, event in enumerate(history):
        for plainer in _plainer(event):
            yield (*history[:index], plainer, *history[index + 1 :])


def _plainer(event: Event) -> Iterator[Event]:
    for target in event.targets if len(event.targets) > 1 else ():
        yield replace(event, targets=tuple(other for other in event.targets if other != target))
    for key in event.details:
        yield replace(event, details={other: value for other, value in event.details.items() if other != key})
