"""SciPy's SuperLU beside hpoly's factorization, on the Newton system of a grid at order 1.5."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from benchmarks import harness
from hpoly import opf
from hpoly.sdp.model import BlockSDP
from hpoly.solvers.native.interior.newton import NewtonSystem
from hpoly.solvers.native.threads import Team


def _same_pattern(sdp: BlockSDP) -> sparse.csc_array:
    """Return a well-conditioned [[H, A^T], [A, -D]], so that pivoting costs SuperLU nothing."""
    cones = sdp.matrix[sdp.equalities :].tocoo()
    blocks = sdp.places[0][sdp.equalities :][cones.row]
    incidence = sparse.csr_array((np.ones(cones.nnz), (blocks, cones.col))).sign()
    schur, rows = incidence.T @ incidence, sdp.matrix[: sdp.equalities]
    schur += sparse.diags_array(schur.sum(axis=1))
    return sparse.block_array([[schur, rows.T], [rows, -sparse.eye_array(sdp.equalities)]]).tocsc()


def _seconds(function: Callable[[], Any]) -> float:
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def main() -> None:
    """Print the seconds of one factorization by each."""
    source = harness.case_source(harness.parser(__doc__).parse_args().data, "162_ieee_dtc")
    result: Any = opf.build_problem(source, "both").relax("min", 1).solve(time_limit=0)
    sdp = result._outcome.presolved.sdp
    with Team() as team:
        factor = NewtonSystem(sdp, team).factor
        print(f"hpoly, with forming the matrix: {min(_seconds(factor), _seconds(factor)):.3f} s")
    matrix, symmetric = _same_pattern(sdp), {"SymmetricMode": True}
    seconds = _seconds(lambda: splu(matrix, "MMD_AT_PLUS_A", 0.0, options=symmetric))
    print(f"SuperLU, in symmetric mode without pivoting: {seconds:.3f} s")


if __name__ == "__main__":
    main()
