"""Where a report's text goes: standard output, or a file that is not emptied without reason."""

import errno
import os
import stat
import sys
import time
import weakref
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from typing import BinaryIO

from nlpsolve.errors import ProblemError
from nlpsolve.report.markup import Latex, Markdown
from nlpsolve.report.styles import Style
from nlpsolve.report.text import terminal_width

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

_STYLES = {"table": Style, "markdown": Markdown, "latex": Latex}
_PATIENCE_SECONDS = 0.5  # the workers of a run that was just killed may hold its lock a moment longer
_RETRY_SECONDS = 0.02


class OutputLost(BaseException):
    """The output can't be written. Not an Exception, so that no solve takes it for its own failure."""

    def __init__(self, name: str, fault: OSError) -> None:
        super().__init__(f"cannot write {name}: {fault.strerror or fault}")
        self.reader_left = isinstance(fault, BrokenPipeError)


class Sink:
    """Text is flushed as it is written. A file that has content is untouched until `commit`.

    A file that another run is writing is refused. Of a write that fails, nothing stays in the file.
    """

    def __init__(self, path: str | None = None, format: str = "table") -> None:
        self.name, self.path = path or "standard output", path
        self._is_new = bool(path and not os.path.lexists(path))
        try:
            self._lock = OutputLock(path) if path else None
            self._file: BinaryIO = open(path, "ab", buffering=0) if path else sys.stdout.buffer  # noqa: SIM115
        except OSError as fault:
            raise OutputLost(self.name, fault) from None
        self.is_terminal = self._file.isatty()
        # Tables are for eyes and follow the locale; the other formats are for programs.
        self.encoding = sys.stdout.encoding if format == "table" and not path else "utf-8"
        self.format = format
        self._held: list[bytes] | None = [] if path and has_content(path) else None
        self._size = os.path.getsize(path) if path and os.path.isfile(path) else None

    @property
    def is_holding(self) -> bool:
        return self._held is not None

    def style(self) -> Style:
        if self.format != "table" or not self.is_terminal:
            return _STYLES[self.format](encoding=self.encoding)
        colour = not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
        return Style(colour=colour, encoding=self.encoding, line_width=terminal_width())

    def commit(self, keep: int = 0) -> None:
        """Give up the file's old content, but for its first `keep` bytes, once the new is seen to fit."""
        if self._held is not None:
            self.try_out(held := b"".join(self._held))
            self._held = None
            self._send(held, after=keep)

    def write(self, text: str | bytes) -> None:
        data = text.encode(self.encoding, "backslashreplace") if isinstance(text, str) else text
        if self._held is not None:
            self._held.append(data)
        elif data:
            self._send(data)

    def try_out(self, data: bytes) -> None:
        """Raises OutputLost unless the disk has room for this too. The file is left as it was."""
        if (size := self._size) is not None:
            self._send(data)
            self._send(b"", after=size)

    def close(self) -> None:
        if self.path:
            try:
                self._file.close()  # a network file system may report a full disk only now
            except OSError as fault:
                raise OutputLost(self.name, fault) from None

    def unlock(self) -> None:
        """Let other runs have the file. It stays locked after `close`, while --resume puts it in order."""
        if self._lock and self.path:
            with suppress(OSError):  # a run that is refused or fails has not closed it
                self._file.close()
                if self._is_new and not has_content(self.path):
                    os.unlink(self.path)
            self._lock.release()
            self._lock = None

    def _send(self, data: bytes, after: int | None = None) -> None:
        left = memoryview(data)
        try:
            if after is not None:
                self._size = self._file.truncate(after)
            while left:
                left = left[self._file.write(left) or 0 :]
            self._file.flush()
        except OSError as fault:
            if not self.path:  # or Python would try again, and complain, as it exits
                os.dup2(os.open(os.devnull, os.O_WRONLY), self._file.fileno())
            elif self._size is not None:
                with suppress(OSError):
                    self._file.truncate(self._size)
            raise OutputLost(self.name, fault) from None
        if self._size is not None:
            self._size += len(data)


def write_whole(contents: Mapping[str, str | bytes]) -> None:
    """Replace the files at these paths, or none if they do not fit. `-` is standard output."""
    files = {
        path: text.encode(errors="backslashreplace") if isinstance(text, str) else text
        for path, text in contents.items()
    }
    with ExitStack() as held:
        sinks = []
        for path in files:
            sinks.append(Sink(None if path == "-" else path))
            held.callback(sinks[-1].unlock)
        if len(sinks) > 1:
            sinks[0].try_out(b"".join(files.values()))
        for sink, data in zip(sinks, files.values()):
            sink.write(data)
            sink.commit()
            sink.close()


def has_content(path: str) -> bool:
    try:
        status = os.stat(path)
    except OSError:
        return False
    return stat.S_ISREG(status.st_mode) and status.st_size > 0


class OutputLock:
    """Raises ProblemError if another run holds it. The system lifts it when its process ends, however it does.

    A pipe, a terminal or /dev/null is not locked.
    """

    def __init__(self, path: str) -> None:
        self._closer = None
        if os.path.exists(path) and not os.path.isfile(path):
            return
        until = time.monotonic() + _PATIENCE_SECONDS
        while (descriptor := _acquire(path)) is None:
            if time.monotonic() > until:
                raise ProblemError(
                    "another run is writing this file; wait for it, or choose another", file=path
                )
            time.sleep(_RETRY_SECONDS)
        self._closer = weakref.finalize(self, os.close, descriptor)

    def release(self) -> None:
        if self._closer:
            self._closer()


def _acquire(path: str) -> int | None:
    if sys.platform == "win32":  # where an open file cannot be replaced, so another stands in for it
        descriptor = os.open(f"{path}.lock", os.O_WRONLY | os.O_CREAT | os.O_TEMPORARY)
    else:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
    try:
        if sys.platform == "win32":
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
            return descriptor
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if os.path.samestat(os.fstat(descriptor), os.stat(path)):  # else --resume has just replaced the file
            return descriptor
    except OSError as fault:
        if fault.errno not in (errno.EAGAIN, errno.EACCES, errno.ENOENT):
            return descriptor  # this file system has no locks
    os.close(descriptor)
    return None
