"""The real hierarchy's SDP, folded by the quarter turn z -> i z."""

from dataclasses import replace

import numpy as np
import pytest
from generators import gaussian

from hpoly import ComplexVars, Problem, RealVar, matrix, opf
from hpoly.api.export import scaled_assembly
from hpoly.relaxation.quarter_turn import quarter_turn
from hpoly.sdp.folding import fold


def turning(seed):
    """Return a problem that the quarter turn leaves unchanged, and its complex variables."""
    rng, z, t = np.random.default_rng(seed), ComplexVars(3), RealVar()
    pairs = [z[0] * z[1].conj(), z[1] * z[2].conj()]
    terms = [*pairs, pairs[0] * abs(z[0]) ** 2, pairs[1] ** 2, t * pairs[0], z[1] ** 4]
    problem = Problem().minimize((gaussian(rng, len(terms)) @ matrix(terms)).real)
    problem.subject_to(abs(z) <= 1, t * t <= 1, abs(z[0]) ** 2 + abs(z[1]) ** 2 >= 0.5)
    if seed % 2:
        problem.subject_to(matrix([[0.5, pairs[0]], [pairs[0].conj(), 1]]) >> 0)
    if seed % 3:
        problem.subject_to(pairs[1] == 0.3 + 0.2j if seed % 3 == 1 else pairs[1].real == t)
    return problem, z


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("options", [{}, {"k": 1}, {"k": 1, "term": "min-fill"}])
def test_folding_changes_no_bound(seed, options):
    relaxation = turning(seed)[0].relax(2, hierarchy="real", **options)
    folded, whole = relaxation.solve(), relaxation.solve(presolve=False)
    assert "term" in options or folded._outcome.presolved.folding
    assert folded.bound == pytest.approx(whole.bound, abs=2e-6)
    assert folded.certified_bound == pytest.approx(whole.bound, abs=2e-5)


@pytest.mark.parametrize("seed", range(6))
def test_a_folded_dual_is_restored_to_a_semidefinite_one_with_the_same_residual(seed):
    assembly = scaled_assembly(turning(seed)[0].relax(2, 1, hierarchy="real")._plan, True)
    folding, rng = fold(assembly.sdp, quarter_turn(assembly)), np.random.default_rng(seed)
    z = rng.normal(size=len(folding.sdp.constant))
    z += folding.sdp.violation(z) * folding.sdp.identity
    restored = z @ folding.rows
    assert len(folding.sdp.cost) < 0.55 * len(assembly.sdp.cost)
    assert assembly.sdp.violation(restored) < 1e-12
    assert restored @ assembly.sdp.constant == pytest.approx(z @ folding.sdp.constant)
    orbits = (folding.columns**2).sum(axis=0)
    expected = folding.columns @ (z @ folding.sdp.matrix / orbits)
    assert restored @ assembly.sdp.matrix == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("part", ["cost", "constant", "matrix"])
def test_data_without_the_symmetry_is_not_folded(part):
    assembly = scaled_assembly(turning(0)[0].relax(2, hierarchy="real")._plan, True)
    changed = getattr(assembly.sdp, part).copy()
    values = changed.data if part == "matrix" else changed
    values += 1e-12 * np.arange(len(values))
    assert fold(replace(assembly.sdp, **{part: changed}), quarter_turn(assembly)) is None


def test_one_term_that_the_turn_changes_rules_it_out():
    problem, z = turning(0)
    result = problem.subject_to((z[0] ** 2).real >= 0.1).relax(2, hierarchy="real").solve()
    assert result._outcome.presolved.folding is None
    assert result.moment(z[0] ** 2).real >= 0.1 - 1e-7


def test_a_folded_grid_gives_the_papers_bound_and_a_point():
    result = opf.build_problem("14_ieee", "both").relax("min", 1, hierarchy="real").solve()
    assert result._outcome.presolved.folding
    assert result.certified_bound == pytest.approx(2178.1, abs=0.05)
    assert result.gap < 1e-6
