"""Stand-ins, on this computer, for those whom the daemon tells."""

import http.server
import socket
import tempfile
import threading
from contextlib import ExitStack, suppress
from pathlib import Path


class WebListener(ExitStack):
    """An HTTP server on loopback that keeps what it is sent. While `open` is clear, it does not answer."""

    def __init__(self):
        super().__init__()
        self.pings = []
        self.alerts = []
        self.status = 200
        self.open = threading.Event()
        self.open.set()
        listener = self

        class Handler(http.server.BaseHTTPRequestHandler):
            def do_GET(self):
                listener.pings.append((self.path, self.headers["Authorization"]))
                self.answer()

            def do_POST(self):
                listener.alerts.append(self.rfile.read(int(self.headers["Content-Length"])).decode())
                self.answer()

            def answer(self):
                listener.open.wait(30)
                with suppress(OSError):
                    self.send_response(listener.status)
                    self.end_headers()

            def log_message(self, *_):
                pass

        server = self.enter_context(http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        self.callback(server.shutdown)
        self.callback(self.open.set)
        self.host = f"127.0.0.1:{server.server_port}"


class NotifySocket(ExitStack):
    """A datagram socket such as systemd gives a service. `address` is for NOTIFY_SOCKET."""

    def __init__(self, abstract=False):
        super().__init__()
        path = str(Path(self.enter_context(tempfile.TemporaryDirectory()), "notify"))  # a socket's path must be short
        self.address = f"@{path}" if abstract else path
        self._socket = self.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        self._socket.bind(f"\0{path}" if abstract else path)
        self._socket.setblocking(False)
        self._heard = []

    def heard(self):
        """Every message so far."""
        with suppress(BlockingIOError):
            while True:
                self._heard.append(self._socket.recv(4096).decode())
        return list(self._heard)
