"""SciPy and the sparse factorisations, each imported on first use.

Importing them takes longer than a small problem's whole solve, and a small problem needs none of them.
"""

from importlib import import_module
from typing import Any


class Deferred:
    """Stands for a module."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # asked by tools that inspect objects
            raise AttributeError(name)
        value = getattr(import_module(self._module), name)
        setattr(self, name, value)
        return value


linalg = Deferred("scipy.linalg")
optimize = Deferred("scipy.optimize")
sparse = Deferred("scipy.sparse")
sparse_linalg = Deferred("scipy.sparse.linalg")
special = Deferred("scipy.special")
qdldl = Deferred("qdldl")
futures = Deferred("concurrent.futures")
feral = Deferred("feral")
rslab = Deferred("rslab")


def load_sparse_libraries() -> None:
    """For a model that is sure to need them, so that importing is part of loading it and not of solving."""
    _ = sparse.csr_array, qdldl.Solver, feral.Solver, rslab.analyze
