"""Dense problems, and the three native methods on one set of relaxations."""

import pickle

import numpy as np
import pytest
from generators import gaussian
from scipy import linalg
from search_hunt import survives_its_file

import hpoly
from hpoly import ComplexVars, OptionError, Point, Problem, RealVars
from hpoly.sdp.forms import gather_forms

METHODS = ("moment", "gram", "low-rank")


def form(rng, count):
    own = gaussian(rng, count, count)
    return own + own.conj().T


def build(kind, count=16):
    """Return a relaxation, and its value where linear algebra gives that."""
    rng, z = np.random.default_rng(1), ComplexVars(count, unit=kind in ("unit", "normal"))
    q, rows, problem = form(rng, count), gaussian(rng, 4 * count, count), Problem()
    if kind == "sphere":
        problem.maximize(z.conj() @ q @ z).subject_to((abs(z) ** 2).sum() == 4)
        return problem.relax(), 4 * np.linalg.eigvalsh(q)[-1]
    if kind == "ellipsoid":
        problem.minimize(z.conj() @ q @ z).subject_to((abs(rows @ z) ** 2).sum() <= 1)
        return problem.relax(), linalg.eigh(q, rows.conj().T @ rows)[0][0]
    if kind == "fit":
        b = gaussian(rng, len(rows))
        return problem.minimize((abs(rows @ z - b) ** 2).sum()).relax(), np.linalg.lstsq(rows, b)[
            1
        ][0]
    if kind == "beam":
        problem.minimize((abs(rows @ z) ** 2).sum()).subject_to(q[0] @ z == 1)
        return problem.relax(), 1 / (q[0] @ np.linalg.solve(rows.conj().T @ rows, q[0].conj())).real
    if kind == "phase":
        signal = gaussian(rng, count)
        rows = gaussian(rng, 7 * count, count)
        problem.minimize((abs(z) ** 2).sum()).subject_to(
            abs(rows @ z) ** 2 == abs(rows @ signal) ** 2
        )
        return problem.relax(), np.linalg.norm(signal) ** 2
    if kind == "multicast":
        return problem.minimize((abs(z) ** 2).sum()).subject_to(
            abs(rows[:30] @ z) >= 1
        ).relax(), None
    if kind == "signs":
        x = RealVars(7)
        problem.minimize(x @ q.real[:7, :7] @ x + q.imag[0, :7] @ x).subject_to(x**2 == 1)
        return problem.relax(2), None
    if kind == "normal":
        return problem.minimize(z[:5].conj() @ q[:5, :5] @ z[:5]).relax(1, normal=1), None
    if kind == "balls":
        w = z[:3]
        problem.minimize(abs(w[0] * w[1] - 1j) ** 2 + (w[2] * w[0].conj()).real + w[1].imag)
        return problem.subject_to(abs(w[:2]) <= 1, abs(w[2]) == 2).relax(2), None
    return problem.minimize(z.conj() @ q @ z).relax(), None


KINDS = [
    "unit",
    "sphere",
    "ellipsoid",
    "fit",
    "beam",
    "phase",
    "multicast",
    "signs",
    "normal",
    "balls",
]


@pytest.mark.parametrize("kind", KINDS)
def test_every_method_gives_the_same_proved_bound(kind):
    relaxation, value = build(kind)
    for method in METHODS[::-1]:
        result = relaxation.solve(method=method)
        value = result.bound if value is None else value
        assert result.method == method or method == "low-rank"  # which may hand over
        assert result.certified_bound == pytest.approx(value, rel=2e-5)
        assert method != "gram" or survives_its_file(result.certificate)
    assert result.value is not None


@pytest.mark.parametrize("solver", ["clarabel", "cvxopt"])
def test_other_solvers_get_the_smaller_form(solver):
    relaxation, _ = build("unit", 32 if solver == "cvxopt" else 30)
    result = relaxation.solve(solver)
    assert result.method == "gram" and result.certified_bound == pytest.approx(
        relaxation.solve().bound
    )


