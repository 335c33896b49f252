"""The best path, proved: branch and bound on the moment program.

Linear rows bind the mean, and spread cannot pay for them. So split the space around an obstacle,
at one step, into regions that have such rows. The program with a region's rows bounds the cost of
all paths through it. Keep splitting where the bound is least, until it meets the best path found.
The regions of an ellipsoid are the cones of Horst and Tuy (Global Optimization).
"""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from . import errors
from ._engine import layout
from ._engine.checks import TOLERANCE, CheckedSolution
from ._engine.local_search import LocalSearch, for_one_path, guesses
from ._engine.problem import Problem, QuadraticForms
from ._engine.relaxation import Relaxation
from ._engine.results import package
from ._engine.solve import solve
from ._support import arguments, progress
from ._support.linalg import ROUNDING, Array, normalised, root_diagonal, square_root
from .constraints import EitherOr
from .refinement import Plan
from .solution import Solution
from .system import System, as_system

_PLAY = 1e-9  # loosens every row, or rounding could cut off a path that runs along it
_NEAR = 3  # a local search watches the constraints with less slack: a disc within two radii
_LOOKS = 20, 100  # the fewest and the most nodes from one local search to the next
_MINOR = 0.1  # a spot where the mean has less than this share of its greatest depth can wait
_OVERLAP = 3  # a mean inside two obstacles at once counts as so many times deeper
_NARROWING = 3  # and so does one in a cone's sliver, as one half of a cone is often pruned at once


@progress.watched
def branch_and_bound(
    system: System,
    cost: Any,
    constraints: Any = (),
    *,
    horizon: int,
    initial_mean: ArrayLike,
    initial_covariance: ArrayLike | None = None,
    terminal_cost: Any = None,
    terminal_mean: ArrayLike | None = None,
    terminal_covariance: ArrayLike | None = None,
    terminal_covariance_bound: ArrayLike | None = None,
    warm_start: Plan | Solution | None = None,
    solver: str | None = None,
    gap: float = 1e-3,
    max_nodes: int | None = None,
    time_limit: float = 60.0,
) -> Plan:
    """Find the cheapest path of a noise-free system from a known start, and prove it so.

    The problem is given as for `solve_finite_horizon`, but every constraint is hard. The search
    branches on keep-out intervals and ellipsoids, fixed or moving, and on an either-or of linear
    constraints: ``a | b | c``, or the box ``np.linalg.norm(x - c, np.inf) >= r``. Any other
    non-convex term may leave a gap. That, a limit or Ctrl-C ends in an `AccuracyWarning` and the
    best path and bound so far, or in a `RefinementError` if there is no path yet.

    Parameters
    ----------
    warm_start : Plan or Solution, optional
        That of the step before, as a first guess of the path.
    gap : float
        Stop once the plan's gap is this small. Anything below 1e-6 counts as 1e-6.
    max_nodes, time_limit : int, float
        Split no further node after so many programs, or seconds.

    Raises
    ------
    InfeasibleError
        If there is provably no path.
    """
    system, horizon = as_system(system), arguments.count(horizon, "horizon")
    node_limit = np.inf if max_nodes is None else arguments.count(max_nodes, "max_nodes")
    for name, value in ("gap", gap), ("time_limit", time_limit):
        if not (isinstance(value, int | float | np.number) and value >= 0):
            raise errors.InputError(f"{name} must be a number that is not negative, got {value!r}")
    either_ors: dict[str, EitherOr] = {}
    named = layout.named_constraints(constraints, either_ors)
    layout.refuse_probabilities(named, "branch_and_bound")
    targets = terminal_mean, terminal_covariance, terminal_covariance_bound
    named |= layout.terminal_targets(system, *targets)
    start = arguments.start(initial_mean, initial_covariance, system.n)
    problem = layout.make_problem(system, horizon, cost, named, start, terminal_cost)

    deadline = time.monotonic() + time_limit
    search = _Search(for_one_path(problem), either_ors, max(gap, TOLERANCE), solver)
    try:
        search.begin(warm_start)
        cause = search.run(node_limit, deadline)
    except KeyboardInterrupt:
        cause = "on Ctrl-C"
    return search.plan(cause)


@dataclass(frozen=True, eq=False)
class _Choice:
    """At this step, one of the options must hold. Each is a region, given by its rows·z ≤ 0."""

    step: int
    options: list[Array]

    def nearest(self, z: Array) -> Array:
        return min(self.options, key=lambda rows: (rows @ z[self.step]).max())

    def depth(self, z: Array) -> float:
        return (self.nearest(z) @ z[self.step]).max()

    def split(self, z: Array, region: Array | None) -> list[Array]:
        return self.options


