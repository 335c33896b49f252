"""A local search for one path that meets a problem's constraints as hard constraints."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import optimize

from .._support import arguments, progress
from .._support.linalg import Array, map_eigenvalues, positive_part
from ..errors import InputError, RefinementError
from ..solution import Report, Solution
from .certificates import accepting_start
from .checks import DISTINCT, NEGLIGIBLE, Checker
from .coordinates import first_coordinates
from .problem import Problem

_MAX_UNKNOWNS = 600  # SLSQP works on dense matrices
_FEASIBLE = 1e-8  # relative to a constraint's size
_LOST = 100  # a search is given up once its violation has grown by this factor
_OPTIMAL = 1e-7  # no further start is tried once the gap is this small


def for_one_path(problem: Problem) -> Problem:
    """The problem without its rows on the last covariance, if a single path can solve it."""
    forms = problem.constraints
    is_named = [name.startswith("terminal_covariance") for name in problem.names]
    on_covariance = np.array(is_named, dtype=bool)[problem.constraint_index]
    # Such a row is a product of deviations less its target, which is the term without a slope.
    targets = (forms.left * forms.right)[..., 0] * ~forms.right[..., 1:].any(axis=2)
    spreads = {
        "W": problem.system.W,
        "initial_covariance": problem.start[1] if problem.start else 0,
        "terminal_covariance": targets[on_covariance & ~problem.in_matrix],
    }
    for name, spread in spreads.items():
        if np.any(spread):
            raise InputError(f"a path needs a noise-free problem, got a non-zero {name}")
    unknowns = problem.length * problem.system.m
    arguments.require_within(unknowns, _MAX_UNKNOWNS, "a path", "(N + 1)·m")
    return problem.keeping(~on_covariance)


def cheapest_path(solution: Solution, starts: Iterable[Array] = ()) -> tuple[Array, float, float]:
    """The best path of (x, u) from these starts, or from `guesses`, with its cost and its gap."""
    problem, report = for_one_path(solution._problem), solution.report
    prices = np.zeros((problem.length, len(problem.names)))  # those of terminal targets stay zero
    prices[:, : solution.multipliers.shape[1]] = solution.multipliers
    search = LocalSearch(problem, prices[problem.constraints.steps, problem.constraint_index])
    path, cost = solution.mean, np.inf
    for count, guess in enumerate(starts or guesses(solution), 1):
        path, cost = min((path, cost), search.descend(guess), key=lambda pair: pair[1])
        progress.report(starts=count, best_path=cost)
        if (gap := search.gap(cost, report.dual_value, report)) <= _OPTIMAL:
            break
    if cost == np.inf:
        raise RefinementError(
            "no path was found that meets the constraints as hard constraints. Usually the "
            "relaxation goes where no path can: a random policy can meet constraints on average "
            "that none of its runs meets, as when it crosses a wall. The search is local, so "
            "more starts, initial_inputs for another route, or branch_and_bound may find a path."
        )
    return path, cost, gap


def guesses(solution: Solution, count: int = 8, seed: arguments.Seed = 0) -> Iterator[Array]:
    """Random runs of (x, u), and then the mean. That comes last, as it often sits on a saddle."""
    rng = arguments.generator(seed)
    for _ in range(0 if solution.is_deterministic else max(1, count - 1)):
        run = solution.simulate(1, rng)  # one at a time, so that `count` does not alter them
        yield np.hstack([run.states[0], run.inputs[0]])
    if solution.is_deterministic or count > 1:
        yield solution.mean


class LocalSearch:
    """The problem with hard constraints, as a function of the coordinates' inputs ν alone."""

    def __init__(self, problem: Problem, prices: Array) -> None:
        self.coords = first_coordinates(problem)
        self.checker = accepting_start(Checker(problem, self.coords.basis), self.coords)
        self.problem = problem = self.checker.problem
        n, m, length = problem.system.n, problem.system.m, problem.length
        # y[t] = response[t]·(1, ν), with the states eliminated
        self.response = np.zeros((length, 1 + n + m, 1 + length * m))
        self.response[0, 0, 0] = 1
        self.response[:, 1 + n :, 1:] = np.eye(length * m).reshape(length, m, -1)
        for t in range(length - 1):
            self.response[t + 1, : 1 + n] = self.coords.M[t] @ self.response[t]

        cost_size = self.checker.cost_size or 1
        cost = problem.cost.in_basis(self.coords.basis) / cost_size
        cost[:, 0, 0] = 0
        rows = problem.constraints.in_basis(self.coords.basis)
        priced = prices[:, None, None] / cost_size * rows
        self.cost, self.scaling = self._summed(cost), self._scaling(cost, priced)
        self.slack = -rows / self.checker.sizes[:, None, None]

    def descend(self, guess: Array, near: float = np.inf) -> tuple[Array, float]:
        """The cheapest feasible path on the way from a guess, and its cost: infinite if none.

        To save time, each round leaves out the constraints with more slack than `near`.
        """
        basis, n = self.coords.basis, self.problem.system.n
        x, u = np.split((guess - basis[:, 1:, 0])[..., None], [n], axis=1)
        inputs = np.linalg.solve(basis[:, 1 + n :, 1 + n :], u - self.coords.gain @ x).ravel()
        # Unscaled steps are local in time, so they leave each obstacle by its nearer side.
        # Scaled ones converge far sooner. A restart discards a Hessian that has gone astray.
        rounds = [(np.eye(len(inputs)), 5), *((self.scaling, count) for count in (15, 15, 15, 100))]
        with np.errstate(over="ignore", invalid="ignore"):
            visited = [self._measured(inputs)]
            limit = _LOST * max(1.0, visited[0][2])
            for T, iterations in rounds:
                inputs, converged = self._slsqp(inputs, T, iterations, near)
                visited.append(self._measured(inputs))
                _, cost, violation = visited[-1]
                if violation > limit or (converged and T is self.scaling and cost < np.inf):
                    break
        return min(visited, key=lambda each: each[1])[:2]

    def gap(self, cost: float, bound: float, report: Report) -> float:
        """It is relative to the bound, unless that cannot be told from zero."""
        relaxed = abs(report.dual_value)
        is_zero = relaxed <= DISTINCT * abs(report.policy_cost - report.dual_value)
        least = NEGLIGIBLE * (self.checker.cost_size if is_zero else relaxed)
        return max(0.0, cost - bound) / (max(abs(bound), least) or 1)

    def _summed(self, matrices: Array) -> Array:
        """The sum over time of quadratics in y[t], as one quadratic in (1, ν)."""
        return np.tensordot(self.response, matrices @ self.response, axes=([0, 1], [0, 1]))

    def _scaling(self, cost: Array, priced: Array) -> Array:
        """A matrix T for which SLSQP's first guess of the Hessian, I, is good in ν = T·unknowns.

        The guess is a cautious one: four times the Hessian of the Lagrangian's convex part.
        """
        convex = np.zeros_like(cost)
        convex[:, 1:, 1:] = positive_part(cost[:, 1:, 1:])
        steps = self.problem.constraints.steps
        np.add.at(convex[:, 1:, 1:], steps, positive_part(priced[:, 1:, 1:]))
        hessian = 4 * 2 * self._summed(convex)[1:, 1:]
        floor = 1e-4 * hessian.max() or 1
        return map_eigenvalues(lambda values: values.clip(floor) ** -0.5, hessian)

    def _slsqp(self, inputs: Array, T: Array, iterations: int, near: float) -> tuple[Array, bool]:
        """Where SLSQP leads from ν, working on T⁻¹ν, and whether it has converged."""

        def objective(unknowns: Array) -> tuple[float, Array]:
            inputs = T @ unknowns
            slope = self.cost @ np.r_[1, inputs]
            return slope[0] + slope[1:] @ inputs, 2 * slope[1:] @ T

        def slacks(unknowns: Array, chosen: Array | slice) -> Array:
            y = (self.response @ np.r_[1, T @ unknowns])[steps[chosen], None]
            return (y @ self.slack[chosen] @ y.mT).ravel()

        def slopes(unknowns: Array, chosen: Array) -> Array:
            y = (self.response @ np.r_[1, T @ unknowns])[steps[chosen], None]
            return 2 * (y @ self.slack[chosen] @ response[steps[chosen]])[:, 0]

        steps, equality = self.problem.constraints.steps, self.problem.equality
        response, start = self.response[..., 1:] @ T, np.linalg.solve(T, inputs)
        matters = self.slack.any(axis=(1, 2)) & (equality | (slacks(start, slice(None)) < near))
        constraints = [
            {"type": kind, "fun": slacks, "jac": slopes, "args": [chosen]}
            for kind, chosen in (("eq", matters & equality), ("ineq", matters & ~equality))
            if chosen.any()
        ]
        settings = {"constraints": constraints, "options": {"ftol": 1e-10, "maxiter": iterations}}
        result = optimize.minimize(objective, start, jac=True, method="SLSQP", **settings)
        return T @ result.x, result.success

    def _measured(self, inputs: Array) -> tuple[Array, float, float]:
        """The path of ν, its cost (infinite unless feasible) and its worst violation."""
        problem, basis = self.problem, self.coords.basis
        path = (basis @ (self.response @ np.r_[1, inputs])[..., None])[:, 1:, 0]
        still = np.zeros_like(basis[:, 1:, 1:])
        costs, _ = problem.cost.expectations(path, still)
        rows, _ = problem.constraints.expectations(path, still)
        violation = (problem.excess(rows) / self.checker.sizes).max(initial=0)
        cost = float(costs.sum()) if violation <= _FEASIBLE else np.inf
        return path, cost, float(np.nan_to_num(violation, nan=np.inf))
