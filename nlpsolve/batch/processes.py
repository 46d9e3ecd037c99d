"""Child processes that Ctrl-C cannot catch unprepared, and that end with their parent."""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar

# Fork starts a worker in milliseconds, but only Linux's system libraries tolerate it.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_PR_SET_PDEATHSIG = 1
_LONGEST_POLL_SECONDS = 1e6  # a longer wait overflows the system's count of milliseconds

Argument = TypeVar("Argument")
Answer = TypeVar("Answer")


def start_child(
    start_method: str, work: Callable[..., None], *arguments: object
) -> tuple[BaseProcess, Connection]:
    """It runs `work(connection, *arguments)`, deaf to Ctrl-C until it calls `hear_interrupts`."""
    context: Any = multiprocessing.get_context(start_method)
    connection, far_end = context.Pipe()
    process = context.Process(target=_live, args=(work, far_end, *arguments), daemon=True)
    with _interrupts_held(start_method):
        process.start()
    far_end.close()
    return process, connection


def hear_interrupts(handler: Callable[..., None]) -> None:
    """In a child. A Ctrl-C that came while it was starting is delivered now."""
    signal.signal(signal.SIGINT, handler)
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
    else:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])


def call_apart(function: Callable[[Argument], Answer], argument: Argument, seconds: float) -> Answer | None:
    """None if it takes longer than that, or dies."""
    start_method = START_METHOD if threading.active_count() == 1 else "spawn"  # Dask's client has threads
    process, connection = start_child(start_method, _answer, function, argument)
    try:
        connection.recv()  # it has begun, so start-up is not counted
        return connection.recv() if connection.poll(min(seconds, _LONGEST_POLL_SECONDS)) else None
    except (EOFError, OSError):
        return None
    finally:
        process.kill()
        process.join()
        connection.close()


def _answer(connection: Connection, function: Callable[[Any], object], argument: object) -> None:
    connection.send(None)
    connection.send(function(argument))


@contextmanager
def _interrupts_held(start_method: str) -> Iterator[None]:
    """A child inherits this state. Without it, Ctrl-C during a new interpreter's imports prints a traceback."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)
        try:
            yield
        finally:
            ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
        return
    if start_method != "fork":
        resource_tracker.ensure_running()  # starting it would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _live(work: Callable[..., None], connection: Connection, *arguments: object) -> None:
    _die_with_parent()
    with suppress(EOFError, OSError):
        work(connection, *arguments)


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    if sys.platform == "linux":  # the kernel can end a process that is stuck inside a library
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def follow() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()
