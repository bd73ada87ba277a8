"""Bytes in, bytes out: straight to one instrument, or through a Prologix adapter to a GPIB bus."""

import random
import re
from collections import defaultdict, deque

from laserlife.sim_instruments.instrument import SimInstrument

_LONGEST_LINE = 65_536
_LARGEST_SETTING = 3000
_ESCAPE_OR_PLUS = re.compile(r"\x1b(.)|\+", re.DOTALL)
_GARBAGE = (b"\xff", b"\x93", b"\x00", b"\x7f")


class SimPrologix(SimInstrument):
    """A Prologix GPIB adapter. As it leaves the factory, it reads after every write and saves every new address."""

    terminator = "\r\n"

    def __init__(self, name: str, rng: random.Random, instruments: dict[tuple[int, ...], SimInstrument]) -> None:
        super().__init__(name, rng)
        self.instruments = instruments
        """By primary address, and secondary address if there is one."""
        self.unread: defaultdict[SimInstrument, deque[str]] = defaultdict(deque)
        self.slow_reads = 0
        """How many of the coming `++read`s give up before the instrument is ready."""
        self.eeprom_writes = 0
        self.adds_nul = False
        """Some send one after every reply from the bus."""
        self.reset(0.0)

    def reset(self, now_s: float) -> None:
        self.address: tuple[int, ...] = (5,)
        self.settings = {"savecfg": 1, "mode": 1, "auto": 1, "eos": 0, "eoi": 1, "eot_enable": 0, "read_tmo_ms": 500}

    def scramble(self, now_s: float, rng: random.Random) -> None:
        self.adds_nul = rng.random() < 0.3
        super().scramble(now_s, rng)

    def left_behind(self, rng: random.Random) -> list[str]:
        return ["mode 0", "eos 2", "eoi 0", "eot_enable 1", "read_tmo_ms 1"]

    def handle(self, now_s: float, line: str) -> str | None:
        """Carry out one of its own commands, given without its `++`."""
        name, *values = line.split() or [""]
        numbers = tuple(int(value) for value in values if value.isdecimal())
        if name == "ver":
            return "Prologix GPIB-ETHERNET Controller version 01.06.06.00"
        if name == "clr":
            if self.address in self.instruments:
                self.unread[self.instruments[self.address]].clear()
        elif name == "addr" and numbers:
            if self.settings["savecfg"] and numbers != self.address:
                self.eeprom_writes += 1
            self.address = numbers
        elif name in self.settings and numbers and numbers[0] <= _LARGEST_SETTING:
            self.settings[name] = numbers[0]
        else:
            return "Unrecognized command"
        return None


class Wire:
    """One connection. Raises `ConnectionResetError` where the far end would hang up."""

    def __init__(self, instrument: SimInstrument) -> None:
        self._instrument = instrument
        self._received = b""
        self._owed = b""
        """A late reply, or the tail of a cut one. It comes with the next reply, as on a real wire."""

    def receive(self, now_s: float, data: bytes) -> bytes:
        """Take bytes as they arrive, and return whatever is sent back."""
        instrument = self._instrument
        if len(self._received) > _LONGEST_LINE:
            self._received = b""
            raise ConnectionResetError
        unescaped_line_end = rb"(?<!\x1b)[%s]" % instrument.accepts
        *lines, self._received = re.split(unescaped_line_end, self._received + data)
        if instrument.hung:
            return b""
        sent = b""
        for line in lines:
            if isinstance(instrument, SimPrologix):
                sent += self._to_adapter(now_s, instrument, line.decode("latin-1"))
            elif command := line.strip().decode("latin-1"):
                sent += self._send(instrument, instrument.handle(now_s, command))
        return sent

    def _to_adapter(self, now_s: float, adapter: SimPrologix, line: str) -> bytes:
        if not line:
            return b""
        is_for_adapter = line.startswith("++")
        if is_for_adapter and line.split()[0] != "++read":
            return self._send(adapter, adapter.handle(now_s, line.removeprefix("++")))
        instrument = adapter.instruments.get(adapter.address)
        if instrument is None or instrument.hung:
            return b""
        if not is_for_adapter:
            command = _ESCAPE_OR_PLUS.sub(r"\1", line)  # a bare + is dropped
            if reply := instrument.handle(now_s, command.strip()):
                adapter.unread[instrument].append(reply)
            if not adapter.settings["auto"]:
                return b""
        return self._read_from_bus(adapter, instrument)

    def _read_from_bus(self, adapter: SimPrologix, instrument: SimInstrument) -> bytes:
        if adapter.slow_reads:
            adapter.slow_reads -= 1
            return b""
        unread = adapter.unread[instrument]
        sent = self._send(instrument, unread.popleft()) if unread else b""
        return sent + b"\x00" if sent and adapter.adds_nul else sent

    def _send(self, instrument: SimInstrument, reply: str | None) -> bytes:
        if reply is None:
            return b""
        data = (reply + instrument.terminator).encode("latin-1", "replace")
        owed = self._owed
        self._owed = b""
        if instrument.wire_faults and reply:
            data, self._owed = _spoil(data, instrument)
        return owed + data


def _spoil(data: bytes, instrument: SimInstrument) -> tuple[bytes, bytes]:
    """Do the instrument's next wire fault to a reply. Returns what is sent now, and what is sent later."""
    at = instrument.rng.randrange(len(data) - len(instrument.terminator))
    match instrument.wire_faults.popleft():
        case "timeout":
            return b"", b""
        case "late":
            return b"", data
        case "cut":
            return data[: at + 1], data[at + 1 :]
        case "garble":
            return data[:at] + instrument.rng.choice(_GARBAGE) + data[at + 1 :], b""
        case _:  # "drop"
            raise ConnectionResetError