@dataclass(frozen=True, eq=False)
class _Ellipsoid:
    """At this step, ‖y‖ ≥ 1 for y = to_y·z. A region is a cone, with the columns of V as edges."""

    step: int
    to_y: Array
    radius: float  # in widths of the coordinates, so that the depths of all obstacles compare

    def depth(self, z: Array) -> float:
        return self.radius * (1 - float(np.linalg.norm(self.to_y @ z[self.step])))

    def split(self, z: Array, V: Array | None) -> list[Array]:
        y, k = self.to_y @ z[self.step], len(self.to_y)
        if V is None:  # the k + 1 cones of a regular simplex, turned to have one edge through y
            turn, R = np.linalg.qr(np.column_stack([y, np.eye(k)]))
            edges = -np.copysign(1, R[0, 0]) * turn @ normalised(linalg.helmert(k + 1)[::-1])
            return [np.delete(edges, i, axis=1) for i in range(k + 1)]
        # Put a new edge between the two furthest, halfway from their middle to the direction of y.
        furthest = list(divmod(int((V.T @ V).argmin()), k))
        a = np.linalg.solve(V, y)[furthest, None].clip(TOLERANCE)
        edge = normalised(V[:, furthest] @ (1 / 2 + a / a.sum()))
        return [np.where(np.arange(k) == i, edge, V) for i in furthest]

    def rows(self, V: Array) -> Array:
        """For y = V a in the cone and outside the ellipsoid, a ≥ 0 and a₁ + … + a_k ≥ 1."""
        a, one = np.linalg.solve(V, self.to_y), np.eye(self.to_y.shape[1])[0]
        return np.vstack([-a, one - a.sum(axis=0)])


def _keep_outs(problem: Problem, basis: Array) -> tuple[list[_Choice | _Ellipsoid], str]:
    """The obstacles among the constraints, and the names of all other non-convex terms."""
    forms, equality, obstacles = problem.constraints, problem.equality, []
    others = {"cost"} if (problem.cost.curvature_signs[0] < 0).any() else set()
    (least, greatest), H = forms.curvature_signs, forms.about(basis[:, 1:, 0])
    for i in np.flatnonzero((least < 0) | equality & (greatest > 0)):
        t, is_concave = forms.steps[i], greatest[i] <= 0 and not equality[i]
        if is_concave and (obstacle := _keep_out(t, H[i], basis)):
            obstacles.append(obstacle)
        else:
            others.add(problem.names[problem.constraint_index[i]])
    return obstacles, " or ".join(f"the non-convex {name}" for name in sorted(others))


def _keep_out(step: int, H: Array, basis: Array) -> _Choice | _Ellipsoid | None:
    """The obstacle of a concave constraint, if any, from its H for d = (x, u) less the centre."""
    # Complete the square: h + 2 gᵀd − ‖Lᵀd‖² = r² − ‖Lᵀd − b‖², where L b = g.
    L, units = square_root(-H[1:, 1:]), root_diagonal(H[1:, 1:])
    h, g, L = H[0, 0], H[0, 1:], L[:, L.any(axis=0)]
    b = np.linalg.lstsq(L / units[:, None], g / units)[0]
    missed, rounding = (L @ b - g) / units, ROUNDING * (abs(h) + b @ b)
    if g[~L.any(axis=1)].any() or missed @ missed > rounding or h + b @ b <= rounding:
        return None  # it is a paraboloid, or it is empty
    to_y = np.column_stack([-b - basis[step, 1:, 0] @ L, L.T]) / np.sqrt(h + b @ b)
    radius, one = 1 / (np.abs(to_y @ basis[..., 1:]).max() or 1), np.eye(len(H))[:1]
    if len(b) == 1:  # an interval: y ≥ 1 or y ≤ −1
        return _Choice(step, [radius * (one - to_y), radius * (one + to_y)])
    return _Ellipsoid(step, to_y, radius)


