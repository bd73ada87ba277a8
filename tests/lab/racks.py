"""Draw a rack: its instruments and their links, and devices wired to them. Its addresses are never opened."""

import random
from collections import Counter

from laserlife.sim_instruments.scripted import STAND_INS

_PORTS = {
    "keithley2600": (1, 2),
    "b2900": (1, 2),
    "arroyo_laser": (1, 2, 3, 4),
    "arroyo_tec": (1, 2, 3, 4),
    "watlow_f4t": (1, 2),
    "n774x": range(1, 9),
    "jdsu_sb": range(1, 9),
    "scpi_source": (1, 2, 3),
    "scpi_oven": (1, 2),
    "scpi_meter": (1, 2, 3, 4),
}
_NAMES = {
    "keithley2400": "smu",
    "keithley2600": "smu",
    "b2900": "smu",
    "arroyo_laser": "driver",
    "scpi_source": "supply",
    "arroyo_tec": "tec",
    "espec": "oven",
    "watlow_f4t": "oven",
    "scpi_oven": "oven",
    "manual": "oven",
    "pm100d": "meter",
    "n774x": "meter",
    "scpi_meter": "meter",
    "jdsu_sb": "switch",
    "34970a": "scanner",
}
_SOURCE_METERS = ("keithley2400", "keithley2600", "b2900")
_2400_SERIES = ("keithley2400", "keithley2410", "keithley2420", "keithley2425", "keithley2440")
_OVENS = {"espec": 3, "arroyo_tec": 3, "watlow_f4t": 2, "scpi_oven": 2, "manual": 3}
_FIRST_INPUT = 101
_FIRST_RELAY = 301


def pick(rng: random.Random, weights: dict):
    return rng.choices(list(weights), list(weights.values()))[0]


