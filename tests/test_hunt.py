import hunt
import pytest


@pytest.mark.parametrize("seed", range(160))
def test_random_sdps_against_their_construction_and_clarabel(seed):
    assert hunt.sdps(seed) in ("agree", "Clarabel failed")


@pytest.mark.parametrize("seed", range(80))
def test_random_relaxations_against_clarabel(seed):
    assert hunt.relaxations(seed) in ("agree", "Clarabel failed")


def test_damaged_case_files_give_a_case_or_an_error():
    assert set(map(hunt.case_files, range(1500))) == {"read", "refused"}


@pytest.mark.parametrize("method", ["gram", "low-rank"])
@pytest.mark.parametrize("seed", range(12))
def test_every_method_agrees_with_clarabel(method, seed):
    assert hunt.sdps(seed, method) in ("agree", "inexact", "Clarabel failed")
    assert hunt.relaxations(seed, method) in ("agree", "inexact", "Clarabel failed")


@pytest.mark.parametrize("seed", [*range(40), 610, 670])
def test_no_known_point_refutes_a_verdict(seed):
    assert not hunt.known_points(seed).startswith("infeasible")


@pytest.mark.parametrize("seed", range(24))
def test_discrete_problems_agree_with_enumeration(seed):
    assert hunt.enumerations(seed) in ("relaxed", "branched", "infeasible")


@pytest.mark.parametrize("seed", range(16))
def test_no_sample_refutes_a_tree(seed):
    assert not hunt.trees(seed).startswith(("failed", "unbounded"))


@pytest.mark.parametrize("seed", range(24))
def test_random_grids_against_pypower(seed):
    assert hunt.grids(seed) != "infeasible"
