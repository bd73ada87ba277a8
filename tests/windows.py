"""Windows, forced on `laserlife.host`: the few functions that it calls, as Microsoft's reference describes them."""

import ctypes
import queue
import sys
import threading
from contextlib import ExitStack, nullcontext
from functools import partial
from types import SimpleNamespace
from unittest.mock import patch

from laserlife import host

CTRL_C, CTRL_BREAK, CTRL_CLOSE, CTRL_LOGOFF, CTRL_SHUTDOWN = 0, 1, 2, 5, 6
WM_QUIT = 0x12
WM_ENDSESSION = 0x16
_WINDOW = 2**40 + 1  # too wide for an undeclared argument


class Windows(ExitStack):
    def __init__(self):
        super().__init__()
        self.boots = 7
        """None where the registry has no such value."""
        self.created = {}
        """When each process was created, by its id. One that has ended stays while anybody has a handle on it."""
        self.has_ended = lambda pid: False
        self.console_handlers = []
        self.open_handles = set()
        self.window_handler = None
        self._window_thread = None
        self._messages = queue.SimpleQueue()
        registry = SimpleNamespace(HKEY_LOCAL_MACHINE=0, OpenKey=lambda *_: nullcontext(), QueryValueEx=self._value)
        self.enter_context(patch.object(host, "sys", SimpleNamespace(platform="win32")))
        self.enter_context(patch.object(ctypes, "WinDLL", self._library, create=True))
        self.enter_context(patch.object(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, create=True))
        sys.modules["winreg"] = registry
        self.callback(sys.modules.pop, "winreg")
        self.callback(host.boot_id.cache_clear)
        self.new_process()

    def new_process(self):
        host.boot_id.cache_clear()

    def console_event(self, event):
        """Returns whether a handler took it. After the last three, Windows ends the process as this returns."""
        return any(handler(event) for handler in reversed(self.console_handlers))

    def end_session(self, really=True):
        """Windows ends the process as this returns, unless the user has thought better of it."""
        handled = threading.Event()
        self._messages.put((WM_ENDSESSION, int(really), handled))
        assert handled.wait(60)

    def _value(self, key, name):
        if name != "BootId" or self.boots is None:
            raise FileNotFoundError
        return self.boots, 4

    def _library(self, name):
        functions = {
            "kernel32": {
                "SetConsoleCtrlHandler": self._set_console_handler,
                "OpenProcess": self._open_process,
                "GetProcessTimes": self._process_times,
                "GetExitCodeProcess": self._exit_code,
                "CloseHandle": self.open_handles.remove,
            },
            "user32": {
                "CreateWindowExW": self._create_window,
                "SetWindowLongPtrW": self._set_window_handler,
                "DefWindowProcW": lambda window, message, first, second: 0,
                "GetMessageW": self._get_message,
                "PostThreadMessageW": self._post,
                "DestroyWindow": lambda window: self._set_window_handler(window, -4, None),
            },
        }
        return SimpleNamespace(**{key: _Declared(function) for key, function in functions[name].items()})

    def _set_console_handler(self, handler, add):
        (self.console_handlers.append if add else self.console_handlers.remove)(handler)

    def _open_process(self, access, inherit, pid):
        if pid not in self.created:
            return None
        self.open_handles.add(pid)
        return pid

    def _process_times(self, process, created, ended, in_kernel, in_user):
        created._obj.dwHighDateTime, created._obj.dwLowDateTime = divmod(self.created[process], 2**32)
        return True

    def _exit_code(self, process, code):
        code._obj.value = 1 if self.has_ended(process) else 259
        return True

    def _create_window(self, extended, kind, title, style, x, y, width, height, parent, menu, instance, extra):
        assert parent is None  # only a window at the top is told
        self._window_thread = threading.get_native_id()
        return _WINDOW

    def _set_window_handler(self, window, index, handler):
        assert (window, index) == (_WINDOW, -4)
        self.window_handler = handler

    def _get_message(self, into, window, first, last):
        for message, really, handled in iter(self._messages.get, WM_QUIT):
            self.window_handler(_WINDOW, message, really, 0)
            handled.set()
        return 0

    def _post(self, thread, message, first, second):
        assert thread == self._window_thread
        self._messages.put(message)


class _Declared(partial):
    """Takes only the arguments that ctypes would, for the types that were declared."""

    def __call__(self, *arguments):
        for kind, argument in zip(self.argtypes, arguments, strict=True):
            kind.from_param(argument)
        return super().__call__(*arguments)
