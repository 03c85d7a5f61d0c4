"""Open solvers on hpoly's presolved SDP. Each time is the solver's own, without conversions."""

import time

import numpy as np
from scipy import sparse

from benchmarks.harness import Row
from hpoly.sdp.embedding import embed
from hpoly.sdp.model import BlockSDP
from hpoly.solvers import clarabel_adapter
from hpoly.solvers.settings import Settings

PEERS = ("sdpa", "clarabel-hsos", "clarabel-moment", "qics", "cvxopt")


def _clarabel(sdp: BlockSDP, form: str) -> Row:
    start = time.perf_counter()
    solution = clarabel_adapter.solve(sdp, Settings(), form)
    value = None if solution.z is None else sdp.offset - float(sdp.constant @ solution.z)
    return {"status": str(solution.status), "value": value, "seconds": time.perf_counter() - start}


def _sdpa(sdp: BlockSDP) -> Row:
    import sdpap

    # SeDuMi's form takes the dual, with each block whole.
    real = embed(sdp)
    size, first = real.sizes[real.blocks], (np.cumsum(real.sizes**2) - real.sizes**2)[real.blocks]
    places = np.append(
        first + real.rows * size + real.columns, first + real.columns * size + real.rows
    )
    weights = np.tile(np.where(real.rows == real.columns, 0.5, 1.0), 2)
    whole = sparse.csr_array((weights, (places, np.tile(np.arange(len(first)), 2)))) @ real.matrix
    lift = sparse.vstack([sparse.eye_array(sdp.equalities, len(sdp.constant)), whole])
    blocks = tuple(size for size in real.sizes.tolist() if size > 1)
    cone = sdpap.SymCone(f=sdp.equalities, l=len(real.sizes) - len(blocks), s=blocks)
    data = map(
        sparse.csc_matrix,
        ((lift @ sdp.matrix).T, sdp.cost[:, None], (lift @ sdp.constant)[:, None]),
    )
    _, _, info, _, details = sdpap.solve(
        *data, cone, sdpap.SymCone(f=len(sdp.cost)), {"print": "no"}
    )
    return {
        "status": info["phasevalue"],
        "value": sdp.offset - info["primalObj"],
        "seconds": details["sdpaTime"],
    }


def _through_picos(sdp: BlockSDP, solver: str) -> Row:
    import picos

    from hpoly.solvers.picos_model import MomentForm

    problem = picos.Problem()
    MomentForm(problem, sdp)
    answer = problem.solve(solver=solver, primals=None, duals=False, max_iterations=200)
    return {
        "status": answer.claimedStatus,
        "value": problem.value,
        "seconds": answer.searchTime,
    }


def solve(peer: str, sdp: BlockSDP) -> Row:
    """Return a peer's status, its value, and its seconds."""
    if peer.startswith("clarabel"):
        return _clarabel(sdp, peer.partition("-")[2])
    return _sdpa(sdp) if peer == "sdpa" else _through_picos(sdp, peer)
