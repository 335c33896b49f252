"""The two tails of a discounted problem, each solved as a problem that the engine knows."""

from dataclasses import replace
from typing import Any

import numpy as np

from ._engine.checks import TOLERANCE, Candidate, Checker, run, settles
from ._engine.frame import Frame, first_frame
from ._engine.problem import ROUNDING, Problem, Terms, require_size
from ._engine.scale import fitted_units
from ._engine.solve import solve
from ._layout import joined
from ._linalg import Array, inverse_above, normalised, outer, root_diagonal, spectral_radius
from .moments import assemble
from .simulation import closed_loop
from .system import System

_LIGHTEST = 1e-100  # a weight below this would overflow the Hessian of the prices
_FOLLOWED = 20_000  # the most steps of a tail that are checked one by one
_TIGHTENINGS = 4  # a tail that needs more has no policy nearby that keeps the constraints
_STRIDE = 200  # steps checked at a time


def lengthened(problem: Problem, N: int) -> Problem:
    """The problem with its last step repeated up to t = N, and with the discount's weights."""
    require_size(problem.system, N)
    last, gamma = problem.length - 1, problem.discount
    steps, later = np.arange(N + 1), np.arange(last + 1, N + 1)
    source, lasting = steps.clip(max=last), np.flatnonzero(problem.rows.steps == last)
    rows = np.r_[np.arange(len(problem.owners)), np.tile(lasting, len(later))]
    row_steps = np.r_[problem.rows.steps, np.repeat(later, len(lasting))]
    weights = (gamma**steps).clip(_LIGHTEST)
    weights[-1] /= 1 - gamma
    system = problem.system
    if system.is_time_varying:
        system = System(*(part[source] for part in problem.links))
    return replace(
        problem,
        system=system,
        cost=replace(problem.cost[source], steps=steps),
        weights=weights,
        rows=replace(problem.rows[rows], steps=row_steps),
        equality=problem.equality[rows],
        owners=problem.owners[rows],
    )


def exact(problem: Problem, solver: Any) -> Candidate:
    """The exact tail's policy, with its true moments at t = N and its worst step from there on."""
    return _followed(problem, solve(problem, solver))[0]


def tightened(problem: Problem, best: Candidate, solver: Any) -> Candidate | None:
    """A policy that keeps the constraints, because its tail's average does so with a margin."""
    margins = np.zeros(len(problem.owners))
    for _ in range(_TIGHTENINGS):
        best, excess = _followed(problem, best)
        if best.error <= TOLERANCE:
            return best
        if not np.isfinite(excess).all():
            break
        margins += 2 * excess * ~problem.equality
        best = solve(replace(problem, rows=problem.rows.plus(margins)), solver)
    return None


def coasting(problem: Problem, best: Candidate) -> Candidate | None:
    """The same transient, then the tail's average input for ever: it keeps convex input limits."""
    k, K, V = (part.copy() for part in best.law)
    k[-1], K[-1], V[-1] = run(problem, best.law)[0][-1, problem.system.n :], 0, 0
    if not settles(problem, K[-1]):
        return None
    checker, report = Checker(problem, first_frame(problem).basis), best.report
    moments, prices = run(problem, (k, K, V)), best.multipliers
    found = checker.judge((k, K, V), moments, prices, report.dual_value, 0, report.route)
    found, _ = _followed(problem, found)
    return found if found.report.constraint_violation <= TOLERANCE else None


