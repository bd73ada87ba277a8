"""Sets of times, as sorted lists of (from, to) in seconds."""

from collections.abc import Iterable

Times = list[tuple[float, float]]


def merged(times: Iterable[tuple[float, float]]) -> Times:
    joined = []
    for from_s, to_s in sorted(times):
        if joined and from_s <= joined[-1][1] + 1e-6:
            joined[-1] = (joined[-1][0], max(joined[-1][1], to_s))
        else:
            joined.append((from_s, to_s))
    return joined


def within(times: Times, from_s: float, to_s: float) -> Times:
    return [(max(a, from_s), min(b, to_s)) for a, b in times if a <= to_s and b >= from_s]


def without(times: Times, holes: Times) -> Times:
    left = []
    for from_s, to_s in times:
        for hole_from_s, hole_to_s in within(holes, from_s, to_s):
            if hole_from_s > from_s:
                left.append((from_s, hole_from_s))
            from_s = max(from_s, hole_to_s)
        if from_s < to_s:
            left.append((from_s, to_s))
    return left


def total_s(times: Times) -> float:
    return sum(to_s - from_s for from_s, to_s in times)


def longest_s(times: Times) -> float:
    return max((to_s - from_s for from_s, to_s in times), default=0.0)
