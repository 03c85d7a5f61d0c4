"""What hpoly asks of MOSEK, CVXOPT, Clarabel, BLAS and Numba. No MOSEK solve runs here."""

import os
import signal
import subprocess
import sys

import known
import picos
import pytest

from hpoly import opf
from hpoly.api.export import presolved_in_user_units
from hpoly.solvers import picos_adapter
from hpoly.solvers.native import threads
from hpoly.solvers.picos_model import StandardForm
from hpoly.solvers.settings import Settings


@pytest.fixture
def mosek_task(monkeypatch):
    """Return the task that PICOS has built, with its options set, when it calls the optimizer."""
    mosek = pytest.importorskip("mosek")

    class Reached(Exception):
        pass

    def optimize(task):
        raise Reached(task)

    def build(relaxation, settings):
        monkeypatch.setattr(mosek.Task, "optimize", optimize)
        sdp = presolved_in_user_units(relaxation._plan)
        with pytest.raises(Reached) as caught:
            picos_adapter.solve(sdp, settings, "mosek")
        return caught.value.args[0], sdp

    return build


@pytest.mark.parametrize("tol", [1e-12, 1e-10, 1e-2, 0.5])
def test_mosek_accepts_every_tolerance(mosek_task, tol):
    task, _ = mosek_task(known.ball()[0].relax(2), Settings(tol=tol))
    assert task.getdouparam(sys.modules["mosek"].dparam.intpnt_co_tol_rel_gap) == tol


def test_mosek_gets_one_row_for_each_moment(mosek_task):
    task, sdp = mosek_task(opf.build_problem("118_ieee").relax(1), Settings())
    assert task.getnumcon() == len(sdp.cost) < 700
    assert task.getnumbarvar() == (sdp.sizes > 1).sum()


@pytest.mark.parametrize(
    ("build", "bound"), [(known.torus, -3.75), (known.matrix_inequality, -4), (known.circle, -2)]
)
def test_moseks_form_gives_both_solutions_in_another_solver(build, bound):
    sdp = presolved_in_user_units(build()[0].relax()._plan)
    problem = picos.Problem()
    form = StandardForm(problem, sdp)
    problem.solve(solver="cvxopt")
    x, z = form.solution()
    assert sdp.offset + sdp.cost @ x == pytest.approx(bound, abs=1e-5)
    assert sdp.offset - sdp.constant @ z == pytest.approx(bound, abs=1e-5)
    assert max(sdp.violation(z), abs(sdp.matrix.T @ z - sdp.cost).max()) < 1e-6


@pytest.mark.parametrize("solver", ["cvxopt", "clarabel", "native"])
def test_the_iteration_limit_is_a_stop(solver):
    result = known.torus()[0].relax().solve(solver, max_iterations=2)
    assert result.status == "stopped" and result.certified_bound < -3.75


def test_ctrl_c_keeps_clarabels_iterate(monkeypatch):
    import clarabel

    real = clarabel.DefaultSolver

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        return real(*arguments)

    monkeypatch.setattr(clarabel, "DefaultSolver", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = known.torus()[0].relax().solve("clarabel")
    finally:
        signal.signal(signal.SIGINT, before)
    assert result.status == "stopped" and result.interrupted and result.certified_bound < -3.75


def test_a_blas_that_cannot_be_asked_gets_the_usual_threads(monkeypatch):
    monkeypatch.setattr(threads, "_blas", lambda: threads.ThreadpoolController().select(prefix="-"))
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    assert threads._blas_threads() == os.cpu_count()
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", "3")
    with threads.Team() as team:
        assert team.size == 3


def test_blas_gets_integers_of_64_bits():
    from hpoly.solvers.native.moment.blas import new_scratch

    assert new_scratch().itemsize == 8


def test_kernels_run_without_a_folder_for_their_cache():
    code = """
from numba.core import caching
caching.CacheImpl._locator_classes = []
from hpoly.solvers.native.moment.blas import new_scratch
print(len(new_scratch()))
"""
    assert int(subprocess.check_output([sys.executable, "-c", code])) > 0
