"""Everything that depends on the operating system. The branches for Windows have not run on Windows."""

import os
import re
import shlex
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO, Any

_PROCESSES = Path("/proc")
_NICENESS = 10

# Windows' own names and numbers.
_BOOT_COUNTER_KEY = r"SYSTEM\CurrentControlSet\Control\Session Manager\Memory Management\PrefetchParameters"
_LAST_CONSOLE_EVENTS = {2: "the closing of its console", 5: "a log-off", 6: "a shutdown"}
_WM_QUIT = 0x12
_WM_ENDSESSION = 0x16
_GWLP_WNDPROC = -4
_PROCESS_QUERY_LIMITED_INFORMATION = 0x1000
_STILL_ACTIVE = 259
_BELOW_NORMAL_PRIORITY_CLASS = 0x4000


# Time


def seconds_since_boot() -> float:
    """On a scale that nobody can set. It runs on while the computer sleeps, as the lasers do."""
    if sys.platform == "win32":
        return time.monotonic()
    elif sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    else:
        return time.clock_gettime(time.CLOCK_MONOTONIC)


@cache
def boot_id() -> str:
    """Two readings of `seconds_since_boot` can be subtracted if they share this.

    Where the system does not name its boot, it holds for this process alone.
    """
    try:
        if sys.platform == "win32":
            import winreg

            with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, _BOOT_COUNTER_KEY) as key:
                boots = winreg.QueryValueEx(key, "BootId")[0]
            timer = time.get_clock_info("monotonic").implementation  # Python 3.13 changed it
            return f"{socket.gethostname()} {boots} {timer}"
        else:
            return (_PROCESSES / "sys/kernel/random/boot_id").read_text(encoding="ascii").strip()
    except OSError:
        return os.urandom(16).hex()


# Being told to stop


@contextmanager
def on_stop(told: Callable[[str], None]) -> Iterator[None]:
    """Within this, Ctrl-C, a closed terminal, a shutdown and the like only call `told` with their name.

    Windows calls from another thread, and ends the process when this is left, or after about 5 s.
    """
    left = threading.Event()

    def tell_and_wait(why: str) -> None:
        told(why)
        left.wait()

    with ExitStack() as stack:
        for number in _stop_signals():
            before = signal.signal(number, lambda received, frame: told(signal.Signals(received).name))
            stack.callback(signal.signal, number, before)
        if sys.platform == "win32":  # after the signals, because the latest handler is asked first
            stack.enter_context(_console_watched(tell_and_wait))
            stack.enter_context(_session_watched(tell_and_wait))
        stack.callback(left.set)
        yield


def interrupt(why: str) -> None:
    """For `on_stop`: raise `KeyboardInterrupt` in the main thread."""
    if threading.current_thread() is threading.main_thread():
        raise KeyboardInterrupt(why)
    signal.raise_signal(signal.SIGINT)


def _stop_signals() -> list[signal.Signals]:
    if threading.current_thread() is not threading.main_thread():  # no other may handle any
        return []
    names = ["SIGINT", "SIGTERM", "SIGBREAK"]
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        names.append("SIGHUP")
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


def _windows_function(library: str, name: str, result: Any, *arguments: Any) -> Any:
    """Declared in full, or ctypes would cut a handle to 32 bits."""
    function = getattr(_ctypes().WinDLL(library), name)
    function.restype = result
    function.argtypes = arguments
    return function


def _ctypes() -> Any:
    """Its parts for Windows exist only there."""
    import ctypes

    return ctypes


@contextmanager
def _console_watched(ending: Callable[[str], None]) -> Iterator[None]:
    """Windows ends the process as soon as a handler returns from these events, so a signal would come too late."""
    from ctypes.wintypes import BOOL, DWORD

    def handle(event: int) -> bool:
        if event not in _LAST_CONSOLE_EVENTS:
            return False  # Ctrl-C and Ctrl-Break go on to become signals
        ending(_LAST_CONSOLE_EVENTS[event])
        return True

    handler_type = _ctypes().WINFUNCTYPE(BOOL, DWORD)
    handler = handler_type(handle)
    set_handler = _windows_function("kernel32", "SetConsoleCtrlHandler", BOOL, handler_type, BOOL)
    set_handler(handler, True)
    try:
        yield
    finally:
        set_handler(handler, False)


