"""Before the search: the relaxation, paths to start from, and risks already decided."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._engine.checks import TOLERANCE, CheckedSolution
from .._engine.local_search import cheapest_path
from .._engine.problem import Problem, QuadraticForms
from .._engine.results import package
from .._support.linalg import Array, triangle
from .._support.reachability import is_movable
from ..errors import InfeasibleError, MomentError, SafeStartError, SolverError, UnboundedError
from ..system import System
from .boundaries import LINE, WITHIN, Boundaries
from .subproblem import Work

_CLEAR = 0.8  # a mean path this many radii from every centre has chosen its side of each obstacle


def relax(problem: Problem, boundaries: Boundaries, work: Work) -> CheckedSolution:
    """The optimum under what the probabilities imply for expectations. It gives the bound.

    Outside a ball, E|y|² ≥ p r² for every policy, by Markov's inequality. The other two cases take
    a Gaussian y. A linear y then has its mean on the safe side. Within a ball, |y|² has a variance
    of at most twice its squared mean, so Cantelli's inequality gives (1 − √(2ε/p)) E|y|² ≤ r².
    """
    risk, forms, is_within = boundaries.allowance, problem.constraints, boundaries.level > 0
    give = np.where(is_within, np.sqrt(2 * risk / (1 - risk)).clip(max=1), risk)
    scale, shift = np.ones((len(forms), 1, 1)), np.zeros(len(forms))
    scale[boundaries.form, 0, 0] = 1 - give * is_within
    shift[boundaries.form] = give * np.abs(boundaries.level)
    loose = replace(problem, constraints=replace(forms, right=scale * forms.right).plus(-shift))
    try:
        return work.solve(loose)
    except InfeasibleError:
        work.solve(problem)  # it fails too, and says why in the user's own numbers
        raise
    except (UnboundedError, SolverError):  # the probabilities may still bound the cost
        z = np.broadcast_to(np.eye(problem.cost.left.shape[-1]), problem.cost.matrix.shape)
        smallest = work.solve(replace(loose, cost=QuadraticForms(z, z, problem.cost.steps)))
        return replace(smallest, report=replace(smallest.report, dual_value=-np.inf))


def paths(
    problem: Problem, obstacles: Boundaries, relaxed: CheckedSolution, work: Work
) -> Iterator[Array]:
    """Mean paths of (x, u) from which to search, the most promising first."""
    mean, covariance = relaxed.mean, relaxed.covariance
    centre, _ = obstacles.moments(mean, covariance)
    depth = np.linalg.norm(centre, axis=1) / obstacles.radius
    if (depth >= _CLEAR).all():
        yield mean
    if not len(depth):
        return
    if not problem.has_tail:
        with suppress(MomentError):
            yield _calm_path(problem, obstacles, work)

    # The relaxation goes both ways round an obstacle. Follow either way.
    L, step = obstacles.y[depth.argmin(), :, 1:], obstacles.step[depth.argmin()]
    across = np.linalg.eigh(L @ covariance[step] @ L.T)[1][:, -1] @ L  # where it spreads most
    deviation = np.sqrt((covariance @ across @ across).clip(0))
    swerve = covariance @ across / np.where(deviation > 0, deviation, np.inf)[:, None]
    yield from (mean + swerve, mean - swerve)
    if not problem.has_tail:  # a wall cannot be passed, but one can stay behind it
        yield np.broadcast_to(mean[0], mean.shape)


def _calm_path(problem: Problem, obstacles: Boundaries, work: Work) -> Array:
    """The best path found without noise, past obstacles grown by one step's noise."""
    (A, B, f, W), m = problem.dynamics, problem.system.m
    noise = np.pad(W, ((1, 0), (0, m), (0, m)))
    noise += 0 if problem.extra_covariance is None else problem.extra_covariance
    _, spread = obstacles.moments(np.zeros(noise.shape[:2]), noise)
    deviation = np.linalg.eigvalsh(spread)[:, -1].clip(0) ** 0.5
    radius = obstacles.radius + obstacles.kappa(obstacles.allowance) * deviation
    grown = QuadraticForms(obstacles.y, -obstacles.y, obstacles.step).plus(radius**2)
    kept = ~problem.in_matrix
    kept[obstacles.form] = False
    calm = problem.keeping(kept).adding(grown, "the obstacles")
    start = calm.start and (calm.start[0], 0 * calm.start[1])
    calm = replace(calm, system=System(A, B, f), start=start, extra_covariance=None)
    return cheapest_path(package(calm, replace(work.solve(calm), warnings=())))[0]


