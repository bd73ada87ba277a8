"""How often `screen` blames a sound socket or batch, and how often it finds a bad one. Prints docs/screen.md's table.

Each rack has 24 sockets, and each of its devices is rejected by chance alone.
"""

import argparse

import numpy as np

from laserlife.analysis.bad_sockets import bad_sockets
from laserlife.analysis.control_chart import control_chart

SOCKETS = 24
BAD_BATCH_REJECTS = 8


def blamed_sockets(rejected: np.ndarray) -> list[int]:
    return [socket.column for socket in bad_sockets(np.ones_like(rejected), rejected)]


def blamed_batches(rejected: np.ndarray) -> np.ndarray:
    return control_chart((~rejected).sum(axis=1), np.full(len(rejected), SOCKETS)).out_of_control


def one_rack(rng: np.random.Generator, batches: int, share: float) -> list[float]:
    healthy = rng.random((batches, SOCKETS)) < share
    bad_socket = healthy.copy()
    bad_socket[:, 0] = rng.permutation(batches) < 0.6 * batches
    bad_batch = healthy.copy()
    bad_batch[0] = np.arange(SOCKETS) < BAD_BATCH_REJECTS
    return [
        bool(blamed_sockets(healthy)),
        blamed_batches(healthy).mean(),
        0 in blamed_sockets(bad_socket),
        blamed_batches(bad_batch)[0],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--racks", type=int, default=1000, help="for each row")
    racks = parser.parse_args().racks
    rng = np.random.default_rng(0)
    print("| Batches | Rejects by chance | Racks with a socket blamed | Batches blamed | Socket found | Batch found |")
    print("|---|---|---|---|---|---|")
    for batches in (5, 30, 300):
        for share in (0.01, 0.03, 0.05, 0.1):
            socket, batch, socket_found, batch_found = 100 * np.mean(
                [one_rack(rng, batches, share) for _ in range(racks)], axis=0
            )
            print(
                f"| {batches} | {100 * share:g} % | {socket:.1f} % | {batch:.2f} % | {socket_found:.1f} % |"
                f" {batch_found:.1f} % |"
            )


if __name__ == "__main__":
    main()
