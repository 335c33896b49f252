"""Run a policy exactly on the user's data, and compare its cost with a lower bound."""

from dataclasses import dataclass

import numpy as np

from .._linalg import Array, is_stable, square_root, stationary_factor
from ..simulation import state_moments, with_inputs
from ..solution import Report
from .problem import Problem, levels

TOLERANCE = 1e-6  # an answer passes if none of its relative errors is larger
_CANCELLED = 1e-2  # a cost whose terms cancel is judged against this share of those terms
_VARIED = 1e4  # a constant in the cost may widen the tolerance by at most this factor
_DISTINCT = 10  # a cost within this many gaps of zero cannot be told from it
_NEGLIGIBLE = 1e-6  # a cost of zero is judged against this share of the cost's size
_NARROW = 1e-3  # a linear bound nearer to zero than this share of its row's swing counts as that

Law = tuple[Array, Array, Array]  # k, K and Σᵛ for each step


@dataclass(frozen=True)
class Candidate:
    """A policy, the mean and covariance of (x, u) that it really gives, and how good it is."""

    law: Law
    mean: Array
    covariance: Array
    multipliers: Array  # one a row
    cost: float
    report: Report
    is_stabilising: bool | None
    vanishes: bool  # its cost cannot be told from zero, so the gap is relative to the cost's size

    @property
    def error(self) -> float:
        report = self.report
        errors = report.gap, report.constraint_violation, report.dynamics_residual
        return float(np.nan_to_num(np.max([*errors, -report.smallest_eigenvalue]), nan=np.inf))

    @property
    def rank(self) -> tuple[float, bool, bool, float]:
        """Lower is better. Among those that pass, a policy without noise comes first."""
        return max(self.error, TOLERANCE), self.vanishes, bool(self.law[2].any()), self.error


def run(problem: Problem, law: Law) -> tuple[Array, Array]:
    """The mean and covariance of (x, u) at each step. A tail must be stable, once discounted."""
    n, last, gamma = problem.system.n, problem.length - 1, problem.discount
    start = problem.start or (np.zeros(n), np.zeros((n, n)))
    x, factor = state_moments([part[:last] for part in problem.links], law, *start)
    if problem.steady:  # a mixture of what arrives and of what the tail leaves itself
        (A, B, f, W), (k, K, V) = ([part[-1] for part in parts] for parts in (problem.links, law))
        loop, drift = A + B @ K, f + B @ k
        mean = np.linalg.solve(np.eye(n) - gamma * loop, (1 - gamma) * x[-1] + gamma * drift)
        apart = gamma**0.5 * (drift + loop @ mean - x[-1])
        arriving = (1 - gamma) ** 0.5 * np.column_stack([factor[-1], apart])
        fresh = gamma**0.5 * np.hstack([square_root(W), B @ square_root(V)])
        x[-1], factor[-1] = mean, stationary_factor(gamma**0.5 * loop, np.hstack([arriving, fresh]))
    return with_inputs(law, x, factor)


def settles(problem: Problem, gain: Array, margin: float = 0.0) -> bool:
    """Whether this gain makes the tail stable, once discounted, with this margin for its error."""
    A, B = (part[-1] for part in problem.links[:2])
    return is_stable((A + B @ gain) * problem.discount**0.5 / (1 - margin))


class Checker:
    """Judges the answers to one problem, all against the sizes that its terms have in a frame."""

    def __init__(self, problem: Problem, basis: Array) -> None:
        self.problem = problem
        cost = problem.cost.matrices(basis)
        self.cost_level = problem.weights @ cost[:, 0, 0]
        self.cost_size = problem.weights @ np.abs(cost[:, 1:]).max(axis=(1, 2))

        # A row's size is its bound if it has one, and otherwise how much it varies in the frame.
        rows, (least, greatest) = problem.rows, problem.rows.bends
        ranges, H = np.abs(rows.matrices(basis)).max(axis=(1, 2)), rows.about(basis[:, 1:, 0])
        level = np.abs(levels(H)) * (least * greatest >= 0)
        self.bounds = np.abs(rows.written[:, 0, 0]) * (rows.is_linear & ~problem.equality)
        level += np.maximum(self.bounds, TOLERANCE * self._swings(H[:, 0, 0])) * (self.bounds > 0)
        self.row_sizes = np.where(level > 0, np.minimum(level, ranges), ranges)
        self.row_sizes[ranges == 0] = np.inf
        self.balances = np.flatnonzero(problem.equality & (least * greatest < 0))

    def _swings(self, values: Array) -> Array:
        """For each row, the furthest that its constraint gets from its bound at any step."""
        swings = np.zeros(len(self.problem.names))
        np.maximum.at(swings, self.problem.owners, np.abs(values))
        return swings[self.problem.owners]

    def judge(
        self,
        law: Law,
        moments: tuple[Array, Array],
        prices: Array,
        bound: float,
        doubt: float,
        route: str,
    ) -> Candidate:
        """Compare a policy's moments with a lower bound that may be off by `doubt`."""
        problem, (mean, covariance) = self.problem, moments
        costs, cost_rounding = problem.cost.expectations(mean, covariance)
        rows, row_rounding = problem.rows.expectations(mean, covariance)
        cost, excess = float(problem.weights @ costs), problem.excess(rows)
        gap = abs(cost - bound) + doubt + problem.weights @ cost_rounding
        gap += np.abs(prices) @ (excess + row_rounding)  # what breaking the rows could be worth

        spreads = np.abs(problem.cost.written[:, 1:, 1:] * covariance).sum(axis=(1, 2))
        gross = problem.weights @ (np.abs(costs) + spreads)
        vanishes = bool(gross <= _DISTINCT * gap)
        size = min(abs(cost), _VARIED * self.cost_size + abs(cost - self.cost_level))
        size = max(size, TOLERANCE * abs(cost), min(_CANCELLED * gross, self.cost_size))
        size = max(size, vanishes * _NEGLIGIBLE * self.cost_size)
        sizes = np.maximum(np.minimum(self.bounds, self.row_sizes), _NARROW * self._swings(rows))
        sizes = np.where(self.bounds > 0, sizes, self.row_sizes)
        # An equation between spreads is as large as they are, which may be far beyond the frame.
        if len(self.balances):
            spread = problem.rows[self.balances].gross_spread(covariance)
            sizes[self.balances] = np.fmax(sizes[self.balances], spread)
        report = Report(
            dynamics_residual=0.0,
            smallest_eigenvalue=0.0,
            constraint_violation=float(((excess - row_rounding) / sizes).max(initial=0)),
            policy_cost=cost,
            dual_value=float(bound),
            gap=float(gap / size) if self.cost_size else 0.0,
            route=route,
        )
        stabilising = settles(problem, law[1][-1]) if problem.steady else None
        return Candidate(law, mean, covariance, prices, cost, report, stabilising, vanishes)
