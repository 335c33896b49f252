"""The program of `momentlib.sdp`, for all steps at once and in coordinates that suit a solver.

Each step has Σ = basis·Y·basisᵀ. The unknown y lists the upper triangles of all the Y, so that the
cost, the dynamics and the constraints each take one sparse matrix:

    minimise  cost·y  subject to  dynamics·y = given,  constraints·y ≤ 0 (or = 0),  every Y ⪰ 0.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from .._support import progress
from .._support.linalg import ROUNDING, Array, outer, positive_part, triangle
from ..errors import InputError
from .coordinates import Coordinates
from .effort import program_seconds
from .problem import Problem

ACCURACY = 1e-10  # asked of Clarabel: a gain read from its moments has half as many digits
CAP = 1e4  # a capped solve keeps the average diagonal entry of each Y below this
_SMALL = 20  # up to this size of Y, Clarabel's simpler factorisation is up to five times faster
_OPTIONS: dict[str, dict[str, Any]] = {
    "CLARABEL": {
        **dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), ACCURACY),
        "chordal_decomposition_enable": False,
        "accept_unknown": True,  # a stalled answer still shows where to look; it is checked
    },
    "SCS": {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iters": 10_000},
}


@dataclass(frozen=True)
class SdpResult:
    """What the solver returned, measured in numpy."""

    Y: Array
    value: float
    bound: float  # the dual value: no policy costs less
    dual_residual: float  # how far the dual point's own errors could move that bound
    values: Array  # of the constraints
    multipliers: Array  # their prices
    dynamics_residual: float


class Program:
    """One problem in given coordinates, with the cost and each constraint scaled to size 1."""

    def __init__(self, problem: Problem, coords: Coordinates) -> None:
        self.problem, self.size = problem, coords.basis.shape[1]
        self.i, self.j = np.triu_indices(self.size)
        within, self.twice = triangle(len(self.i))  # an entry of y may stand twice in Y
        self.positions = within + len(self.i) * np.arange(problem.length)[:, None, None]  # Y in y
        self.dynamics, self.given = self._dynamics(coords)

        H = self.traces(problem.constraints.in_basis(coords.basis))
        self.scales = np.abs(H).max(axis=1)
        if problem.in_matrix.any():  # scale the matrix's rows and columns alike, to keep its sign
            entries = np.flatnonzero(problem.in_matrix)[triangle(problem.in_matrix.sum())[0]]
            self.scales[entries] = outer(np.sqrt(self.scales[np.diag(entries)]))
        self.used = self.scales > 0  # the others say 0 ≤ 0
        H = H[self.used] / self.scales[self.used, None]
        self.constraints = self.at_steps(H[:, None], problem.constraints.steps[self.used])

        R = self.traces(problem.cost.in_basis(coords.basis)) * problem.weights[:, None]
        self.constant = R[:, 0].sum()
        R[:, 0] = 0
        self.cost_scale = np.abs(R).max(axis=1).mean()
        self.cost = R.ravel() / (self.cost_scale or 1)

    def _dynamics(self, coords: Coordinates) -> tuple[sparse.csr_array, Array]:
        """The equations Y₁₁ = 1, the start, and F̃ = 0: Ȳₜ₊₁ − M Yₜ Mᵀ = W, with Ȳ for (1, x)."""
        problem, steps = self.problem, np.arange(self.problem.length)
        state_part = np.eye(1 + problem.system.n, self.size)
        i, j = np.triu_indices(len(state_part))  # F̃ is symmetric: take each entry once
        state_moments = self._products(state_part[i], state_part[j])  # y ↦ Ȳ
        propagated = self._products(coords.M[:, i], coords.M[:, j])  # y ↦ M Y Mᵀ
        noise = coords.W[:, i, j]

        # Each step is given what the one before leaves. The first is given the start.
        arriving = np.concatenate([0 * state_moments[None], propagated[: steps[-1]]])
        given = np.vstack([coords.start[i, j], noise[: steps[-1]]])
        this_step = np.tile(state_moments, (len(steps), 1, 1))
        if problem.has_tail:  # a share γ of the tail's state is what it leaves itself
            gamma = problem.discount
            this_step[-1] -= gamma * propagated[-1]
            arriving[-1] *= 1 - gamma
            given[-1] = (1 - gamma) * given[-1] + gamma * noise[-1]
            # A slow plant changes little in a step: give its equations entries of size 1.
            sizes = np.abs(np.column_stack([this_step[-1], arriving[-1], given[-1]])).max(axis=1)
            sizes[sizes < ROUNDING] = np.inf
            this_step[-1] /= sizes[:, None]
            arriving[-1] /= sizes[:, None]
            given[-1] /= sizes

        corner_is_one = self.at_steps(state_moments[:1], steps)  # in place of F̃'s own corner
        steps_before = (steps - 1).clip(0)
        F = self.at_steps(this_step[:, 1:], steps) - self.at_steps(arriving[:, 1:], steps_before)
        values = np.concatenate([np.ones(len(steps)), given[:, 1:].ravel()])
        return sparse.vstack([corner_is_one, F], format="csr"), values

    def solve(self, solver: str, capped: bool = False, elastic: bool = False) -> SdpResult | str:
        """The solver's answer, or its status if it has none.

        `capped` bounds the size of Y. `elastic` drops the cost, and minimises the largest
        violation of a constraint instead.
        """
        progress.report(seconds_ahead=program_seconds(self.problem))
        y = cp.Variable(len(self.cost))
        violation: Any = cp.Variable(nonneg=True) if elastic else 0
        dynamics = self.dynamics @ y == self.given
        priced = list(self._conditions(y, violation, elastic))
        conditions = [self._semidefinite(y, solver), dynamics, *(each for each, _, _ in priced)]
        if capped:
            traces = self.at_steps(self.traces(np.eye(self.size))[None], self.problem.cost.steps)
            conditions.append(traces @ y / (CAP * self.size) <= 1)

        options = dict(_OPTIONS.get(solver, {}))
        if solver == "CLARABEL" and self.size <= _SMALL:
            options["direct_solve_method"] = "qdldl"
        objective = cp.Minimize(violation if elastic else self.cost @ y)
        status = solve_quietly(cp.Problem(objective, conditions), solver, options)
        if y.value is None or not np.isfinite(y.value).all():
            return status
        prices = np.zeros(self.constraints.shape[0])
        for condition, which, sign in priced:
            np.add.at(prices, which, sign * condition.dual_value)
        least_violation = float(violation.value) if elastic else None
        return self.measured(y.value, dynamics.dual_value, prices, least_violation)

    def _conditions(
        self, y: cp.Variable, violation: Any, elastic: bool
    ) -> Iterator[tuple[cp.Constraint, Array, int]]:
        """Each kind of constraint for cvxpy, with its rows and the sign of their prices."""
        in_matrix = self.problem.in_matrix[self.used]
        is_equality = self.problem.equality[self.used] & ~in_matrix
        equalities = np.flatnonzero(is_equality)
        inequalities = np.flatnonzero(~in_matrix & (~is_equality | elastic))
        if len(equalities) and not elastic:
            yield self.constraints[equalities] @ y == 0, equalities, 1
        if len(inequalities):
            yield self.constraints[inequalities] @ y <= violation, inequalities, 1
        if len(equalities) and elastic:
            yield -self.constraints[equalities] @ y <= violation, equalities, -1
        if in_matrix.any():
            entries = np.flatnonzero(in_matrix)[triangle(in_matrix.sum())[0]]
            matrix = cp.reshape(self.constraints[entries.ravel()] @ y, entries.shape, order="C")
            yield matrix << violation * np.eye(len(entries)), entries, 1

    def _semidefinite(self, y: cp.Variable, solver: str) -> cp.Constraint:
        """Every Y ⪰ 0. SvecPSD spares cvxpy a loop over the steps, but is not sure to stay."""
        if solver != "CLARABEL" or not hasattr(cp.constraints, "SvecPSD"):
            return cp.PSD(cp.reshape(y[self.positions.ravel()], self.positions.shape, order="C"))
        j, i = np.tril_indices(self.size)  # Clarabel wants the upper triangle, column by column
        scales = np.tile(np.where(i == j, 1, 2**0.5), len(self.positions))
        columns = self.positions[:, i, j].ravel()
        triangles = sparse.csr_array((scales, columns, np.arange(len(scales) + 1)))
        return cp.constraints.SvecPSD(triangles @ y, self.size)

    def measured(
        self, y: Array, costate: Array, prices: Array, violation: float | None = None
    ) -> SdpResult:
        """Weak duality: if the Lagrangian's matrices Z are PSD, its constant bounds the cost.

        `costate` holds the multipliers of the dynamics. An elastic solve gives its `violation`.
        """
        cost, scale, constant = self.cost, self.cost_scale, self.constant
        if violation is not None:
            cost, scale, constant = 0 * cost, 1.0, 0.0
        multipliers, values = np.zeros((2, len(self.used)))
        multipliers[self.used] = prices
        multipliers = self.problem.clipped(multipliers)
        lagrangian = cost + self.dynamics.T @ costate + self.constraints.T @ multipliers[self.used]
        Y = y[self.positions]
        Z = (lagrangian / np.tile(self.twice, len(Y)))[self.positions]
        multipliers[self.used] *= scale / self.scales[self.used]
        values[self.used] = self.constraints @ y
        nearby = positive_part(Y) + np.eye(self.size)  # about the largest Y that the bound covers
        return SdpResult(
            Y=Y,
            value=constant + scale * (cost @ y) + (violation or 0.0),
            bound=constant - scale * (costate @ self.given),
            dual_residual=scale * (positive_part(-Z) * nearby).sum(),
            values=values * self.scales,
            multipliers=multipliers,
            dynamics_residual=np.abs(self.dynamics @ y - self.given).max() / max(1, abs(y).max()),
        )

    def traces(self, H: Array) -> Array:
        """The coefficients of trace(H Y) on the upper triangle of Y, for each H."""
        return H[..., self.i, self.j] * self.twice

    def _products(self, a: Array, b: Array) -> Array:
        """The coefficients of aᵀ Y b, for each pair of vectors."""
        return (a[..., self.i] * b[..., self.j] + a[..., self.j] * b[..., self.i]) * self.twice / 2

    def at_steps(self, coefficients: Array, steps: Array) -> sparse.csr_array:
        """A matrix on all of y, from a block of coefficients on the Y of each of these steps."""
        count, width = coefficients.shape[-2:]
        blocks = np.broadcast_to(coefficients, (len(steps), count, width))
        shape = (len(steps) * count, self.problem.length * width)
        matrix = sparse.bsr_array((blocks, steps, np.arange(len(steps) + 1)), shape=shape).tocsr()
        matrix.eliminate_zeros()
        return matrix


def solver_name(solver: Any) -> str:
    """The name of an installed cvxpy solver for semidefinite programs."""
    name = solver.upper() if isinstance(solver, str) else solver
    if name != "CLARABEL":
        try:
            probe = cp.Problem(cp.Minimize(0), [cp.Variable((3, 3), symmetric=True) >> 0])
            probe.get_problem_data(name if isinstance(name, str) else repr(name))
        except cp.SolverError:
            raise InputError(
                "solver must name an installed cvxpy solver for semidefinite programs, "
                f'such as "CLARABEL" or "SCS", got {solver!r}'
            ) from None
    return name


def solve_quietly(program: cp.Problem, solver: str, options: dict[str, Any]) -> str:
    """The steps of `program.solve` but for its warnings, since the caller checks the answer.

    Filtering them out instead would change the filters of every thread. Returns the status.
    """
    with survived():
        data, chain, inverse = program.get_problem_data(
            solver, canon_backend=cp.SCIPY_CANON_BACKEND, solver_opts=options
        )
        solution = chain.invert(chain.solve_via_data(program, data, solver_opts=options), inverse)
        if solution.status != cp.SOLVER_ERROR:
            program.unpack(solution)
        return solution.status
    return cp.SOLVER_ERROR


@contextmanager
def survived() -> Iterator[None]:
    """Go on after this block if a solver breaks down in it."""
    try:
        yield
    except BaseException as error:  # a panic in Rust is no Exception, and has no public class
        if not (isinstance(error, cp.SolverError) or "panic" in type(error).__name__.lower()):
            raise
