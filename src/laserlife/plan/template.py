"""The plans that `init` and `demo` start from."""

import re
import socket
from contextlib import ExitStack
from importlib.resources import files
from pathlib import Path

from laserlife.errors import InputError, suggest
from laserlife.plan.load import load_plan

EXAMPLE_LIST = "devices.csv"
_PORT_PLACEHOLDER = "FREE_PORT"


def template_text(name: str) -> str:
    """The TOML of the template with this name."""
    folder = files("laserlife.plan").joinpath("templates")
    templates = {Path(file.name).stem: file for file in folder.iterdir()}
    if name not in templates:
        raise InputError(f"There is no template '{name}'. {suggest(name, sorted(templates))}")
    return templates[name].read_text(encoding="utf-8")


def start_plan(folder: Path, template: str) -> Path:
    """Write a template to the folder as plan.toml, unless there is one. Returns the file's path."""
    text = template_text(template)
    path = folder / "plan.toml"
    if path.exists():
        raise InputError(f"{path} already exists, and is left as it is. Choose another folder.")
    write_plan(path, _with_free_ports(text))
    example = folder / EXAMPLE_LIST
    if template == "burnin" and not example.exists():
        sockets = [device.socket for device in load_plan(path).devices]
        rows = (f"{socket},{number:06d},W01\n" for number, socket in enumerate(sockets, start=101))
        write_plan(example, "socket,serial,lot\n" + "".join(rows))
    return path


def write_plan(path: Path, text: str) -> None:
    """Write a plan file, and make its folder if need be."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another folder.") from None


def _with_free_ports(text: str) -> str:
    """Fill in loopback ports that are free here and now, so that two such plans can run side by side."""
    with ExitStack() as held:  # each port is held until all are chosen, so that no two are the same

        def free_port(_: re.Match[str]) -> str:
            listener = held.enter_context(socket.create_server(("127.0.0.1", 0)))
            return str(listener.getsockname()[1])

        return re.sub(_PORT_PLACEHOLDER, free_port, text)
