"""Local refinement of large problems with Ipopt. CasADi only carries the calls to it."""

import itertools
from collections.abc import Callable, Sequence

import casadi
import numpy as np
from scipy import sparse

from hpoly._clock import checkpoint, deferred_interrupt, now
from hpoly.points.smooth import SmoothProgram

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-8,
    "constr_viol_tol": 1e-9,
    "bound_relax_factor": 0.0,
    "max_iter": 500,
}

Pattern = tuple[np.ndarray, np.ndarray]  # rows and columns


class _Function(casadi.Callback):
    """A NumPy function as CasADi's. It gets and gives the nonzeros of each argument and result."""

    def __init__(
        self,
        name: str,
        inputs: Sequence[casadi.Sparsity],
        outputs: Sequence[casadi.Sparsity],
        function: Callable[..., Sequence[np.ndarray | float]],
    ) -> None:
        super().__init__()
        self._inputs, self._outputs, self._function = inputs, outputs, function
        self.construct(name, {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, at: int) -> casadi.Sparsity:
        return self._inputs[at]

    def get_sparsity_out(self, at: int) -> casadi.Sparsity:
        return self._outputs[at]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Sequence[memoryview], results: Sequence[memoryview]) -> int:
        given = [np.frombuffer(each) if each else np.zeros(0) for each in arguments]
        for room, values in zip(results, self._function(*given)):
            if room:
                np.frombuffer(room)[:] = values
        return 0


def _sparsity(pattern: Pattern, shape: tuple[int, int]) -> tuple[casadi.Sparsity, np.ndarray]:
    """Return CasADi's form of distinct entries, and the order in which it lists them."""
    rows, columns = pattern
    order = np.lexsort((rows, columns))
    starts = np.searchsorted(columns[order], np.arange(shape[1] + 1))
    return casadi.Sparsity(*shape, starts.tolist(), rows[order].tolist()), order


