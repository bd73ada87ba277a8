"""Bytes in, bytes out: straight to one instrument, or through a Prologix adapter to a GPIB bus."""

import random
import re
from collections import defaultdict, deque

from laserlife.sim_instruments.instrument import SimInstrument

_LONGEST_LINE = 65_536


class SimPrologix(SimInstrument):
    """Like the real one, it leaves the factory reading after every write and saving every change of address."""

    terminator = "\r\n"

    def __init__(self, name: str, rng: random.Random, instruments: dict[tuple[int, ...], SimInstrument]) -> None:
        super().__init__(name, rng)
        self.instruments = instruments
        self.unread: defaultdict[SimInstrument, deque[str]] = defaultdict(deque)
        self.slow_reads = 0
        """How many of the coming `++read`s give up before the instrument is ready."""
        self.eeprom_writes = 0
        self.reset(0.0)

    def reset(self, now_s: float) -> None:
        self.address: tuple[int, ...] = (5,)
        self.settings = {"savecfg": 1, "mode": 1, "auto": 1, "eos": 0, "eoi": 1, "eot_enable": 0, "read_tmo_ms": 500}

    def handle(self, now_s: float, line: str) -> str | None:
        """Its own commands, without their `++`."""
        name, *values = line.split() or [""]
        numbers = tuple(int(value) for value in values if value.isdecimal())
        if name == "ver":
            return "Prologix GPIB-ETHERNET Controller version 01.06.06.00"
        if name == "clr" and self.address in self.instruments:
            self.unread[self.instruments[self.address]].clear()
        elif name == "addr" and numbers:
            self.eeprom_writes += self.settings["savecfg"] and numbers != self.address
            self.address = numbers
        elif name in self.settings and numbers and numbers[0] <= 3000:
            self.settings[name] = numbers[0]
        elif name != "clr":
            return "Unrecognized command"
        return None


class Wire:
    """One connection. Raises `ConnectionResetError` where the far end would hang up."""

    def __init__(self, instrument: SimInstrument) -> None:
        self.instrument, self.boots = instrument, instrument.boots
        self._received = b""
        self._owed = b""
        """A late reply, or the tail of a cut one. It comes with the next reply, as on a real wire."""

    def receive(self, now_s: float, data: bytes) -> bytes:
        instrument = self.instrument
        if len(self._received) > _LONGEST_LINE:
            self._received = b""
            raise ConnectionResetError
        *lines, self._received = re.split(rb"(?<!\x1b)[%s]" % instrument.accepts, self._received + data)
        if instrument.hung:
            return b""
        if isinstance(instrument, SimPrologix):
            return b"".join(self._to_adapter(now_s, instrument, line.decode("latin-1")) for line in lines if line)
        texts = filter(None, (line.strip().decode("latin-1") for line in lines))
        return b"".join(self._send(instrument, instrument.handle(now_s, text)) for text in texts)

    def _to_adapter(self, now_s: float, adapter: SimPrologix, line: str) -> bytes:
        if line.startswith("++") and line.split()[0] != "++read":
            return self._send(adapter, adapter.handle(now_s, line[2:]))
        if (instrument := adapter.instruments.get(adapter.address)) is None or instrument.hung:
            return b""
        unread = adapter.unread[instrument]
        if not line.startswith("++"):
            data = re.sub(r"\x1b(.)|\+", lambda found: found[1] or "", line, flags=re.DOTALL)  # a bare + is dropped
            if reply := instrument.handle(now_s, data.strip()):
                unread.append(reply)
            if not adapter.settings["auto"]:
                return b""
        if adapter.slow_reads or not unread:
            adapter.slow_reads = max(adapter.slow_reads - 1, 0)
            return b""
        return self._send(instrument, unread.popleft())

    def _send(self, instrument: SimInstrument, reply: str | None) -> bytes:
        if reply is None:
            return b""
        wire = (reply + instrument.terminator).encode("latin-1", "replace")
        owed, self._owed = self._owed, b""
        if instrument.wire_faults and reply:
            wire, self._owed = _spoil(wire, instrument)
        return owed + wire


def _spoil(wire: bytes, instrument: SimInstrument) -> tuple[bytes, bytes]:
    """What is sent now, and what is sent later."""
    at = instrument.rng.randrange(len(wire) - len(instrument.terminator))
    match instrument.wire_faults.popleft():
        case "timeout":
            return b"", b""
        case "late":
            return b"", wire
        case "cut":
            return wire[: at + 1], wire[at + 1 :]
        case "garble":
            return wire[:at] + instrument.rng.choice([b"\xff", b"\x93", b"\x00", b"\x7f"]) + wire[at + 1 :], b""
        case "drop":
            raise ConnectionResetError
