import math
import sys

import known
import numpy as np
import pytest

import hpoly
from hpoly import ComplexVar, ComplexVars, Problem, RealVar, RealVars, matrix

SOLVERS = ["native", "clarabel", "cvxopt", "qics"]


def names(array):
    return set(map(repr, array))


@pytest.mark.parametrize("correlative", [None, "min-fill"])
@pytest.mark.parametrize(("build", "options", "bound", "precision"), known.BOUNDS)
def test_native_bounds_are_certified(build, options, bound, precision, correlative, no_fallback):
    result = build()[0].relax(**options, correlative=correlative).solve()
    assert (result.status, result.solver) == ("optimal", "native")
    assert result.bound == pytest.approx(bound, rel=2e-7, abs=precision + 2e-7)
    assert result.certified_bound == pytest.approx(result.bound, rel=1e-6)
    assert result.certificate.verify()


@pytest.mark.parametrize(("build", "options", "bound", "precision"), known.BOUNDS)
def test_sparse_path(build, options, bound, precision, sparse_solver, no_fallback):
    result = build()[0].relax(**options).solve()
    assert result.status in ("optimal", "inaccurate")
    assert result.certified_bound == pytest.approx(bound, rel=1e-6, abs=precision + 1e-6)


@pytest.mark.parametrize("solver", SOLVERS[1:])
@pytest.mark.parametrize(("build", "options", "bound", "precision"), known.BOUNDS)
def test_other_solvers(build, options, bound, precision, solver):
    result = build()[0].relax(**options).solve(solver)
    hard = (known.twisted_ellipse, known.ellipse_with_slack, known.two_buses)
    if result.error > (1e-8 if build is known.mordell else 1e-6 if build in hard else np.inf):
        # These SDPs lack an interior point or are ill conditioned; the proof must still hold.
        sense = -1 if build is known.mordell else 1
        assert result.status != "optimal" or result.error <= 1e-6
        assert (
            result.certified_bound is None or sense * (result.certified_bound - bound) <= precision
        )
        return
    assert result.status in ("optimal", "inaccurate")
    assert result.bound == pytest.approx(bound, rel=2e-6, abs=precision + 2e-6)
    assert result.certified_bound == pytest.approx(result.bound, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(("n", "bound"), [(6, 4), (7, 1.1418)])
def test_longer_polyphase_codes(n, bound):
    result = known.polyphase(n, unit=True)[0].relax(5).solve()
    assert result.certified_bound == pytest.approx(bound, abs=1e-4)


def test_blocks_of_example_3_8():
    first = known.ball()[0].relax(2, k=1, correlative=None)
    second = first.refine()

    def moment_blocks(relaxation):
        blocks = [names(b.monomials) for b in relaxation.blocks if b.constraint is None]
        return sorted(blocks, key=len, reverse=True)

    assert moment_blocks(first)[0] == {"1", "z[0]"}
    assert list(map(len, moment_blocks(first))) == [2, 1, 1, 1, 1]
    expected = [{"1", "z[0]", "z[0]**2"}, {"z[1]", "z[0]*z[1]"}, {"z[1]**2"}]
    stable = known.ball()[0].relax(2, k="stable")
    assert moment_blocks(second) == moment_blocks(stable) == expected
    assert (second.k, stable.k, second.max_block) == (2, 2, 3)
    assert hpoly.sign_symmetries(known.ball()[0]).tolist() == [[0, 1]]


def test_top_order_constraints_link_only_their_terms():
    problem, z = known.chain()
    relaxation = problem.relax(2)
    assert list(map(names, relaxation.cliques)) == [{"z[0]", "z[1]"}, {"z[1]", "z[2]"}]
    assert z[1] in relaxation.cliques[0] and z[2] not in relaxation.cliques[0]
    assert [b.size for b in relaxation.blocks if b.constraint is problem.constraints[-1]] == [1]
    assert len(problem.relax(3).cliques) == 1


def test_real_term_sparsity_and_newton_basis():
    problem = known.sparse_quartic()[0]
    sizes = [sorted((b.size for b in problem.relax(2, k).blocks), reverse=True) for k in (1, 2)]
    assert sizes == [[6, 2, 2], [6, 4]]
    (block,) = known.motzkin()[0].relax(5).blocks
    assert names(block.monomials) == {"1", "x[0]*x[1]", "x[0]**2*x[1]", "x[0]*x[1]**2"}


def test_minimum_initial_step_gives_each_clique_its_order():
    z = ComplexVars(3)
    objective = abs(z[0]) ** 2 * abs(z[1]) ** 2 + (z[1] * z[2].conj()).real
    problem = known.problem(objective, (abs(z) ** 2).sum() <= 1, abs(z) <= 1)
    relaxation = problem.relax("min", k=1)
    assert relaxation.orders == (2, 1)
    assert [b.size for b in relaxation.blocks if b.constraint is problem.constraints[0]] == [1]
    assert relaxation.solve().bound == pytest.approx(-0.5, abs=1e-7)


@pytest.mark.parametrize("solver", SOLVERS)
class TestEverySolver:
    def test_constant_term_and_no_constraints(self, solver):
        x = RealVars(2)
        result = known.problem(((x - [1, 2]) ** 2).sum()).relax(2).solve(solver)
        assert result.status == "optimal" and result.bound == pytest.approx(0, abs=1e-6)
        assert -1e-5 < result.certified_bound <= 0
        np.testing.assert_allclose(result.minimizers[0][x], [1, 2], atol=1e-5)

    def test_maximize(self, solver):
        x = RealVar()
        result = Problem().maximize(1 + x).subject_to(x**2 == 1).relax().solve(solver)
        assert result.status == "optimal" and 2 <= result.certified_bound < 2 + 1e-6
        assert result.certificate.verify() and result.value == pytest.approx(2)

    def test_constants(self, solver):
        z = ComplexVar()
        for problem in (Problem().minimize(1), known.problem(1, z**2 == 2j, 0 * z.real <= 3)):
            result = problem.relax().solve(solver)
            assert result.status == "optimal" and result.bound == pytest.approx(1)

    @pytest.mark.parametrize("build", [known.empty_arc, known.empty_parabolas])
    def test_infeasible(self, solver, build):
        problem, z = build()
        for sense, copy in ((1, problem), (-1, problem.copy().maximize(RealVar()))):
            result = copy.relax(1).solve(solver)
            assert result.status == "infeasible" and result.point is None
            assert result.bound == result.certified_bound == sense * math.inf
            assert result.certificate.verify()

    @pytest.mark.parametrize(
        ("build", "d"),
        [(known.ellipse, 2), (known.ellipse, 3), (known.motzkin, 3), (known.motzkin, 5)],
    )
    def test_no_finite_bound(self, solver, build, d):
        result = build()[0].relax(d).solve(solver)
        assert (result.status, result.bound, result.certified_bound) == (
            "unbounded",
            -math.inf,
            None,
        )

    def test_order_too_low_to_see_the_box(self, solver):
        x = RealVar()
        problem = known.problem(1.1 - x**2, x >= -1, x <= 1)
        result = problem.relax(1).solve(solver)
        assert result.status == "unbounded" and "relax(d=2)" in repr(result)
        assert problem.relax(2).solve(solver).bound == pytest.approx(0.1, abs=1e-6)


def test_mosek_without_a_licence(monkeypatch, tmp_path):
    pytest.importorskip("mosek")
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "absent.lic"))
    with pytest.raises(hpoly.SolverError, match="licence.*'native', 'clarabel'"):
        known.circle()[0].relax().solve("mosek")


