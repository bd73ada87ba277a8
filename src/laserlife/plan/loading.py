"""Put a list's serials into the sockets of a plan, which describes the rack and the recipe."""

import re
from collections import defaultdict
from collections.abc import Collection

from laserlife.errors import InputError, suggest
from laserlife.files.socket_list import ListedSocket, SocketList
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import SimulatedFault, WiredDevice

BRIDGED = "bridged"
"""In place of a serial, for a socket of a string that has a wire across it."""


def socket_of(device: WiredDevice) -> str:
    """In a plan without sockets, the serials stand for them."""
    return device.socket or device.serial


def loaded(plan: BenchPlan, listed: SocketList) -> BenchPlan:
    """The plan of these devices. A socket that is not listed is empty, except that a reference stays in its own."""
    entries = _by_device(plan, listed)
    devices = {}
    for device in plan.devices:
        entry = entries.get(device.serial)
        if entry is None and plan.cell[device.cell].reference:
            devices[device.serial] = device
        elif entry and entry.serial and entry.serial.lower() != BRIDGED:
            changes = {"serial": entry.serial, "lot": entry.lot or device.lot, "socket": socket_of(device)}
            devices[device.serial] = device.model_copy(update=changes)
    bridged = {serial for serial, entry in entries.items() if entry.serial.lower() == BRIDGED}
    _refuse_open_strings(plan, listed, closed={*devices, *bridged}, filled=devices.keys())
    ovens = {plan.cell[device.cell].oven for device in devices.values() if not plan.cell[device.cell].reference}
    if not ovens:
        raise InputError(f"{listed.path} lists no device to stress. Is it the right file?")
    devices = {name: device for name, device in devices.items() if plan.cell[device.cell].oven in ovens}
    _refuse_repeated_serials(listed, references=[name for name in devices if name not in entries])
    cells = {device.cell for device in devices.values()}
    return plan.with_sections(
        test=plan.test.model_copy(update={"devices_file": listed.path.name[:200]}),
        cells=tuple(cell for cell in plan.cells if cell.name in cells),
        devices=tuple(devices.values()),
        simulation=plan.simulation.model_copy(update={"faults": _faults(plan, devices)}),
    )


def as_listed(plan: BenchPlan, like: BenchPlan) -> list[ListedSocket]:
    """The list that filled `like`, for a test under way that is given none."""
    filled = {(like.cell[device.cell].oven, socket_of(device)): device for device in like.devices}
    strings = {device.source for device in like.devices}
    entries = []
    for device in plan.devices:
        oven = plan.cell[device.cell].oven
        if own := filled.get((oven, socket_of(device))):
            entries.append(ListedSocket(socket_of(device), own.serial, lot=own.lot, within=device.cell))
        else:
            is_bridged = device.series and device.source in strings
            entries.append(ListedSocket(socket_of(device), BRIDGED if is_bridged else "", within=device.cell))
    return entries


def _loosely(name: str) -> str:
    """`A01`, `a1` and `A-1` are one socket, unless the plan has two of them."""
    return re.sub(r"(?<!\d)0+(?=\d)|(?<=\D)[-_ ](?=\d)", "", name.casefold())


def _by_device(plan: BenchPlan, listed: SocketList) -> dict[str, ListedSocket]:
    """Each entry, under the name that its socket's device has in the plan."""
    exactly: defaultdict[str, list[WiredDevice]] = defaultdict(list)
    loosely: defaultdict[str, list[WiredDevice]] = defaultdict(list)
    for device in plan.devices:
        exactly[socket_of(device)].append(device)
        loosely[_loosely(socket_of(device))].append(device)
    entries: dict[str, ListedSocket] = {}
    for entry in listed.sockets:
        place = f"{listed.path}, line {entry.line}"
        named = exactly.get(entry.socket) or loosely.get(_loosely(entry.socket))
        if not named:
            raise InputError(f"{place}: the plan has no socket '{entry.socket}'. {suggest(entry.socket, exactly)}")
        found = [device for device in named if entry.within in ("", device.cell, plan.cell[device.cell].oven)]
        if len(found) != 1:
            ovens = " and ".join(dict.fromkeys(plan.cell[device.cell].oven for device in named))
            remedy = (
                f"not in '{entry.within}'. Correct it" if entry.within else "and the row says not which. Add an oven"
            )
            raise InputError(f"{place}: socket '{entry.socket}' is in {ovens}, {remedy}.")
        if (earlier := entries.setdefault(found[0].serial, entry)) is not entry:
            raise InputError(f"{place}: socket '{entry.socket}' is listed on line {earlier.line} too. Remove one.")
    return entries


def _refuse_repeated_serials(listed: SocketList, references: list[str]) -> None:
    first = {serial.casefold(): "a reference in the plan" for serial in references}
    for entry in (entry for entry in listed.sockets if entry.serial.lower() not in ("", BRIDGED)):
        if (earlier := first.get(entry.serial.casefold())) is not None:
            raise InputError(
                f"{listed.path}, line {entry.line}: the serial '{entry.serial}' is also {earlier}. Scan both again."
            )
        first[entry.serial.casefold()] = f"in socket {entry.socket}, on line {entry.line}"


def _refuse_open_strings(plan: BenchPlan, listed: SocketList, *, closed: set[str], filled: Collection[str]) -> None:
    for source, string in plan.strings.items():
        gaps = [socket_of(device) for device in string if device.series and device.serial not in closed]
        if gaps and any(device.serial in filled for device in string):
            raise InputError(
                f"{listed.path} leaves socket {', '.join(gaps[:8])} empty, which opens the series string on {source}."
                f" Fill it, or leave the whole string empty, or put a wire across it and list it as '{BRIDGED}'."
            )


def _faults(plan: BenchPlan, devices: dict[str, WiredDevice]) -> tuple[SimulatedFault, ...]:
    """One that is aimed at a socket hits the device in it. One on a socket or a serial that is absent is left out."""
    serial_in = {socket_of(device): device.serial for device in devices.values()}
    serial_in |= {name: device.serial for name, device in devices.items()}
    serial_in |= {device.serial: device.serial for device in devices.values()}
    faults = []
    for fault in plan.simulation.faults:
        if fault.target.partition(":")[0] in plan.instruments:
            faults.append(fault)
        elif serial := serial_in.get(fault.target):
            faults.append(fault.model_copy(update={"target": serial}))
    return tuple(faults)
