"""Each of the three factorisations against dense linear algebra, and against the clock."""

import os
import threading
import time
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from nlpsolve.numerics import sparse_ldl
from nlpsolve.numerics.saddle_system import SaddleSystem
from nlpsolve.numerics.time_limit import OutOfTime, factorisations_until


def chain(length):
    """A state and a control at each step. The states have no curvature, so some pivots are zero."""
    H, J = np.diag([0.0] * length + [1.0] * length), np.zeros((length, 2 * length))
    J[:, :length], J[:, length:] = np.eye(length) - np.eye(length, k=-1), -np.eye(length)
    return H, J


def dense(n, m):
    """With leaves of every kind: a variable in one row, a row of one variable, and a pair on their own."""
    generator = np.random.default_rng(0)
    root, H, J = generator.normal(size=(n, n)), np.eye(n + 2), np.zeros((m + 2, n + 2))
    H[:n, :n] += root @ root.T / n
    J[:m, :n] = generator.normal(size=(m, n))
    J[0, n] = J[m, 0] = J[m + 1, n + 1] = 2.0
    return H, J


def system_of(H, J):
    hessian, jacobian = np.nonzero(np.tril(H)), np.nonzero(J)
    system = SaddleSystem(len(H), len(J), hessian, jacobian)
    system.fill(H[hessian], J[jacobian])
    return system


CASES = {"tiny": chain(5), "chain": chain(60), "dense": dense(700, 10)}
SYSTEMS = {name: system_of(*case) for name, case in CASES.items()}


def test_the_factorisation_is_chosen_by_size_and_fill():
    found = [(system.always_pivots, system.is_heavy) for system in SYSTEMS.values()]
    assert found == [(True, False), (False, False), (False, True)]


@pytest.mark.parametrize(("name", "pivoting"), list(product(CASES, [False, True])))
def test_the_solution_is_that_of_the_matrix_without_its_shift(name, pivoting):
    (H, J), system = CASES[name], SYSTEMS[name]
    q = np.resize([0.0, 0.5], len(J))
    assert system.factor_with_pivoting(0.0, q) if pivoting else system.factor(0.0, q, 1e-6, 1e-8)
    right = np.sin(np.arange(len(H) + len(J)))
    solution, error = system.solve(right)
    assert solution == pytest.approx(np.linalg.solve(np.block([[H, J.T], [J, -np.diag(q)]]), right), abs=1e-8)
    assert error < 1e-10


@pytest.mark.parametrize("name", CASES)
def test_the_inertia_changes_at_the_least_eigenvalue_of_the_reduced_hessian(name):
    (H, J), system = CASES[name], SYSTEMS[name]
    free = np.linalg.qr(J.T, mode="complete")[0][:, len(J) :]
    least = np.linalg.eigvalsh(free.T @ H @ free)[0]
    assert system.factor(-0.9 * least, 0.0, 1e-8)
    assert not system.factor(-1.1 * least, 0.0, 1e-8)
    assert not system.lacks_negative_pivots


def test_pivoting_finds_dependent_rows():
    H, J = chain(60)
    system = system_of(H, np.vstack([J, J[:1]]))
    assert not system.factor_with_pivoting(1.0, 0.0)
    assert system.factor_with_pivoting(1.0, 1e-8)


@pytest.mark.parametrize("name", CASES)
def test_entries_that_are_not_finite_fail_quietly(name):
    with np.errstate(all="ignore"):
        assert not SYSTEMS[name].factor(np.nan, 0.0, 1e-8)
        assert not SYSTEMS[name].factor_with_pivoting(np.nan, 0.0)


def test_only_long_factorisations_heed_the_deadline():
    with factorisations_until(time.perf_counter()):
        assert SYSTEMS["chain"].factor(1.0, 0.0, 1e-8)
        with pytest.raises(OutOfTime):
            SYSTEMS["dense"].factor(1.0, 0.0, 1e-8)
        with pytest.raises(OutOfTime):
            SYSTEMS["dense"].factor_with_pivoting(1.0, 0.0)
    assert SYSTEMS["dense"].factor(1.0, 0.0, 1e-8)


def test_a_factorisation_that_has_begun_is_left_and_cancelled(monkeypatch):
    """It stands for one that would never end unless it is cancelled."""
    system, ended = system_of(*CASES["dense"]), threading.Event()

    def endless(*_, interrupt, **__):
        while not interrupt.is_set:
            time.sleep(1e-3)
        ended.set()

    monkeypatch.setattr(system._shifted, "_analysis", SimpleNamespace(factor=endless))
    monkeypatch.setattr(sparse_ldl, "seconds_left", lambda: 0.01)
    with pytest.raises(OutOfTime):
        system.factor(1.0, 0.0, 1e-8)
    assert ended.wait(60)


def test_the_number_of_threads_does_not_change_the_solution(monkeypatch):
    system, solutions = SYSTEMS["dense"], []
    monkeypatch.setattr(os, "environ", {})
    for threads in ("1", "2", "", "many"):
        os.environ["OMP_NUM_THREADS"] = threads
        assert system.factor(1.0, 0.0, 1e-8)
        solutions.append(system.solve(np.ones(system.n + system.m))[0].tolist())
    assert all(solution == solutions[0] for solution in solutions)


def test_a_factorisation_sets_no_environment_variable(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    assert system_of(*CASES["dense"]).factor_with_pivoting(1.0, 0.0)
    assert os.environ == {}


def test_pivots_that_pile_up_and_are_raised_to_a_floor_give_no_inertia():
    """Each link of a chain is stated twice, so half of the rows' pivots are rounding alone."""
    links, n = np.arange(2000), 2001
    every, ends = np.arange(n + 2 * len(links)), np.r_[links, links + 1]
    rows = np.r_[every, np.tile(n + links, 2), np.tile(n + len(links) + links, 2)]
    signs = np.repeat([1.0, -1.0], len(links))
    ldl = sparse_ldl.PivotingLdl(sparse_ldl.Triangle(len(every), rows, np.r_[every, ends, ends]), 0.0)
    inertia = ldl.factor(np.r_[every < n, signs, signs / 10])
    assert ldl._solver.last_factor_stats().n_cascade_break_nodes
    assert inertia == (0, 0)
