"""The paper's theorems, and the relations between the hierarchies, on seeded random problems."""

import itertools
import os
import subprocess
import sys

import networkx
import numpy as np
import pytest
from generators import chained, gaussian, hermitian
from known import problem as make_problem

import hpoly
from hpoly import ComplexVars
from hpoly.sparsity.chordal import EXTENSIONS, graph_of, maximal_cliques

KINDS = ["complex", "real", "mixed", "unit"]
seeds = pytest.mark.parametrize("seed", range(8))
kinds = pytest.mark.parametrize("kind", KINDS)
SLACK = 2e-6


def bound(relaxation, **options):
    result = relaxation.solve(**options)
    assert result.status in ("optimal", "unbounded") or result.error < 1e-6
    return result.bound


def same(*values):
    return all(value == pytest.approx(values[0], abs=SLACK, rel=SLACK) for value in values)


def rising(*values):
    return all(a <= b + SLACK for a, b in itertools.pairwise(values))


@seeds
@kinds
def test_propositions_3_2_and_3_6_on_quadratic_problems(seed, kind):
    problem = chained(seed, 7, 1, kind)[0]
    relaxations = [problem.relax(1, correlative=c) for c in (None, *EXTENSIONS)]
    relaxations += [problem.relax(1, 1, None, term) for term in EXTENSIONS]
    relaxations += [problem.relax(1, 1, first_order=True), problem.relax("min", 1)]
    assert same(*map(bound, relaxations))


@seeds
@kinds
@pytest.mark.parametrize("correlative", [None, "min-fill"])
def test_theorems_3_5_and_3_10_stable_reaches_the_whole_matrices(seed, kind, correlative):
    problem = chained(seed, kind=kind)[0]
    assert same(*(bound(problem.relax(2, k, correlative)) for k in (None, "stable")))


@seeds
@pytest.mark.parametrize("term", EXTENSIONS)
@pytest.mark.parametrize("correlative", [None, "min-degree"])
def test_theorems_3_7_and_3_11_blocks_respect_sign_symmetries(seed, term, correlative):
    rng, z = np.random.default_rng(seed), ComplexVars(5)
    pairs = z[:-1] * z[1:]
    objective = hermitian(rng, [*pairs[:3], z[4]], 1, 5) + (abs(z) ** 2).sum()
    problem = make_problem(objective, abs(z[:-1]) ** 2 + abs(z[1:]) ** 2 <= 1)
    flips, point = hpoly.sign_symmetries(problem), gaussian(rng, 5)
    terms = hpoly.matrix([monomial for monomial, _ in objective.terms()])
    brute = [
        r
        for r in itertools.product((1, -1), repeat=5)
        if np.allclose(terms.evaluate({z: point * r}), terms.evaluate({z: point}))
    ]
    assert len(brute) == 2 ** len(flips) > 1
    assert {tuple(1 - 2 * flip) for flip in flips} <= set(brute)
    for k, signs in itertools.product((1, 2, "stable"), brute):
        for block in problem.relax(3, k, correlative, term).blocks:
            assert len(set(block.monomials.evaluate({z: signs}))) == 1


@seeds
@kinds
@pytest.mark.parametrize("term", EXTENSIONS)
def test_bounds_rise_with_k_and_stay_below_feasible_values(seed, kind, term):
    problem, z, point = chained(seed, 5, kind=kind)
    first = problem.relax(2, 1, term=term)
    steps = [first, first.refine(), first.refine().refine(), problem.relax(2)]
    assert rising(*map(bound, steps), problem.objective.evaluate({z: point}))
    assert [b.size for b in steps[1].blocks] == [
        b.size for b in problem.relax(2, 2, term=term).blocks
    ]


@seeds
@pytest.mark.parametrize("k", [None, 1, 2])
def test_bounds_rise_with_d(seed, k):
    problem = chained(seed, 3)[0]
    assert rising(*(bound(problem.relax(d, k, "max", "max")) for d in (2, 3, 4)))


@seeds
def test_optional_conditions_only_tighten(seed):
    problem = chained(seed, 5)[0]
    assert rising(*(bound(problem.relax(2, assign=assign)) for assign in ("first", "all")))
    assert rising(*(bound(problem.relax(2, 1, first_order=flag)) for flag in (False, True)))
    for k in (None, 1):
        assert rising(*(bound(problem.relax(2, k, term="min-fill", normal=s)) for s in (0, 1)))


@seeds
@kinds
@pytest.mark.parametrize("k", [None, 1])
def test_presolve_changes_no_bound(seed, kind, k):
    relaxation = chained(seed, 5, kind=kind)[0].relax(2, k)
    assert same(bound(relaxation), bound(relaxation, presolve=False))