@pytest.mark.parametrize("solver", ["mosek", "qics", "clarabel"])
def test_a_solver_that_is_not_installed(monkeypatch, solver):
    monkeypatch.setitem(sys.modules, solver, None)
    with pytest.raises(hpoly.NotInstalledError, match=f"pip install {solver}"):
        known.circle()[0].relax().solve(solver)


def test_a_complex_equality_has_more_multiples_than_its_parts():
    z = ComplexVar()
    whole, parts = [z == 1 + 1j], [z.real == 1, z.imag == 1]
    assert known.problem(-(abs(z) ** 2), whole).relax(1).solve().bound == pytest.approx(-2)
    assert known.problem(-(abs(z) ** 2), parts).relax(1).solve().status == "unbounded"


def test_a_relaxation_is_a_snapshot():
    problem, z = known.circle()
    relaxation = problem.relax()
    problem.maximize(z[0].real).subject_to(z[0].real >= 5)
    assert relaxation.solve().bound == pytest.approx(-2)


def odd_problems():
    z, x = ComplexVars(3), RealVars(2)
    sphere = (abs(z) ** 2).sum() == 1
    yield Problem(), 0
    yield Problem().subject_to(sphere), 0
    yield known.problem(z[0].real, abs(z[0]) <= 1, 0 * x[0] == 0, 0 * x[0] >= -1), -1
    yield known.problem(z[0].real, sphere, sphere, 3 * (abs(z) ** 2).sum() == 3), -1
    yield known.problem(x @ x, x[0] + x[1] == 2, x[0] - x[1] == 0, x[0] == 1), 2
    yield known.problem(z[0].real, z[0] == 2 - 1j), 2
    yield known.problem(x[0], x[0] >= 1, x[0] <= 1), 1
    yield known.problem(x[0] + 1, x @ x <= 0), 1
    yield known.problem(1e8 * z[0].real, 1e-8 * abs(z[0]) ** 2 <= 1e-8), -1e8
    yield known.problem(1e-8 * z[0].real, 1e8 * abs(z[0]) ** 2 <= 1e8), -1e-8
    yield known.problem(1e8 * x[0] ** 2 + 1e-8 * x[1], abs(x[1]) <= 1e8, x[0] >= 1e-4), 0
    yield known.problem(x[0] ** 2, x[0] >= 1e6), 1e12
    yield known.problem(x[0] ** 2 - 1e8 * x[0]), -2.5e15
    yield known.problem((x[0] ** 2 - 1) ** 2 + x[1] ** 4 + 3, abs(x) <= 1e6), 3
    yield known.problem(np.float32(2) * z[0].real, abs(z[0]) <= np.int64(3)), -6
    yield known.problem(x[0], x[0] >= x[1] ** 2, x[1] >= 1), 1
    yield known.problem(x[0], x[0] >= abs(z[0] - 1) ** 2, z[0].real >= 3), 4
    yield known.problem(x[0], matrix([[x[0], 1, 1j], [1, x[0], 0], [-1j, 0, x[0]]]) >> 0), 2**0.5


@pytest.mark.parametrize(("problem", "optimum"), list(odd_problems()))
def test_odd_but_valid_problems(problem, optimum):
    result = problem.solve()
    tolerance = 2e-5 * (abs(optimum) or 1)
    assert result.status == "optimal" and result.minimizers
    assert result.value == pytest.approx(optimum, abs=tolerance)
    assert optimum - tolerance <= result.certified_bound <= optimum + 1e-14 * abs(optimum) + 1e-15
    assert result.certificate.verify()


def test_constant_constraints_that_fail():
    x = RealVar()
    for constraint in (
        0 * x >= 1,
        0 * x == 1j,
        abs(x) <= -1,
        matrix([[0 * x + 1, 2], [2, 1]]) >> 0,
    ):
        result = known.problem(x**2, constraint).solve()
        assert result.status == "infeasible" and result.certificate.verify()


def test_variables_may_be_shared_or_unused():
    z = ComplexVars(np.int64(3))
    low, high = (
        known.problem(s * z[0].real, abs(z[0]) <= 1).relax(np.int32(1)).solve() for s in (1, -1)
    )
    np.testing.assert_allclose([low.point[z], high.point[z]], [[-1, 0, 0], [1, 0, 0]], atol=1e-6)