@contextmanager
def _session_watched(ending: Callable[[str], None]) -> Iterator[None]:
    """A process that has loaded user32, as VISA libraries do, hears of a log-off or shutdown only through a window."""
    from ctypes.wintypes import BOOL, DWORD, LPARAM, UINT, WPARAM

    ready = threading.Event()
    thread = threading.Thread(target=_serve_hidden_window, args=(ending, ready), name="session", daemon=True)
    thread.start()
    ready.wait(5)
    try:
        yield
    finally:
        post = _windows_function("user32", "PostThreadMessageW", BOOL, DWORD, UINT, WPARAM, LPARAM)
        post(thread.native_id, _WM_QUIT, 0, 0)
        thread.join(1)


def _serve_hidden_window(ending: Callable[[str], None], ready: threading.Event) -> None:
    from ctypes import byref, sizeof
    from ctypes.wintypes import BOOL, DWORD, HANDLE, HWND, INT, LPARAM, LPCWSTR, LPMSG, MSG, UINT, WPARAM

    signature = (LPARAM, HWND, UINT, WPARAM, LPARAM)
    as_usual = _windows_function("user32", "DefWindowProcW", *signature)

    def handle(window: int, message: int, really: int, detail: int) -> int:
        if message == _WM_ENDSESSION and really:
            ending("a log-off or shutdown")
        return as_usual(window, message, really, detail)

    handler_type = _ctypes().WINFUNCTYPE(*signature)
    handler = handler_type(handle)
    create = _windows_function(
        "user32", "CreateWindowExW", HWND, DWORD, LPCWSTR, LPCWSTR, DWORD, *[INT] * 4, *[HANDLE] * 4
    )
    setter = "SetWindowLongPtrW" if sizeof(HWND) == 8 else "SetWindowLongW"
    set_handler = _windows_function("user32", setter, LPARAM, HWND, INT, handler_type)
    await_message = _windows_function("user32", "GetMessageW", BOOL, LPMSG, HWND, UINT, UINT)
    destroy = _windows_function("user32", "DestroyWindow", BOOL, HWND)

    window = create(0, "STATIC", "laserlife", 0, 0, 0, 0, 0, None, None, None, None)
    set_handler(window, _GWLP_WNDPROC, handler)
    ready.set()
    while await_message(byref(MSG()), None, 0, 0) > 0:  # it calls the handler while it waits
        pass
    destroy(window)


# Locks and processes


def lock_folder() -> Path:
    """The one folder in which all users of this computer lock instruments."""
    if chosen := os.environ.get("LASERLIFE_LOCK_DIR"):
        return Path(chosen)
    lasting = os.environ.get("PROGRAMDATA") or ("/var/tmp" if Path("/var/tmp").is_dir() else tempfile.gettempdir())
    return Path(lasting, "laserlife-locks")


def own_identity() -> str:
    """One word for `lock_holders` to know this process by, since its id alone will be given to another."""
    if sys.platform == "win32":
        return _windows_identity(os.getpid()) or ""
    else:
        return ""  # there the kernel is asked


def lock_holders(locks: Mapping[Path, str]) -> set[int]:
    """The other processes that surely hold one of these locks. Each comes with the identity that its holder left."""
    if sys.platform == "win32":
        claims = [re.fullmatch(r"(\d{1,10})@\d+", identity) for identity in locks.values()]
        holders = {int(claim[1]) for claim in claims if claim and _windows_identity(int(claim[1])) == claim[0]}
    else:
        resolved = {str(lock.resolve()) for lock in locks}
        holders = {int(process.name) for process in _PROCESSES.glob("[0-9]*") if _holds_one(process, resolved)}
    return holders - {os.getpid()}