@seeds
@pytest.mark.parametrize("kind", ["complex", "mixed", "unit"])
def test_conjugate_and_real_agree_above_complex(seed, kind):
    problem = chained(seed, 3, kind=kind)[0]
    bounds = [
        bound(problem.relax(2, correlative=None, hierarchy=h))
        for h in ("complex", "conjugate", "real")
    ]
    assert rising(*bounds) and same(*bounds[1:])


@seeds
def test_hierarchies_agree_on_hermitian_forms(seed):
    rng, z = np.random.default_rng(seed), ComplexVars(4)
    f, g, h = ((z.conj() @ gaussian(rng, 4, 4) @ z).real for _ in range(3))
    problem = make_problem(f, g >= 0, h <= 0.1, abs(z) <= 1)
    assert same(*(bound(problem.relax(1, hierarchy=h)) for h in ("complex", "conjugate", "real")))


@seeds
@pytest.mark.parametrize("hierarchy", ["complex", "conjugate"])
def test_unit_variables_agree_with_equalities(seed, hierarchy):
    bounds = []
    for unit in (True, False):
        z = ComplexVars(3, unit=unit)
        problem = make_problem(hermitian(np.random.default_rng(seed), z, 2, 8), abs(z) == 1)
        bounds.append(bound(problem.relax(2, correlative=None, hierarchy=hierarchy)))
    assert same(*bounds)


OPTIONS = [
    {"hierarchy": hierarchy} | sparsity
    for hierarchy in ("complex", "conjugate", "real")
    for sparsity in ({}, {"k": 1}, {"d": "min", "k": 2, "term": "min-fill"})
] + [{"normal": 1}, {"normal": 1, "k": 1, "correlative": None}]


@kinds
@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_every_option_gives_points_and_proofs_with_a_matrix_inequality(kind, options):
    problem, z, point = chained(2, 4, kind=kind)
    inequality = problem.constraints[-1].expression
    problem.subject_to(abs(z) <= 1)  # at d="min" a ball that spans two cliques bounds neither
    result = problem.relax(**options).solve()
    assert result.certified_bound == pytest.approx(result.bound, abs=1e-6, rel=1e-6)
    assert result.certificate.verify()
    assert rising(result.certified_bound, result.value, problem.objective.evaluate({z: point}))
    assert np.linalg.eigvalsh(result.point[inequality])[0] > -1e-7
    assert result.moment(problem.objective) == pytest.approx(result.bound, abs=1e-6)


def frustrated_rings():
    """Two real triangles on which order 1 is loose, joined by a path on which it is not."""
    x = hpoly.RealVars(9)
    links = [(0, 1), (1, 2), (0, 2), (2, 3), (3, 4), (4, 5), (5, 6), (6, 7), (7, 8), (6, 8)]
    triangles = [(x[part] ** 2).sum() <= 3 for part in (slice(3), slice(6, 9))]
    return make_problem(sum(x[i] * x[j] for i, j in links), x**2 == 1, triangles), triangles


def test_an_order_for_single_constraints():
    problem, triangles = frustrated_rings()
    raised = problem.relax(1, orders={triangles[0]: 2})
    assert sorted(raised.orders) == [1] * 5 + [2]
    bounds = (
        bound(problem.relax(1)),
        bound(raised),
        bound(problem.relax(1, orders=dict.fromkeys(triangles, 2))),
    )
    assert bounds == pytest.approx((-7, -6.5, -6), abs=1e-6)
    assert raised.solve().certificate.verify()


def test_adaptive_raising_goes_where_the_relaxation_is_loose():
    problem, _ = frustrated_rings()
    x = problem.variables
    problem.subject_to(x[0] * x[1] + x[1] * x[2] + x[0] * x[2] >= -2)
    first = problem.relax(1)
    result = first.solve()
    assert result.mismatches()[0][0] is problem.constraints[-1]
    second = first.raise_orders(result, count=1)
    assert sorted(second.orders) == [1] * 5 + [2] and bound(second) == pytest.approx(-6.5, abs=1e-6)


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("extension", EXTENSIONS)
def test_chordal_extensions_against_networkx(seed, extension):
    graph = networkx.gnm_random_graph(25, 10 + 2 * seed, seed)
    cliques = maximal_cliques(graph_of(25, graph.edges), extension)
    extended = networkx.compose_all([networkx.complete_graph(clique) for clique in cliques])
    assert networkx.is_chordal(extended) and all(extended.has_edge(*edge) for edge in graph.edges)
    assert cliques == sorted(tuple(sorted(clique)) for clique in networkx.find_cliques(extended))
    assert maximal_cliques(graph_of(25, extended.edges), extension) == cliques


def test_blocks_are_the_same_in_every_run():
    code = "import hpoly; relaxation = hpoly.multi_ball(2).relax(2, 2, term='min-degree')\n"
    code += "print([list(block.monomials) for block in relaxation.blocks])"
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(outputs) == 1
