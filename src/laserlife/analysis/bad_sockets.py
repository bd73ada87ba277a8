"""Sockets that reject more devices than the rest of their rack."""

from dataclasses import dataclass

import numpy as np

from laserlife.analysis.estimate import Flags, Floats

_FEWEST_REJECTS = 3
_LEVEL = 0.05
_LEVEL_IF_MOST_ARE_REJECTED = 0.25
"""Such a socket costs a device nearly every day that it is left, and a look at it costs little."""


@dataclass(frozen=True)
class BadSocket:
    column: int
    p_value: float
    """Corrected for the number of sockets."""


def bad_sockets(loaded: Flags, rejected: Flags) -> list[BadSocket]:
    """Both have a row for each batch and a column for each socket of one rack. The clearest case comes first.

    If sockets do not matter, a batch's rejects fall on any of its sockets alike. A socket's count is then a sum of
    Bernoulli trials, each with its batch's share of rejects: the exact Cochran-Mantel-Haenszel test. So a bad batch
    neither blames a socket nor hides one. The correction is Holm's, and a socket that is found leaves the comparison.
    """
    loaded = loaded.copy()
    found: list[BadSocket] = []
    while worst := _worst_socket(loaded, rejected & loaded):
        found.append(worst)
        loaded[:, worst.column] = False
    return found


def _worst_socket(loaded: Flags, rejected: Flags) -> BadSocket | None:
    shares = rejected.sum(axis=1) / np.maximum(loaded.sum(axis=1), 1)
    tested = loaded.sum(axis=0)
    rejects = rejected.sum(axis=0)
    compared = np.count_nonzero(tested)
    found = []
    for column in np.flatnonzero((rejects >= _FEWEST_REJECTS) & (rejects > shares @ loaded)):
        p_value = compared * _chance_of_at_least(rejects[column], shares[loaded[:, column]])
        level = _LEVEL_IF_MOST_ARE_REJECTED if 2 * rejects[column] > tested[column] else _LEVEL
        if p_value <= level:
            found.append(BadSocket(int(column), p_value))
    return min(found, key=lambda socket: socket.p_value, default=None)


def _chance_of_at_least(count: int, chances: Floats) -> float:
    """The upper tail of the Poisson binomial distribution."""
    of_each_count = np.ones(1)
    for chance in chances[chances > 0]:
        of_each_count = np.convolve(of_each_count, [1 - chance, chance])
    return float(of_each_count[count:].sum())
