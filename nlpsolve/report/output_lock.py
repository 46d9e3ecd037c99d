"""One run at a time on an output file. The system lifts the lock when its process ends, however it does."""

import errno
import os
import sys
import time
import weakref

from nlpsolve.errors import ProblemError

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

_PATIENCE_SECONDS = 0.5  # the workers of a run that was just killed may hold its lock a moment longer
_RETRY_SECONDS = 0.02


class OutputLock:
    """Raises ProblemError if another run holds it. A pipe, a terminal or /dev/null is not locked."""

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
