"""The least of VXI-11 and HiSLIP that carries a simulator's lines, on loopback. Neither needs a port mapper."""

import socketserver
import struct
import threading
from contextlib import contextmanager, suppress

_LAST_FRAGMENT = 1 << 31
_CREATE_LINK, _WRITE, _READ, _CLEAR = 10, 11, 12, 15
_IO_TIMEOUT = 15
_END_OF_MESSAGE = 4

_HISLIP_HEADER = struct.Struct("!2sBBIQ")
_DATA, _DATA_END = 6, 7
_HISLIP_ANSWERS = {0: (1, 0x0100_0001), 17: (18, 0), 15: (16, 0), 19: (23, 0), 8: (9, 0)}
"""By message type, the type and parameter of its answer: initialise both channels, agree on a size, and clear."""


class _Connection(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        self.exchange = self.server.connect()
        self.unread = b""
        with suppress(EOFError, OSError):
            while True:
                self.answer()

    def take(self, count):
        data = self.rfile.read(count)
        if len(data) < count:
            raise EOFError
        return data


class _Vxi11(_Connection):
    def answer(self):
        call = self.take(int.from_bytes(self.take(4)) & ~_LAST_FRAGMENT)
        identifier, *_, procedure = struct.unpack("!6I", call[:24])
        accepted = struct.pack("!6I", identifier, 1, 0, 0, 0, 0)
        reply = accepted + self.results(procedure, call[40:])  # after two empty credentials
        self.wfile.write(struct.pack("!I", _LAST_FRAGMENT | len(reply)) + reply)

    def results(self, procedure, arguments):
        if procedure == _CREATE_LINK:
            return struct.pack("!4I", 0, 1, 0, 4096)
        if procedure == _WRITE:
            size = int.from_bytes(arguments[16:20])
            self.unread += self.exchange(arguments[20 : 20 + size])
            return struct.pack("!2I", 0, size)
        if procedure == _READ:
            size = int.from_bytes(arguments[4:8])
            data, self.unread = self.unread[:size], self.unread[size:]
            error = 0 if data else _IO_TIMEOUT
            reason = 1 if self.unread else _END_OF_MESSAGE
            return struct.pack("!3I", error, reason, len(data)) + data + bytes(-len(data) % 4)
        if procedure == _CLEAR:
            self.unread = b""
        return struct.pack("!I", 0)


class _Hislip(_Connection):
    def answer(self):
        _, kind, _, parameter, size = _HISLIP_HEADER.unpack(self.take(_HISLIP_HEADER.size))
        payload = self.take(size)
        if kind in (_DATA, _DATA_END):
            if reply := self.exchange(payload):
                self.send(_DATA_END, parameter, reply)
        else:
            self.send(*_HISLIP_ANSWERS[kind], payload if kind == 15 else b"")

    def send(self, kind, parameter, payload):
        self.wfile.write(_HISLIP_HEADER.pack(b"HS", kind, 0, parameter, len(payload)) + payload)


PROTOCOLS = {
    "vxi11": (_Vxi11, "TCPIP0::127.0.0.1,{port}::inst0::INSTR"),
    "hislip": (_Hislip, "TCPIP0::127.0.0.1::hislip0,{port}::INSTR"),
}


@contextmanager
def lan_server(protocol, connect):
    """Yields the VISA address. `connect` makes the far end of one connection."""
    handler, address = PROTOCOLS[protocol]
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), handler) as server:
        server.daemon_threads = True
        server.connect = connect
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield address.format(port=server.server_address[1])
        finally:
            server.shutdown()