def _choices(name: str, either: EitherOr, problem: Problem, basis: Array) -> Iterator[_Choice]:
    """An either-or at each of its steps. Its depths are in widths of the coordinates' `basis`."""
    options: list[list[Array]] = [[] for _ in either.options]
    system, N, axes = problem.system, problem.length - 1, basis[..., 1:]
    for option, found in zip(either.options, options, strict=True):
        for scalar in option._scalars():
            forms = layout.make_problem(system, N, 0, {name: scalar}, problem.start).constraints
            rows = np.column_stack([forms.matrix[:, 0, 0], 2 * forms.matrix[:, 0, 1:]])
            rows /= (abs(rows @ axes) + TOLERANCE * abs(rows) @ abs(axes)).max() or 1
            found += [rows, -rows] if scalar.equality else [rows]
    for i, step in enumerate(forms.steps):
        choice = _Choice(step, [np.array([rows[i] for rows in found]) for found in options])
        is_fixed = np.abs(np.vstack(choice.options) @ axes[step]).max() < ROUNDING
        if is_fixed and choice.depth(basis[..., 0]) > TOLERANCE:
            raise errors.InfeasibleError(
                f"no path meets {name} at t = {step}: the start breaks it, whatever the input. "
                f"To ask for it from the next step on, write .at(range({step + 1}, N + 1))."
            )
        yield choice


@dataclass
class _Node:
    """All the paths that pass through these regions. None of them costs less than the bound."""

    regions: dict[Any, Array]
    bound: float
    mean: Any  # the path of E (x, u) while the node waits to be split, and else None
    parent: int = -1
    step: int = -1
    is_leaf: bool = True


class _Search:
    """The tree and the best path so far. Both stay valid wherever Ctrl-C interrupts them."""

    def __init__(self, problem: Problem, either_ors: dict, gap: float, solver: str | None) -> None:
        try:
            self.root, self.gap, self.solver = solve(problem, solver), gap, solver
        except errors.UnboundedError as error:  # spread may run away where no path can
            raise errors.UnboundedError(f"the relaxation gives no bound: {error}") from None
        self.local = LocalSearch(problem, self.root.multipliers)
        self.problem, basis = self.local.problem, self.local.coords.basis
        self.obstacles, self.unbranched = _keep_outs(self.problem, basis)
        for name, either in either_ors.items():
            self.obstacles += _choices(name, either, problem, basis)
        self.relaxation = cache(partial(Relaxation, self.problem, self.local.coords, gap))
        self.nodes = [_Node({}, _proved(self.root), self.root.mean)]
        self.best: tuple[Any, float] = None, np.inf  # a path of (x, u), and its cost
        self.history: list[tuple[int, float, float]] = []

    def begin(self, previous: Any) -> None:
        """Look for paths from a warm start, and from random runs if branching may not find any."""
        if isinstance(previous, Plan):
            previous = np.c_[previous.states, np.vstack([previous.inputs, previous.last_input])]
        elif isinstance(previous, Solution):
            previous = previous.mean
        elif previous is not None:
            raise errors.InputError(f"warm_start must be a Plan or a Solution, got {previous!r}")
        if np.shape(previous) == self.root.mean.shape:
            self.look_from(np.vstack([previous[1:], previous[-1:]]))
        for guess in guesses(package(self.problem, self.root)) if self.unbranched else ():
            self.look_from(guess)

    def run(self, max_nodes: float, deadline: float) -> str:
        """Split the waiting node with the least bound, again and again. Say why a gap is left."""
        due, guess, least_depth = 0, self.root.mean, np.inf
        while waiting := [i for i, node in enumerate(self.nodes) if node.mean is not None]:
            index = min(reversed(waiting), key=lambda i: self.nodes[i].bound)
            node, z = self.nodes[index], np.insert(self.nodes[index].mean, 0, 1, axis=1)
            left = [o for o in self.obstacles if isinstance(o, _Ellipsoid) or o not in node.regions]
            depths = {o: depth for o in left if (depth := o.depth(z)) > TOLERANCE}
            is_over = len(self.nodes) >= max_nodes or time.monotonic() > deadline
            # A local search is dear. Start it only now and then, from the mean nearest to a path.
            if (deepest := max(depths.values(), default=0)) < least_depth:
                guess, least_depth = node.mean, deepest
            if len(self.nodes) >= due or not depths or is_over:
                self.look_from(guess)
                if self.best[0] is None and (due or is_over):  # perhaps standing still is a path
                    still = np.r_[guess[0, : self.problem.system.n], [0] * self.problem.system.m]
                    self.look_from(np.tile(still, (len(guess), 1)))
                due, least_depth = len(self.nodes) + np.clip(len(self.nodes), *_LOOKS), np.inf
            self.record()
            if self.gap_to(node.bound) <= self.gap:
                break
            if is_over:
                return "at its limit on nodes or time"
            if depths:
                chosen = _where_to_split(depths, node)
                for region in chosen.split(z, node.regions.get(chosen)):
                    regions = node.regions | {chosen: region}
                    bound, mean = self.relax(_rows(regions, z.shape[1]))
                    bound = max(bound, node.bound)  # which is all that is known if the solver fails
                    self.nodes.append(_Node(regions, bound, mean, index, chosen.step))
                node.is_leaf = False
            node.mean = None
        return f"since it cannot branch on {self.unbranched or 'a node that a solver failed on'}"

    def relax(self, rows: QuadraticForms) -> tuple[float, Array | None]:
        """A proved bound and the mean. With no mean, it is ∞ if infeasible and −∞ if unknown."""
        for means_only in (True, False) if self.solver is None else ():
            bound, mean = self.relaxation(means_only).solve(rows)
            if bound == np.inf or mean is not None and not means_only:
                return bound, mean
        try:  # the engine is slower, but tries harder
            checked = solve(self.problem.adding(rows, "regions"), self.solver)
        except errors.MomentError as error:
            return np.inf if isinstance(error, errors.InfeasibleError) else -np.inf, None
        return _proved(checked), checked.mean

    def look_from(self, guess: Array) -> None:
        """A local search, in which each choice takes the option nearest to the guess."""
        z = np.insert(guess, 0, 1, axis=1)
        options = {o: o.nearest(z) for o in self.obstacles if isinstance(o, _Choice)}
        rows = _rows(options, z.shape[1])
        prices = np.pad(self.root.multipliers, (0, len(rows)))
        with suppress(errors.InfeasibleError):  # the start may rule out one of those options
            local = LocalSearch(self.problem.adding(rows, "regions"), prices)
            self.best = min(self.best, local.descend(guess, _NEAR), key=lambda pair: pair[1])

    def gap_to(self, bound: float) -> float:
        return self.local.gap(self.best[1], bound, self.root.report)

    def record(self) -> float:
        """Note both bounds. Every path belongs to a leaf, so the least of theirs is the lower."""
        bound = min(self.best[1], *(float(node.bound) for node in self.nodes if node.is_leaf))
        self.history.append((len(self.nodes), bound, self.best[1]))
        progress.report(nodes=len(self.nodes), bound=bound, best_path=self.best[1])
        return bound

    def plan(self, cause: str) -> Plan:
        (path, cost), bound = self.best, self.record()
        if bound == np.inf:
            raise errors.InfeasibleError(
                "no path meets the constraints: a random policy may meet them on average, but "
                f"every branch of a tree of {len(self.nodes)} nodes is proved infeasible"
            )
        stopped = f"the search stopped {cause}. No path costs less than {bound:.7g}"
        if path is None:
            raise errors.RefinementError(f"{stopped}. None was found, but one may exist")
        if (gap := self.gap_to(bound)) > self.gap:
            errors.warn(f"{stopped}, which leaves a gap of {gap:.2g}", errors.AccuracyWarning)
        states, inputs = np.split(path, [self.problem.system.n], axis=1)
        tree = np.array([(node.parent, node.step, node.bound) for node in self.nodes])
        return Plan(states, inputs[:-1], cost, bound, gap, inputs[-1], np.array(self.history), tree)