def fixed_risks(
    problem: Problem, boundaries: Boundaries, relaxed: CheckedSolution
) -> tuple[Array, Array]:
    """Which boundaries no input can affect, and their risks. Raise if those use up a budget."""
    (A, B, _, _), steps, n = problem.dynamics, boundaries.step, problem.system.n
    if problem.has_tail:  # what the input does not reach in n steps, it never does
        A, B, steps = A.repeat(n, axis=0), B.repeat(n, axis=0), steps + n
    is_fixed = ~is_movable(A, B, boundaries.y[..., 1:], steps)
    fixed, moments = boundaries[is_fixed], (relaxed.mean, relaxed.covariance)

    # A start with no spread may be over the boundary by the tolerance of the solution before.
    # The relaxation has judged that for a linear constraint, which it keeps in full.
    clearance = fixed.clearance(*moments, fixed.kappa(fixed.allowance))
    is_close = (fixed.level == 0) | (clearance.gap >= -TOLERANCE * np.abs(fixed.level) ** 0.5)
    risks = np.zeros(len(is_fixed))
    risks[is_fixed] = np.where(is_close & (clearance.spread == 0), 0, fixed.risks(*moments))

    cause = "at steps that no input can affect, such as t = {0}. Use .at(range({1}, N + 1))"
    cause = cause if problem.start else "that no input can affect. Loosen it"
    _require_within_budget(problem, boundaries, risks, cause, is_known=True)
    return is_fixed, risks


def require_safe_target(problem: Problem, boundaries: Boundaries) -> None:
    """Raise if the terminal mean breaks a probability, with its covariance or the last noise."""
    names = np.array([name.split(" ")[0] for name in problem.names])[problem.constraint_index]
    if "terminal_mean" not in names:
        return
    forms, n, size = problem.constraints, problem.system.n, problem.system.n + problem.system.m
    mean, covariance = np.zeros((problem.length, size)), np.zeros((problem.length, size, size))
    # Each target reads "value − wanted = 0". So where the value is zero, it shows what is wanted.
    mean[-1, :n] = -forms[names == "terminal_mean"].expectations(mean, covariance)[0]
    entries = -forms[names == "terminal_covariance"].expectations(mean, covariance)[0]
    is_given, noise = len(entries) > 0, problem.dynamics[3][-1]
    covariance[-1, :n, :n] = entries[triangle(len(entries))[0]] if is_given else noise

    on_input = boundaries.y[..., 1 + n :].any(axis=(1, 2))
    last = boundaries[(boundaries.step == problem.length - 1) & ~on_input]
    spread = "the terminal_covariance" if is_given else "just the last step's noise"
    cause = f"at the target itself, the terminal_mean with {spread}. Change the target"
    # More than the last noise is sure to add to the risk only at a line.
    _require_within_budget(problem, last, last.risks(mean, covariance), cause, is_given)


def _require_within_budget(
    problem: Problem, boundaries: Boundaries, risks: Array, cause: str, is_known: bool
) -> None:
    total, allowed, kind = boundaries.total(risks), boundaries.allowance, boundaries.kind
    if (total >= allowed).any():
        worst = np.argmax(risks / allowed * (total >= allowed))
        is_exact = boundaries.is_gaussian | (kind != WITHIN) | (risks == 1)
        is_proof = (risks > allowed) & is_exact & (is_known | (kind == LINE))
        index, t = problem.constraint_index[boundaries.form[worst]], boundaries.step[worst]
        raise (InfeasibleError if is_proof[worst] else SafeStartError)(
            f"{problem.names[index]} may have a risk of {allowed[worst]:.3g}, but has a risk of "
            f"{total[worst]:.3g} {cause.format(t, t + 1)}, or lower the probability."
        )
