"""Sparse saddle systems for the check, on a method's ordering and symbolic factorisation where there is one.

Those cost as much as ten factorisations, and every system of the check is a part of the model's whole one.
Nothing of the method's numbers is used.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from nlpsolve.model.model import Model
from nlpsolve.model.sparsity import Pattern
from nlpsolve.numerics.arrays import Indices, Mask, Vector
from nlpsolve.numerics.saddle_system import ACCURACY, Places, SaddleSystem


@dataclass(slots=True)
class _Loan:
    system: SaddleSystem
    holder: object = None  # the token of the part whose numbers are in it


_LOANS = WeakKeyDictionary[Model, _Loan]()


def lend(model: Model, system: SaddleSystem) -> None:
    """`system` has the model's patterns. After a verdict on `model`, the lender has to fill it again."""
    _LOANS[model] = _Loan(system)


def saddle_system(
    model: Model, variables: Indices, rows: Indices, hessian: Places, jacobian: Places
) -> "SaddleSystem | Part":
    """For some of the model's variables and rows. The places are counted among those."""
    if (loan := _LOANS.get(model)) is not None:
        in_hessian = _kept(model.hessian_pattern, variables, variables, hessian)
        in_jacobian = _kept(model.jacobian_pattern, rows, variables, jacobian)
        if in_hessian is not None and in_jacobian is not None:
            return Part(loan, variables, rows, in_hessian, in_jacobian)
    return SaddleSystem(len(variables), len(rows), hessian, jacobian)


def _kept(pattern: Pattern, rows: Indices, columns: Indices, places: Places) -> Mask | None:
    """The pattern's entries in those rows and columns, if they are the `places`."""
    has_row, has_column = np.zeros(pattern.shape[0], bool), np.zeros(pattern.shape[1], bool)
    has_row[rows] = has_column[columns] = True
    kept = has_row[pattern.rows] & has_column[pattern.columns]
    is_same = np.array_equal(pattern.rows[kept], rows[places[0]])
    return kept if is_same and np.array_equal(pattern.columns[kept], columns[places[1]]) else None


class Part:
    """What is left out is coupled to nothing, and has a pivot of 1 or -1. Several parts may be in use at once."""

    def __init__(
        self, loan: _Loan, variables: Indices, rows: Indices, in_hessian: Mask, in_jacobian: Mask
    ) -> None:
        self._loan, self._token, self._variables, self._rows = loan, object(), variables, rows
        self._in_hessian, self._in_jacobian = in_hessian, in_jacobian
        self._unknowns = np.append(variables, loan.system.n + rows)
        self._hessian, self._jacobian = np.zeros(len(in_hessian)), np.zeros(len(in_jacobian))
        self._p, self._q, self._shift = np.ones(loan.system.n), np.ones(loan.system.m), 0.0

    def fill(self, hessian: Vector, jacobian: Vector) -> None:
        self._hessian[self._in_hessian], self._jacobian[self._in_jacobian] = hessian, jacobian

    def factor(self, p: Vector | float, q: Vector | float, shift: float) -> bool:
        self._p[self._variables], self._q[self._rows], self._shift = p, q, shift
        return self._factor()

    def solve(self, right: Vector, accuracy: float = ACCURACY) -> tuple[Vector, float]:
        if self._loan.holder is not self._token and not self._factor():
            return right * np.nan, np.inf
        whole = np.zeros(len(self._p) + len(self._q))
        whole[self._unknowns] = right
        solution, error = self._loan.system.solve(whole, accuracy)
        return solution[self._unknowns], error

    def _factor(self) -> bool:
        self._loan.holder = self._token
        self._loan.system.fill(self._hessian, self._jacobian)
        return self._loan.system.factor(self._p, self._q, self._shift)