class Rack:
    """Grows by one oven, or one source's devices, at a time."""

    def __init__(self, rng: random.Random, drive: str, large: bool) -> None:
        self.instruments: dict[str, dict] = {}
        self._rng = rng
        self._drive = drive
        self._large = large
        self._links = {"socket": 6, "serial": 2, "usb": 1}
        if rng.random() < (0.15 if large else 0.45):
            self._links |= {"prologix": rng.choice([3, 30]), "gpib": rng.choice([0, 6])}
        self._sharing = rng.choice([0.0, 0.0, 0.5] if large else [0.0, 0.5, 0.9])
        self._timeout_s = rng.choice([5, 5, 5, 2])
        self._usual_oven = pick(rng, _OVENS | {"manual": 0} if large else _OVENS)
        self._counts = Counter()
        self._free: dict[str, list[int]] = {}
        self._switch_meter: dict[str, dict] = {}
        self._scanner: str | None = None
        self._sweep_source: str | None = None

    def oven(self) -> str:
        rng = self._rng
        model = self._usual_oven if rng.random() < 0.75 else pick(rng, _OVENS)
        if model == "manual":
            name = self._add(model)
            if rng.random() < 0.45:
                self.instruments[name]["thermocouple"] = self._scanner_port(_FIRST_INPUT)
            return name
        if model in _PORTS and rng.random() < self._sharing:
            return self._port(model)
        name = self._add(model)
        if model == "watlow_f4t" and rng.random() < 0.5:
            self.instruments[name]["options"] = {"output": 1, "cascade": len(self.instruments) % 2 == 0}
        if rng.random() < 0.1:
            self.instruments[name]["thermocouple"] = self._scanner_port(_FIRST_INPUT)
        return name if model != "scpi_oven" else f"{name}:1"

    def channel(self, cell: str, oven: str, size: int) -> list[dict]:
        """The devices of one source: a lone one, a string, or modules in parallel."""
        rng = self._rng
        modules = self._drive == "voltage_v"
        shared = {"cell": cell} | self._source(oven, lone=size == 1)
        if size > 1:
            shared["parallel" if modules else "series"] = True
        relays = not modules and "meter" not in shared and rng.random() < (0.25 if size > 1 else 0.06)
        voltmeters = size > 1 and not modules and not relays and rng.random() < 0.3
        shunts = modules and (size > 1 or rng.random() < 0.15)
        light = self._kind_of_light()
        devices = []
        for _ in range(size):
            device = {"serial": self._numbered("D")} | shared
            if "meter" not in device:
                device |= self._light(light)
            if relays:
                self._sweep_source = self._sweep_source or self._port(rng.choice(_SOURCE_METERS))
                device |= {"sweep_source": self._sweep_source, "relay": self._scanner_port(_FIRST_RELAY)}
            if voltmeters:
                device["voltmeter"] = self._scanner_port(_FIRST_INPUT)
            if shunts:
                device |= {"shunt": self._scanner_port(_FIRST_INPUT), "shunt_ohm": 10.0}
            devices.append(device)
        return devices

    def _source(self, oven: str, lone: bool) -> dict:
        """With its meter, if the same instrument reads the light."""
        rng = self._rng
        models = {"keithley2400": 4, "keithley2600": 2, "b2900": 2, "scpi_source": 2}
        if self._drive != "voltage_v":
            models["arroyo_laser"] = 2
            if (driver := self._driver_in_box_of(oven)) is not None:
                return {"source": driver} | ({"meter": driver, "mw_per_ma": 10.0} if lone else {})
        model = pick(rng, models)
        if lone and model in ("keithley2600", "b2900") and rng.random() < 0.6:
            name = self._add(model)
            return {"source": f"{name}:1", "meter": f"{name}:2", "mw_per_ma": 2.0}
        source = self._port(model)
        if lone and model == "arroyo_laser" and rng.random() < 0.5:
            return {"source": source, "meter": source, "mw_per_ma": 10.0}
        return {"source": source}

    def _driver_in_box_of(self, oven: str) -> str | None:
        tec = self.instruments.get(oven)
        if tec is None or tec["model"] != "arroyo_tec" or self._rng.random() < 0.6:
            return None
        link = {key: tec[key] for key in ("address", "prologix") if key in tec}
        if sum(link.items() <= spec.items() for spec in self.instruments.values()) > 1:
            return None
        return self._add("arroyo_laser", link)

    def _kind_of_light(self) -> str:
        return pick(self._rng, {"pm100d": 2, "n774x": 3, "scpi_meter": 1, "34970a": 1.5, "jdsu_sb": 2})

    def _light(self, model: str) -> dict:
        if model == "34970a":
            return {"meter": self._scanner_port(_FIRST_INPUT), "mw_per_v": 4.0}
        if model != "jdsu_sb":
            return {"meter": self._port(model, sharing=0.9)}
        switch = self._port(model, sharing=0.9)
        name = switch.partition(":")[0]
        if name not in self._switch_meter:
            self._switch_meter[name] = self._light(self._rng.choice(["pm100d", "pm100d", "n774x"]))
        return {"switch": switch} | self._switch_meter[name]

    def _port(self, model: str, sharing: float | None = None) -> str:
        """A free port, on an instrument that is there already or else on a new one."""
        if model not in _PORTS:
            return self._add(model)
        there = [name for name, free in self._free.items() if free and self.instruments[name]["model"] == model]
        if there and self._rng.random() < (self._sharing if sharing is None else sharing):
            name = there[0]
        else:
            name = self._add(model)
            self._free[name] = list(_PORTS[model])
        return f"{name}:{self._free[name].pop(0)}"

    def _scanner_port(self, first: int) -> str:
        self._scanner = self._scanner or self._add("34970a")
        self._counts[first] += 1
        return f"{self._scanner}:{first + self._counts[first] - 1}"

    def _add(self, model: str, link: dict | None = None) -> str:
        spec = {"model": model}
        if model != "manual":
            spec |= (link or self._link(model)) | {"timeout_s": self._timeout_s}
        if model == "keithley2400":
            spec["model"] = _2400_SERIES[len(self.instruments) % len(_2400_SERIES)]
        if model.startswith("scpi_"):
            spec["options"] = dict(STAND_INS[model.removeprefix("scpi_")])
        if model == "scpi_source" and self._rng.random() < 0.5:
            spec["options"]["get_interlock"] = "OUTP{port}:INT?"
        if model == "scpi_meter":
            spec["options"]["unit"] = self._rng.choice(["mW", "W"])
        name = self._numbered(_NAMES[model])
        self.instruments[name] = spec
        return name

    def _link(self, model: str) -> dict:
        number = len(self.instruments) + 1
        kind = pick(self._rng, self._links) if number <= 30 else "socket"
        if model.startswith("arroyo") and kind in ("gpib", "prologix"):  # they have no GPIB
            kind = "serial"
        return {
            "socket": {"address": f"TCPIP0::127.0.0.1::{17000 + number}::SOCKET"},
            "serial": {"address": f"ASRL{number}::INSTR"},
            "usb": {"address": f"USB0::0x1313::0x8078::P{number}::INSTR"},
            "gpib": {"address": f"GPIB1::{number}::INSTR"},
            "prologix": {"address": f"GPIB0::{number}::INSTR", "prologix": "TCPIP0::127.0.0.1::17000::SOCKET"},
        }[kind]

    def _numbered(self, stem: str) -> str:
        self._counts[stem] += 1
        return f"{stem}{self._counts[stem]}"