def test_a_large_form_is_never_multiplied_out(monkeypatch):
    monkeypatch.setattr(hpoly.limits, "terms", 1000)
    relaxation, _ = build("unit", 300)
    result = pickle.loads(pickle.dumps(relaxation.solve()))
    assert result.method == "low-rank" and result.status == "optimal"
    assert result.bound - 1e-7 * abs(result.bound) < result.certified_bound < result.value
    assert (
        result.gap < 0.15
        and "block sizes" in repr(relaxation)
        and "more" in repr(relaxation._problem)
    )


def test_the_signal_is_recovered_from_factored_constraints(monkeypatch):
    monkeypatch.setattr(hpoly.limits, "terms", 1000)
    result = build("phase", 48)[0].solve()
    assert result.proved and len(result.minimizers) == 1


@pytest.mark.parametrize("method", METHODS[1:])
def test_an_early_stop_keeps_a_proved_bound(method):
    for relaxation, _ in (build("signs"), build("unit")):
        early = relaxation.solve(method=method, max_iterations=1)
        assert (
            early.certified_bound <= relaxation.solve().bound + 1e-6 and early.certificate.verify()
        )


def test_moments_of_a_factor_are_those_of_the_moment_form():
    rng, z = np.random.default_rng(2), ComplexVars(16, unit=True)
    relaxation = Problem().minimize((abs(gaussian(rng, 20, 16) @ z - 9) ** 2).sum()).relax()
    wanted = hpoly.matrix(
        [z[0], z[1].conj(), z[2] * z[3].conj(), z[2].conj() * z[3], abs(z[4]) ** 2]
    )
    first, second = (relaxation.solve(method=own).moment(wanted) for own in ("moment", "low-rank"))
    assert first == pytest.approx(second, abs=1e-3)


def test_a_dense_problem_is_proved_infeasible():
    rng, z = np.random.default_rng(0), ComplexVars(16, unit=True)
    result = Problem().subject_to(abs(rng.random((3, 16)) @ z) >= 17).relax().solve()
    assert result.status == "infeasible" and result.proved and result.certificate.verify()


@pytest.mark.parametrize("is_real", [False, True])
def test_arrays_and_terms_agree(is_real):
    rng = np.random.default_rng(4)
    z = RealVars(17) if is_real else ComplexVars(17)
    values, a, b = gaussian(rng, 17), gaussian(rng, 17, 17), gaussian(rng, 17)
    values = values.real if is_real else values
    for function in (
        lambda u: u.conj() @ a @ u,
        lambda u: (2 - np.vdot(a @ u - b, a.T @ (b * u)) / 3).imag,
        lambda u: (abs(u.conj() @ a + b) ** 2).sum() - u[0] * (a @ u)[1] + (b @ u).real,
        lambda u: ((a.real @ u) ** 2 - abs(a @ u) ** 2).sum().conj(),
        lambda u: u @ a @ u,
    ):
        own = function(z)
        assert Point({z: values})[own] == pytest.approx(function(values))
        assert own.substitute({z: values}).terms()[0][1] == pytest.approx(function(values))


def test_the_schur_complement_of_factored_matrices():
    from hpoly.solvers.native.gram.pair_sums import pair_sums

    rng = np.random.default_rng(5)
    terms = rng.choice([0, 2, 3], 9), *rng.integers(4, size=(2, 9)), gaussian(rng, 9)
    forms = gather_forms(4, 3, terms, gaussian(rng, 4, 3), {1: form(rng, 3)})
    matrices, x, w = [forms.combined(unit) for unit in np.eye(4)], form(rng, 3), form(rng, 3)
    wanted = [[np.trace(a @ x @ b @ w).real for a in matrices] for b in matrices]
    assert np.allclose(forms.schur(x, w), wanted) and np.allclose(
        forms.schur(x, w, pair_sums), wanted
    )


def test_a_method_is_for_the_native_solver():
    with pytest.raises(OptionError, match="native"):
        build("unit")[0].solve("clarabel", method="gram")
    with pytest.raises(OptionError, match="low-rank"):
        build("unit")[0].solve(method="fast")
