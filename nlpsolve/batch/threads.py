"""One BLAS thread a process: on small matrices more are slower, and in a batch they fight."""

import os

_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def limit_threads() -> None:
    """Call it before NumPy is imported. A user who has set any of the variables is left in charge."""
    if not any(os.environ.get(name) for name in _VARIABLES):
        os.environ.update(dict.fromkeys(_VARIABLES, "1"))