@np.errstate(all="ignore")
def _followed(problem: Problem, best: Candidate) -> tuple[Candidate, Array]:
    """Follow the tail until its rows stand still or overflow, and find the worst step of each."""
    lasting, n = problem.rows.steps == problem.length - 1, problem.system.n
    means, covariances = path = run(problem.without_tail(), best.law)
    excess, violation = np.zeros(len(lasting)), best.report.constraint_violation
    if lasting.any():
        sizes = Checker(problem, first_frame(problem).basis).row_sizes[lasting]
        H, centre = problem.rows.about(means)[lasting], means[-1]
        links = [np.repeat(part[-1:], _STRIDE, axis=0) for part in problem.links]
        k, K, V = (np.repeat(part[-1:], _STRIDE + 1, axis=0) for part in best.law)
        for _ in range(_FOLLOWED // _STRIDE):
            means, covariances = closed_loop(
                links, (k, K, V), means[-1, :n], covariances[-1, :n, :n]
            )
            values = np.tensordot(assemble(means - centre, covariances), H, axes=([1, 2], [1, 2]))
            broken = np.where(problem.equality[lasting], np.abs(values), values)
            excess[lasting] = np.fmax(excess[lasting], np.fmax.reduce(broken))
            if not (np.ptp(values, axis=0) / sizes).max() > TOLERANCE * _STRIDE / _FOLLOWED:
                break
        violation = max(violation, float((excess[lasting] / sizes).max()))
    followed = replace(
        best,
        mean=path[0],
        covariance=path[1],
        report=replace(best.report, constraint_violation=violation),
        is_stabilising=settles(replace(problem, discount=1.0), best.law[1][-1]),
    )
    return followed, excess


def stationary(problem: Problem, solver: Any) -> Candidate:
    """The paper's tail: a finite horizon whose last step leaves the moments as it found them."""
    n, (A, B, _, _) = problem.system.n, (part[-1] for part in problem.links)
    finite, count = problem.without_tail(), n * (n + 3) // 2

    def rows(frame: Frame) -> Terms:
        return joined([problem.rows, _stillness(problem, frame)], 1 + n + problem.system.m)

    best = solve(
        replace(
            finite,
            rows=rows(first_frame(finite)),
            restate=rows,
            equality=np.r_[problem.equality, np.full(count, True)],
            owners=np.r_[problem.owners, len(problem.names) + np.arange(count)],
            names=[*problem.names, *["stationarity"] * count],
        ),
        solver,
    )

    # Where the tail's state does not vary, any gain holds it: take one that brings it back.
    (k, K, V), spread = best.law, best.covariance[-1, :n, :n]
    if spectral_radius(A + B @ K[-1]) >= 1 - TOLERANCE:
        frame = first_frame(replace(problem, discount=1 - TOLERANCE))
        sizes = root_diagonal(frame.basis[-1, 1 : 1 + n, 1:] @ frame.basis[-1, 1 : 1 + n, 1:].T)
        varying = spread @ (inverse_above(spread / outer(sizes), TOLERANCE**2) / outer(sizes))
        change = (frame.gain[-1] - K[-1]) @ (np.eye(n) - varying)
        k, K = k.copy(), K.copy()
        k[-1], K[-1] = k[-1] - change @ best.mean[-1, :n], K[-1] + change
    return replace(
        best,
        law=(k, K, V),
        multipliers=best.multipliers[: len(problem.owners)],
        is_stabilising=spectral_radius(A + B @ K[-1]) < 1 - TOLERANCE / 10,
    )


def can_be_held(problem: Problem) -> bool:
    """Whether a stationary tail surely exists: no constraints, and every state within reach.

    Noise in the input then widens the transient's spread, and a stable tail's, until they match.
    """
    if len(problem.owners) or problem.system.is_time_varying:
        return False
    n, system = problem.system.n, problem.system
    units = fitted_units(problem)[:n, None]
    A, blocks = system.A * units.T / units, [system.B / units]
    for _ in range(min(n, problem.length - 1) - 1):  # A − I spans the same, but keeps its digits
        change, terms = (A - np.eye(n)) @ blocks[-1], np.abs(A) @ np.abs(blocks[-1])
        blocks.append(change * (np.abs(change) > ROUNDING * terms))
    return bool(np.linalg.matrix_rank(normalised(np.hstack(blocks)), TOLERANCE) == n)


def _stillness(problem: Problem, frame: Frame) -> Terms:
    """With y = (1, x − c) and its change d: E y⁺y⁺ᵀ − E yyᵀ = E d (y + d)ᵀ + E y dᵀ + W = 0."""
    n, (A, B, f, W) = problem.system.n, (part[-1] for part in problem.links)
    z = np.eye(1 + n + problem.system.m)
    one = z[:1]
    y = z[: 1 + n] - np.r_[0, frame.centre[-1, :n]][:, None] * one
    d = np.vstack([0 * one, np.column_stack([f, A - np.eye(n), B])])
    if frame.live[-1].all():  # these axes keep a narrow direction from being lost beside a wide one
        axes = frame.inverse[-1]
        y[1:], d[1:], W = axes @ y[1:], axes @ d[1:], axes @ W @ axes.T
    i, j = (index[1:] for index in np.triu_indices(1 + n))
    ones, noise = np.repeat(one, len(i), axis=0), np.pad(W, (1, 0))[i, j, None]
    left, right = np.stack([d[i], y[i], ones], axis=1), np.stack([(y + d)[j], d[j], noise * one], 1)
    return Terms(left, right, np.full(len(i), problem.length - 1))
