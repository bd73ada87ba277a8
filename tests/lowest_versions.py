"""Prints the lower bounds of pyproject.toml as pins, for `make lowest`."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["parquet"] + extras["postgres"] + extras["usb"] + extras["web"]:
    bound = re.match(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)", requirement)
    if bound is None:
        raise SystemExit(f"pyproject.toml gives {requirement} no lower bound.")
    print(f"{bound[1]}=={bound[2]}")
