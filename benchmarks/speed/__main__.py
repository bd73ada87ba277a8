"""laserlife beside its peers and its targets. `make bench` runs all of it; name parts to run only those."""

import argparse
import os
import platform
import tempfile
from pathlib import Path

from speed import commands, daemon, fits, links, scale, storage, sweep
from speed.measure import HEADING, Peers

PARTS = {part.__name__.rpartition(".")[2]: part for part in (fits, storage, sweep, scale, daemon, links, commands)}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--peers", required=True, type=Path, help="The Python of the environment that holds the peers.")
parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
arguments = parser.parse_args()
peers = Peers(arguments.peers.absolute())

print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
print(", ".join(f"{name} {version}" for name, version in peers.ask("versions").items()))
print(f"\n{HEADING}")
for name in arguments.parts or PARTS:
    # Here, because the system's temporary folder may be in memory, where syncing costs nothing.
    with tempfile.TemporaryDirectory(prefix=".bench-", dir=".") as folder:
        PARTS[name].run(Path(folder).resolve(), peers)
