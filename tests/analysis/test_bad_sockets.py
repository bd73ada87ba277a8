import numpy as np
import pytest
from scipy.stats import binom

from laserlife.analysis.bad_sockets import bad_sockets


def rack(rejects_by_socket, batches=5):
    rejected = np.zeros((batches, 24), dtype=bool)
    for socket, in_batches in rejects_by_socket.items():
        rejected[list(in_batches), socket] = True
    return rejected


def blamed(rejected, loaded=None):
    return sorted(bad.column for bad in bad_sockets(np.ones_like(rejected) if loaded is None else loaded, rejected))


def test_with_batches_alike_the_chance_is_binomial_times_the_sockets():
    rejected = rack({7: [0, 1, 2], 1: [3], 2: [4], **{10 + batch: [batch] for batch in range(5)}})
    (found,) = bad_sockets(np.ones_like(rejected), rejected)
    assert found.column == 7 and found.p_value == pytest.approx(24 * binom.sf(2, 5, 2 / 24))


def test_two_rejects_blame_no_socket():
    assert blamed(rack({7: [0, 1]})) == []


def test_one_bad_socket_does_not_hide_another():
    assert blamed(rack({3: range(5), 4: range(5), 7: [0, 1, 2], 9: [0], 10: [1], 11: [3]})) == [3, 4, 7]


def test_a_bad_batch_neither_hides_a_socket_nor_blames_one():
    rejected = rack({7: [0, 1, 2], 9: [3]})
    rejected[4] = True
    assert blamed(rejected) == [7]

    rejected = rack(dict.fromkeys(range(24), range(3)), batches=30)
    loaded = np.ones_like(rejected)
    loaded[3:, 23] = False
    assert blamed(rejected, loaded) == []


@pytest.mark.parametrize("batches", [5, 60])
def test_healthy_racks_are_seldom_blamed(batches):
    rng = np.random.default_rng(0)
    assert np.mean([bool(blamed(rng.random((batches, 24)) < 0.03)) for _ in range(400)]) < 0.05
