import json
import multiprocessing
import os
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import known
import numpy as np
import pytest

import hpoly
from hpoly.cli import main


def test_a_sweep_is_a_table():
    table = known.stalling_disc()[0].sweep(d=range(1, 3), k=1, normal=[0, 1])
    frame = table.to_pandas()
    assert frame[["d", "normal"]].values.tolist() == [[1, 0], [1, 1], [2, 0], [2, 1]]
    assert "smallest order" in table[0]["error"] and table[2]["error"] is None
    np.testing.assert_allclose(frame["bound"][2:], [-1 / 3, 1 / 18], atol=1e-6)


def test_problems_relaxations_and_results_pickle():
    problem, z = known.twisted_ellipse()
    relaxation = pickle.loads(
        pickle.dumps(pickle.loads(pickle.dumps(problem)).relax(3, 1).refine())
    )
    for result in (relaxation.solve(), problem.solve()):
        twin = pickle.loads(pickle.dumps(result))
        np.testing.assert_allclose(twin.point[z], result.point[z])
        assert (
            twin.moment(problem.objective) == pytest.approx(result.bound)
            and twin.certificate.verify()
        )
        assert pickle.loads(pickle.dumps(twin.certificate)).verify()


@pytest.mark.parametrize(
    "pool",
    [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, multiprocessing.get_context("spawn"))],
)
def test_one_failure_does_not_lose_the_rest(pool):
    problem, z = known.circle()
    with pool(2) as executor:
        first, second, third = hpoly.solve_many(
            [problem, "not a problem", problem.relax(2)], executor
        )
        table = problem.sweep(d=[1, 2], executor=executor)
    assert isinstance(second, hpoly.HpolyError)
    np.testing.assert_allclose([first.point[z], third.minimizers[0][z]], -1, atol=1e-6)
    assert [row["status"] for row in table] == ["optimal"] * 2


def test_threads_leave_blas_as_they_found_it():
    from threadpoolctl import threadpool_info

    known.circle()[0].solve()
    before = [library["num_threads"] for library in threadpool_info()]
    with ThreadPoolExecutor(4) as executor:
        hpoly.solve_many([known.two_buses()[0].relax(d) for d in (1, 2, 3) * 4], executor)
    assert [library["num_threads"] for library in threadpool_info()][: len(before)] == before


def test_a_dask_cluster_that_loses_a_worker(tmp_path, capsys):
    distributed = pytest.importorskip("distributed")
    marker = tmp_path / "killed"

    class Fatal(hpoly.Relaxation):
        """Kills the first worker that solves it."""

        def solve(self, **options):
            if not marker.exists():
                marker.touch()
                os._exit(1)
            return super().solve(**options)

    problem, z = known.circle()
    fatal = problem.relax()
    fatal.__class__ = Fatal
    items = [problem, fatal, problem.relax(2), None]
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**settings) as cluster:
        with distributed.Client(cluster) as client:
            results = hpoly.solve_many(items, client.get_executor())
            table = problem.sweep(d=[1, 2], executor=client.get_executor())
        code = main(
            [
                "opf",
                "3_lmbd",
                "absent",
                "14_ieee",
                "--json",
                "--scheduler",
                cluster.scheduler_address,
            ]
        )
    assert marker.exists() and isinstance(results[3], hpoly.HpolyError) and len(table) == 2
    np.testing.assert_allclose([result.point[z] for result in results[:3]], -1, atol=1e-6)
    lines = capsys.readouterr().out.splitlines()
    assert code == 2 and [json.loads(line)["certified"] for line in lines] == [True, False, True]