def _holds_one(process: Path, locks: set[str]) -> bool:
    """Asks the kernel, which still knows after the lock's file has been deleted."""
    with suppress(OSError):  # it has gone, or is another user's
        for descriptor in (process / "fd").iterdir():
            with suppress(OSError):
                name = str(descriptor.readlink()).removesuffix(" (deleted)")
                if name not in locks or "FLOCK" not in (process / "fdinfo" / descriptor.name).read_text("ascii"):
                    continue
                held = descriptor.stat()  # a container may have another file of that name
                deleted_here = held.st_nlink == 0 and held.st_dev == Path(name).parent.stat().st_dev
                if deleted_here or descriptor.samefile(name):
                    return True
    return False


def _windows_identity(pid: int) -> str | None:
    """Its id and the time at which it was created. None if it has gone, or may not be looked at."""
    from ctypes import byref
    from ctypes.wintypes import BOOL, DWORD, FILETIME, HANDLE, LPDWORD, LPFILETIME

    open_process = _windows_function("kernel32", "OpenProcess", HANDLE, DWORD, BOOL, DWORD)
    get_times = _windows_function("kernel32", "GetProcessTimes", BOOL, HANDLE, *[LPFILETIME] * 4)
    get_exit_code = _windows_function("kernel32", "GetExitCodeProcess", BOOL, HANDLE, LPDWORD)
    close = _windows_function("kernel32", "CloseHandle", BOOL, HANDLE)
    if not (process := open_process(_PROCESS_QUERY_LIMITED_INFORMATION, False, pid)):
        return None
    created, ended, in_kernel, in_user = (FILETIME() for _ in range(4))
    known = get_times(process, byref(created), byref(ended), byref(in_kernel), byref(in_user))
    running = get_exit_code(process, byref(exit_code := DWORD())) and exit_code.value == _STILL_ACTIVE
    close(process)
    return f"{pid}@{created.dwHighDateTime << 32 | created.dwLowDateTime}" if known and running else None


def kill(pid: int) -> None:
    """End a process at once, even a frozen one. Raises `OSError` if it has gone, or is another user's."""
    if sys.platform == "win32":
        os.kill(pid, signal.SIGTERM)  # there it is TerminateProcess
    else:
        os.kill(pid, signal.SIGKILL)


def start_at_low_priority(
    command: Sequence[str], output: IO[bytes], environment: Mapping[str, str]
) -> subprocess.Popen[bytes]:
    """Start a process that gives way to this one, with all that it prints going to `output`."""
    process = subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=subprocess.STDOUT,
        env=environment,
        creationflags=_BELOW_NORMAL_PRIORITY_CLASS if sys.platform == "win32" else 0,
    )
    if sys.platform != "win32":
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, _NICENESS)
    return process


# Commands for a person to type


def shell_word(text: str) -> str:
    """A name as it must be typed. Double quotes serve on every system, unless a shell would look inside them."""
    if sys.platform == "win32":
        if re.fullmatch(r"[\w+:./\\-]+", text):
            return text
        return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", text).replace('"', '""') + '"'
    elif shlex.quote(text) == text or re.search(r'[$`"!\\]', text):
        return shlex.quote(text)
    else:
        return f'"{text}"'


def command_line(*words: object) -> str:
    """A laserlife command as it must be typed."""
    return " ".join(["laserlife", *(shell_word(str(word)) for word in words)])


# Sockets and terminals


def allow_rebinding(listener: socket.socket) -> None:
    """Let it take a port that was just closed. Windows does so unasked, and if asked lets two servers share one."""
    if sys.platform != "win32":
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)


def acknowledge_now(connection: socket.socket) -> float:
    """Hurry TCP's delayed acknowledgement, which a sender's next small write waits for.

    Returns the seconds for which that write may still be held back.
    """
    if sys.platform == "linux":
        with suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, True)
            return 0.005
    return 0.25


def send_local_datagram(address: str, message: bytes) -> bool:
    """To a Unix socket. Never waits, and never raises. Returns whether the message has left."""
    if sys.platform != "win32":
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(message, address)
            return True
    return False


def open_raw_terminal() -> tuple[int, int, str]:
    """A pseudo-terminal: the descriptors of our end and of the other, and the other's name."""
    if sys.platform == "win32":
        raise OSError("Windows has no pseudo-terminals")
    else:
        import tty

        ours, theirs = os.openpty()
        tty.setraw(theirs)
        return ours, theirs, os.ttyname(theirs)