def _where_to_split(depths: dict[Any, float], node: _Node) -> Any:
    """The deepest point of the first spot that matters, as a delay there moves all later ones."""
    entered = Counter(o.step for o in depths)
    need = {o: depth * (_OVERLAP if entered[o.step] > 1 else 1) for o, depth in depths.items()}
    last = min(o.step for o in need if need[o] >= _MINOR * max(need.values()))
    while entered[last + 1]:  # a spot is a run of steps at which the mean is inside something
        last += 1
    early = [o for o in need if o.step <= last]
    return max(early, key=lambda o: need[o] * (_NARROWING if o in node.regions else 1))


def _proved(checked: CheckedSolution) -> float:
    """The engine's bound, less all that its checks leave in doubt."""
    return checked.report.dual_value - checked.report.gap * abs(checked.cost)


def _rows(regions: dict[Any, Array], size: int) -> QuadraticForms:
    """The rows of these regions, each as the quadratic 1·(row·z)."""
    blocks = {o: o.rows(each) if isinstance(o, _Ellipsoid) else each for o, each in regions.items()}
    rows = np.vstack([np.zeros((0, size)), *blocks.values()])[:, None] - _PLAY * np.eye(1, size)
    steps = np.array([each.step for each in blocks for _ in blocks[each]], dtype=int)
    return QuadraticForms(np.broadcast_to(np.eye(1, size), rows.shape), rows, steps)
