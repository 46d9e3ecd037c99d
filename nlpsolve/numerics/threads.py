"""How many threads the libraries may start. A user who has set any of these variables is left in charge.

BLAS gets one: on small matrices more are slower, and in a batch they fight. A heavy sparse factorisation
reads OMP_NUM_THREADS, and takes every core if that is not set.
"""

import os

_OPENMP = "OMP_NUM_THREADS"
_BLAS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def limit_threads() -> None:
    """Call it before NumPy is imported."""
    if not any(os.environ.get(name) for name in (_OPENMP, *_BLAS)):
        os.environ.update(dict.fromkeys(_BLAS, "1"))


def share_the_machine() -> None:
    """One thread for everything, in a process that solves part of a batch."""
    limit_threads()
    os.environ[_OPENMP] = os.environ.get(_OPENMP) or "1"
