"""Local refinement of large problems, with Ipopt through CasADi."""

import time

import casadi
import numpy as np
from scipy import sparse

from hpoly.points.smooth import SmoothProgram

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-8,
    "constr_viol_tol": 1e-9,
    "bound_relax_factor": 0.0,
    "max_iter": 500,
}


class Ipopt:
    """A smooth program with its sparse derivatives, built once for any number of starts."""

    def __init__(self, program: SmoothProgram, deadline: float) -> None:
        count, factors = program.map.count, program.map.factors
        unknowns = casadi.MX.sym("u", int(program.free.sum()))
        full = casadi.MX.zeros(2 * count)
        full[np.flatnonzero(program.free).tolist()] = unknowns
        real = casadi.vertcat(full[:count], full[:count], 1)
        imag = casadi.vertcat(full[count:], -full[count:], 0)
        a, b = real[factors[:, 0].tolist()], imag[factors[:, 0].tolist()]
        for column in factors.T[1:].tolist():
            a, b = a * real[column] - b * imag[column], a * imag[column] + b * real[column]
        coefficients = program.map.coefficients
        weights = sparse.csc_matrix(sparse.hstack([coefficients.real, -coefficients.imag]))
        weights.eliminate_zeros()
        weights.sort_indices()
        rows = casadi.densify(casadi.mtimes(casadi.DM(weights), casadi.vertcat(a, b)))
        seconds = min(max(deadline - time.monotonic(), 1e-3), 1e6)
        self._solver = casadi.nlpsol(
            "refine",
            "ipopt",
            {"x": unknowns, "f": rows[0], "g": rows[1:, 0]},
            {
                "print_time": False,
                "show_eval_warnings": False,
                "ipopt": _OPTIONS | {"max_wall_time": seconds},
            },
        )
        self._upper = np.where(np.arange(rows.shape[0] - 1) < program.equalities, 0, np.inf)

    def refine(self, start: np.ndarray) -> np.ndarray:
        """Return the coordinates that Ipopt reaches from `start`."""
        answer = self._solver(x0=start, lbg=0, ubg=self._upper)
        if self._solver.stats()["return_status"] == "NonIpopt_Exception_Thrown":
            raise KeyboardInterrupt  # CasADi turns Ctrl-C into this status
        return np.array(answer["x"]).ravel()
