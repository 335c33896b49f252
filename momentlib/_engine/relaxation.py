"""The moment program, built once for a search that solves it with thousands of sets of rows."""

import clarabel
import numpy as np
from scipy import sparse

from .._support.linalg import EPS, Array, normalised, square_root
from .coordinates import Coordinates
from .problem import Problem, QuadraticForms
from .program import Program, survived

_SHARE, _LOOSEST = 0.01, 1e-5  # Clarabel's tolerance is this share of the gap, up to this limit
_REACH = 1e6  # "no path" must cover so many times the distance to the furthest row,
_RUNAWAY = 1e3  # and so many times as far as an unstable plant can run


class Relaxation:
    """In Clarabel's own form, which is quicker than cvxpy's: b − A·y must lie in the cones.

    With `means_only` it has no cost, no spread and only the convex constraints. That is about ten
    times quicker, and enough to show that the rows ask for a place that is out of reach.
    """

    def __init__(self, problem: Problem, coords: Coordinates, gap: float, means_only: bool) -> None:
        self.program, self.basis = (program := Program(problem, coords)), coords.basis
        equations, kept = np.arange(len(program.given)), np.ones(len(program.used), dtype=bool)
        if means_only:  # keep the first row of each Y and of each F̃
            corners, rest = np.split(equations, [problem.length])
            equations = np.r_[corners, rest.reshape(len(corners), -1)[:, : problem.system.n].flat]
            self.unknowns, kept = program.positions[:, 0].ravel(), problem.constraints.is_linear
            conic, cones = self._convex_constraints(problem.constraints)
        else:  # Clarabel reads a triangle by columns, as y does backwards: Y with indices reversed
            conic = sparse.diags_array(np.tile(program.twice**0.5, problem.length)).tocsr()[::-1]
            cones = [clarabel.PSDTriangleConeT(program.size)] * problem.length
            self.unknowns = np.arange(len(program.cost))
        equal = program.constraints[(kept & problem.equality)[program.used]]
        self.at_most = program.constraints[(kept & ~problem.equality)[program.used]]
        self.A = sparse.vstack([program.dynamics[equations], equal, -conic, self.at_most], "csr")
        self.b, self.cost = program.given[equations], program.cost[self.unknowns] * (not means_only)
        self.cones = [clarabel.ZeroConeT(len(equations) + equal.shape[0]), *cones]
        self.gap, self.tolerance, self.means_only = gap, min(_SHARE * gap, _LOOSEST), means_only
        self.reach = _RUNAWAY * np.exp(min(problem.log_growth.sum(), 100))

    def _convex_constraints(self, forms: QuadraticForms) -> tuple[sparse.csr_array, list]:
        """Each curved one reads ‖Lw‖² ≤ a at the mean (1, w), which is ‖(a − 1, 2Lw)‖ ≤ a + 1."""
        program, rows, steps, cones = self.program, [], [], []
        z = np.eye(program.size, len(program.i))  # picks (1, w) from a step's unknowns
        for i in np.flatnonzero((forms.curvature_signs[0] >= 0) & ~forms.is_linear & program.used):
            H = forms[i : i + 1].in_basis(self.basis)[0] / program.scales[i]
            L, a = square_root(H[1:, 1:]).T, H[0, 0] * z[0] - 2 * H[0] @ z
            rows += (cone := [a + z[0], a - z[0], *(2 * L[L.any(axis=1)] @ z[1:])])
            steps += [forms.steps[i]] * len(cone)
            cones.append(clarabel.SecondOrderConeT(len(cone)))
        return program.at_steps(np.reshape(rows, (-1, 1, z.shape[1])), np.array(steps, int)), cones

    def solve(self, rows: QuadraticForms) -> tuple[float, Array | None]:
        """A proved bound on the paths that meet these linear rows, and the mean of (x, u).

        With no mean, the bound is ∞ if no such path is within reach, and −∞ if nothing is proved.
        """
        program, cost = self.program, self.cost
        H = normalised(program.traces(rows.in_basis(self.basis)).T).T
        widths = H[:, 0] / np.abs(H[:, 1:]).max(axis=1).clip(EPS)  # from the centre to each row
        reach = max(self.reach, _REACH * widths.max(initial=1))
        A = sparse.vstack([self.A, program.at_steps(H[:, None], rows.steps)], "csr")
        A, b = A.tocsc()[:, self.unknowns], np.pad(self.b, (0, A.shape[0] - len(self.b)))
        cones = [*self.cones, clarabel.NonnegativeConeT(self.at_most.shape[0] + len(rows))]
        settings, no_quadratic = clarabel.DefaultSettings(), sparse.csc_array((len(cost),) * 2)
        settings.verbose = settings.chordal_decomposition_enable = False
        settings.equilibrate_enable = settings.iterative_refinement_enable = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = self.tolerance
        settings.tol_infeas_rel, settings.direct_solve_method = 0.1 / reach, "qdldl"
        with survived():
            answer = clarabel.DefaultSolver(no_quadratic, cost, A, b, cones, settings).solve()
            y, z = np.bincount(self.unknowns, answer.x, len(program.cost)), np.array(answer.z)
            # The multipliers prove cost·y ≥ −b·z + (cost + Aᵀz)·y for any cost, even zero (Farkas).
            least = -b @ z - np.abs(cost + A.T @ z) @ (np.abs(answer.x) + 1)  # for y of that size
            value, bound = program.constant + program.cost_scale * np.r_[program.cost @ y, least]
            if "Solved" in str(answer.status) and abs(value - bound) <= self.gap * abs(bound) / 2:
                return bound, (self.basis @ y[program.positions[:, 0], None])[:, 1:, 0]
            if self.means_only and -b @ z > reach * np.abs(A.T @ z).sum():
                return np.inf, None
        return -np.inf, None