class Derivatives:
    """What Ipopt needs of a smooth program: values, and first and second sparse derivatives.

    Row 0 is the objective. The Hessian is of a weighted sum of the rows, and is upper triangular.
    """

    def __init__(self, program: SmoothProgram) -> None:
        self._program, polynomials = program, program.map
        count, height = int(program.free.sum()), polynomials.coefficients.shape[0]
        self.bounds = np.full(count, -np.inf), np.full(count, np.inf)
        upper = np.where(np.arange(height - 1) < program.equalities, 0, np.inf)
        self.row_bounds = np.zeros(height - 1), upper
        place = np.where(program.free, np.cumsum(program.free) - 1, -1)
        rows, columns = polynomials.jacobian_pattern
        self._kept = np.flatnonzero(place[columns] >= 0)
        self.jacobian_pattern = rows[self._kept], place[columns[self._kept]]
        self._transposed = polynomials.coefficients.T.tocsr()

        # Each pair of a monomial's factors adds the product of the others to up to four entries.
        factors = polynomials.factors
        self._pairs: list[tuple[np.ndarray, np.ndarray]] = []
        entries, sources, weights, used = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)], 0
        for first, second in itertools.combinations(range(factors.shape[1]), 2):
            checkpoint()
            monomials = np.flatnonzero(factors[:, second] < 2 * polynomials.count)
            self._pairs.append((monomials, np.delete(factors[monomials], [first, second], axis=1)))
            for (a, a_slope), (b, b_slope) in itertools.product(
                *(polynomials.directions(factors[monomials, at]) for at in (first, second))
            ):
                low, high = np.minimum(place[a], place[b]), np.maximum(place[a], place[b])
                moving = np.flatnonzero(low >= 0)
                entries.append((low * count + high)[moving])
                sources.append(used + moving)
                weights.append((a_slope * b_slope * (1 + (low == high)))[moving])
            used += len(monomials)
        positions, targets = np.unique(np.concatenate(entries), return_inverse=True)
        self.hessian_pattern = np.divmod(positions, count)
        self._gather = sparse.csr_array(
            (np.concatenate(weights), (targets, np.concatenate(sources))), (len(positions), used)
        )

    def values(self, x: np.ndarray) -> np.ndarray:
        """Return each row."""
        return self._program.map(self._program.point(x)).real

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        """Return the entries of `jacobian_pattern`."""
        return self._program.map.jacobian_values(self._program.point(x)).real[self._kept]

    def hessian(self, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the entries of `hessian_pattern`."""
        point, of_monomial = self._program.point(x), self._transposed @ weights
        letters = np.concatenate([point, point.conj(), [1]])
        products = [of_monomial[own] * letters[others].prod(axis=1) for own, others in self._pairs]
        return (self._gather @ np.concatenate([np.zeros(0), *products])).real


class Ipopt:
    """Ipopt on given derivatives, set up once for any number of starts."""

    def __init__(self, problem: Derivatives, **options: object) -> None:
        self._problem = problem
        self._must_stop: Callable[[], bool] = bool
        count, height = len(problem.bounds[0]), len(problem.row_bounds[0])
        dense = casadi.Sparsity.dense
        x, none, one, g = dense(count), dense(0), dense(1), dense(height)
        rows, columns = problem.jacobian_pattern
        of_objective, others = np.flatnonzero(rows == 0), np.flatnonzero(rows > 0)
        jacobian, by_column = _sparsity((rows[others] - 1, columns[others]), (height, count))
        hessian, hessian_order = _sparsity(problem.hessian_pattern, (count, count))
        others = others[by_column]

        def values(x: np.ndarray, _: np.ndarray) -> list[np.ndarray]:
            return np.split(problem.values(x), [1])

        def gradient(x: np.ndarray, _: np.ndarray) -> list[np.ndarray]:
            slopes = np.bincount(columns[of_objective], problem.jacobian(x)[of_objective], count)
            return [problem.values(x)[:1], slopes]

        def slopes(x: np.ndarray, _: np.ndarray) -> list[np.ndarray]:
            return [problem.values(x)[1:], problem.jacobian(x)[others]]

        def curvature(x: np.ndarray, _: np.ndarray, *weights: np.ndarray) -> list[np.ndarray]:
            return [problem.hessian(x, np.concatenate(weights))[hessian_order]]

        # CasADi holds no reference to these.
        self._functions = {
            "grad_f": _Function("gradient", [x, none], [one, x], gradient),
            "jac_g": _Function("slopes", [x, none], [g, jacobian], slopes),
            "hess_lag": _Function("curvature", [x, none, one, g], [hessian], curvature),
            "iteration_callback": _Function(
                "stop", [x, one, g, x, g, none], [one], lambda *_: [float(self._must_stop())]
            ),
        }
        self._values = _Function("values", [x, none], [one, g], values)
        unknowns = casadi.MX.sym("x", count)
        objective, constraints = self._values(unknowns, casadi.MX(0, 1))
        settings = {"print_time": False, "show_eval_warnings": False, "no_nlp_grad": True}
        settings |= {"calc_lam_p": False, "calc_lam_x": False}
        self._solver = casadi.nlpsol(
            "refine",
            "ipopt",
            {"x": unknowns, "f": objective, "g": constraints},
            settings | self._functions | {"ipopt": _OPTIONS | options},
        )
        self.multipliers = np.zeros(height)
        self.bound_multipliers = np.zeros(count)

    def refine(self, start: np.ndarray, deadline: float) -> np.ndarray:
        """Return the coordinates that Ipopt reaches from `start`, and keep its multipliers."""
        (low, high), (row_low, row_high) = self._problem.bounds, self._problem.row_bounds
        with deferred_interrupt() as interrupt:
            self._must_stop = lambda: interrupt.is_set() or now() > deadline
            answer = self._solver(x0=start, lbx=low, ubx=high, lbg=row_low, ubg=row_high)
        if interrupt.is_set() or self._solver.stats()["return_status"].startswith("NonIpopt"):
            raise KeyboardInterrupt  # CasADi turns one that it sees itself into that status
        self.multipliers = np.array(answer["lam_g"]).ravel()
        self.bound_multipliers = np.array(answer["lam_x"]).ravel()
        return np.array(answer["x"]).ravel()
