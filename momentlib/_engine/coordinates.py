"""Coordinates z = basis·y in which the moments are near the identity: a preconditioner.

A regulator, the best policy for the cost made convex, shows roughly where the answer lies. With
noise added to its input, it has E yyᵀ = I at every step. That removes units and offsets, and gives
the program an interior point. A direction of the state that nothing can spread, as at a known
start, would deny it one. Such a direction gets a zero column in the basis (facial reduction), and
its place in y holds unit noise that affects nothing.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import LinAlgError, lapack, solve_discrete_are

from .._support import linalg
from .._support.linalg import ROUNDING, Array, diagonal, map_eigenvalues, outer, square_root
from ..errors import SolverError
from ..moments import centre
from .checks import run_policy, stabilises
from .problem import Problem, joined, vertex_values
from .riccati import Ties, riccati_recursion

_FLAT = 1e-11  # a spread below this share of the widest is rounding
_RETAINED = 1e-3  # the share of the old variance that recentred coordinates keep in every direction
FAR = 10  # a limit or a boundary that is missed by this factor changes the scale
_STIFFEST = 1e6  # the most by which a limit may outweigh the cost in the regulator
_CARE = 1e-2  # the regulator's least weight on what a constraint may care for
_LEAST_WEIGHT = 1e-10  # and on anything at all, so that its gain is unique and stabilises
_UNDETERMINED = 1e-10  # a combination of units that the data fixes less well than this is free
_TINY = 3  # an entry that stays e³ times below the rest may be rounding, and is trusted less
_REFITS = 4  # enough for such an entry to lose its pull on the units


@dataclass(frozen=True)
class Coordinates:
    """y = (1, ξ, ν), where ξ stands for the state and ν for the input less the regulator's."""

    basis: Array
    whitening: Array  # ξ = whitening·(x − its centre), in the places that have a spread
    has_spread: Array  # for each entry of ξ, whether anything can spread that direction
    start: Array  # E (1, ξ)(1, ξ)ᵀ at t = 0
    M: Array  # and the dynamics: E (1, ξ⁺)(1, ξ⁺)ᵀ = M Y Mᵀ + W, for Y = E yyᵀ
    W: Array
    gain: Array  # the regulator's, in the user's units

    @property
    def centre(self) -> Array:
        return self.basis[:, 1:, 0]

    @property
    def input_metric(self) -> Array:
        """The matrix that gives |ν|² for a change of u."""
        m = self.gain.shape[1]
        to_nu = np.linalg.inv(self.basis[:, -m:, -m:])
        return to_nu.mT @ to_nu

    def moments(self, Y: Array) -> tuple[Array, Array]:
        """The mean and covariance of (x, u) that Y stands for."""
        (mean, covariance), widths = centre(Y), self.basis[:, 1:, 1:]
        return self.centre + (widths @ mean[..., None])[..., 0], widths @ covariance @ widths.mT

    def restating(self, problem: Problem) -> Problem:
        """The same problem, with constraints that keep their digits in these coordinates."""
        if problem.restate is None:
            return problem
        last = problem.restate(self.centre[-1], self.whitening[-1])
        forms = joined([problem.constraints[: -len(last)], last], self.basis.shape[1])
        return replace(problem, constraints=forms)


@dataclass(frozen=True)
class Regulator:
    units: Array
    gain: Array
    input_basis: Array  # changing u by input_basis·ν, in units, costs about |ν|²
    mean: Array  # of (x, u)
    covariance: Array
    activity: float  # the root of its cost a step


@np.errstate(all="ignore")
def first_coordinates(problem: Problem) -> Coordinates:
    """Coordinates from the data alone, wide enough to reach every constraint."""
    regulator = make_regulator(problem)
    activity = regulator.activity
    coords = _of_regulator(problem, regulator, activity or 1.0)

    # How many widths away is the boundary of each constraint?
    H = problem.constraints.in_basis(coords.basis)
    level = H[:, 0, 0]
    slope, bend = np.abs(H[:, 0, 1:]).max(axis=1), np.abs(H[:, 1:, 1:]).max(axis=(1, 2))
    distance = np.abs(level) / (slope + np.sqrt(np.abs(level) * bend))
    known = (distance > 0) & (distance < 1 / ROUNDING)
    broken = distance[known & (problem.equality & ~problem.in_matrix | (level > 0))]
    if activity:
        stretch = broken.max(initial=1.0)
        return _of_regulator(problem, regulator, activity * stretch) if stretch > FAR else coords
    stretch = broken.max() if broken.size else distance[known].min() if known.any() else 1.0
    return _of_regulator(problem, regulator, stretch)


def recentred(problem: Problem, old: Coordinates, Y: Array, outward: bool = False) -> Coordinates:
    """Coordinates centred on the answer Y, as wide as its spread plus a small margin.

    `outward` is for going further: it keeps the old width and adds the distance moved.
    """
    n, size = old.has_spread.shape[1], Y.shape[1] - 1
    mean, covariance = centre(Y)
    live = np.pad(old.has_spread, ((0, 0), (0, size - n)), constant_values=True)
    mean = mean * live
    covariance = linalg.positive_part(covariance + outward * outer(mean)) * outer(live)
    floor = (1 if outward else _RETAINED) + ROUNDING * covariance.max(axis=(1, 2))[:, None]
    L = np.zeros_like(Y)  # the old y is L times the new
    L[:, 0, 0], L[:, 1:, 0] = 1, mean
    L[:, 1:, 1:] = np.linalg.cholesky(covariance + np.where(live, floor, 1)[:, None] * np.eye(size))
    to_new = np.linalg.inv(L[:, : 1 + n, : 1 + n])
    ahead = to_new[problem.successors]
    return replace(
        old,
        basis=old.basis @ L,
        whitening=to_new[:, 1:, 1:] @ old.whitening,
        start=to_new[0] @ old.start @ to_new[0].T,
        M=ahead @ old.M @ L[: len(ahead)],
        W=ahead @ old.W @ ahead.mT,
    )


def _of_regulator(problem: Problem, regulator: Regulator, width: float) -> Coordinates:
    """Those of the regulator with input noise that costs about width² a step, in its units."""
    units, n, length = regulator.units, problem.system.n, problem.length
    (A, B, _, W), d, moves = problem.dynamics, units[:n, None], len(problem.successors)
    A, B = A * d.T / d, B * units[n:] / d
    K, U = regulator.gain * d.T / units[n:, None], width * regulator.input_basis
    loop, from_input, from_noise = A + B @ K[:moves], B @ U[:moves], square_root(W) / d
    sources = np.concatenate([from_input, from_noise], axis=2)
    drift = problem.transitions(regulator.mean)[:, 1:, :1] / d
    drift[: -2 if problem.has_tail else None] = 0  # the mean drifts only into and in a tail

    # The state's covariance at step t is S Sᵀ, where S has orthogonal `axes` of these `lengths`.
    factor = square_root(problem.start[1]) / d if problem.start else np.zeros((n, n))
    axes, lengths = np.empty((length, n, n)), np.empty((length, n))
    for t in range(length):
        if problem.has_tail and t == length - 1:
            factor = np.hstack([factor, sources[t], *drift[-2:]])
            if stabilises(problem, regulator.gain[t]):
                factor = linalg.stationary_factor(problem.discount**0.5 * loop[t], factor)
            else:
                factor = np.hstack([factor, width * np.eye(n)])
        axes[t], values, _, _ = lapack.dgesdd(factor, full_matrices=False)  # an SVD
        lengths[t] = values * (values > _FLAT * values[0])
        if t < moves:
            factor = np.concatenate([loop[t] @ axes[t] * lengths[t], sources[t]], axis=1)
    has_spread, S = lengths > 0, axes * lengths[:, None]
    whitening = axes.mT / np.where(has_spread, lengths, np.inf)[..., None]

    ahead, idle = whitening[problem.successors], ~has_spread[problem.successors]
    M, W = np.zeros((moves, 1 + n, 1 + len(units))), np.zeros((moves, 1 + n, 1 + n))
    M[:, 0, 0] = 1
    M[:, 1:] = ahead @ np.concatenate([drift, loop @ S[:moves], from_input], axis=2)
    W[:, 1:, 1:] = (ahead @ from_noise) @ (ahead @ from_noise).mT + idle[:, None] * np.eye(n)

    basis = np.zeros((length, 1 + len(units), 1 + len(units)))  # x = S ξ and u = K S ξ + U ν
    basis[:, 1:, 1 : 1 + n], basis[:, 1 + n :, 1 + n :] = np.concatenate([S, K @ S], axis=1), U
    basis[:, 1:] *= units[:, None]
    basis[:, 0, 0], basis[:, 1:, 0] = 1, regulator.mean
    return Coordinates(basis, whitening / d.T, has_spread, np.eye(1 + n), M, W, regulator.gain)


def make_regulator(problem: Problem) -> Regulator:
    """The regulator for the cost, stiffened against any convex limit that it far exceeds."""
    units, n = fitted_units(problem), problem.system.n
    anchor = np.zeros((problem.length, len(units)))
    anchor[:, :n] = problem.start[0] if problem.start else 0
    in_units = outer(np.append(1, units))
    cost = problem.cost.about(anchor) * in_units
    peaks = np.abs(cost[:, 1:, 1:]).max(axis=(1, 2))
    cost /= np.median(peaks[peaks > 0]) if peaks.any() else np.inf
    regulator = _regulate(problem, units, anchor, cost)

    if problem.constraints.is_linear.all():
        return regulator
    H = problem.constraints.about(anchor) * in_units
    level = vertex_values(H)
    is_limit = (problem.constraints.curvature_signs[0] >= 0) & (level < 0)
    values, _ = problem.constraints.expectations(regulator.mean, regulator.covariance)
    excess = problem.largest_over_steps(np.where(is_limit, values / -level, 0))
    if excess.max(initial=0) < FAR:
        return regulator
    prices = np.minimum(excess, _STIFFEST) * is_limit
    prices[is_limit] /= diagonal(H[is_limit])[:, 1:].max(axis=1)
    stiffened = cost + problem.constraints.priced_sum(H, prices, len(cost))
    return _regulate(problem, units, anchor, stiffened)


def _regulate(problem: Problem, units: Array, anchor: Array, cost: Array) -> Regulator:
    """Minimise |(x, u) − goal|², measured in the curvature of this cost made positive."""
    hessian, slope, n = cost[:, 1:, 1:], cost[:, 1:, :1], problem.system.n
    goal = anchor - units * (np.linalg.pinv(hessian, ROUNDING, hermitian=True) @ slope)[..., 0]
    curvature = map_eigenvalues(np.abs, hessian)
    floor = _LEAST_WEIGHT + ROUNDING * diagonal(curvature)
    if problem.constraints or not hessian.any():
        floor += _CARE * np.where(diagonal(hessian) != 0, diagonal(curvature), 1)
    curvature += floor[..., None] * np.eye(len(units))
    costs = np.zeros_like(cost)
    costs[:, 1:, 1:] = curvature / outer(units)

    still, found = np.zeros((len(cost), len(units) - n, n)), None
    if problem.has_tail and (gain := _stabilising(problem, units, curvature[-1])) is not None:
        found = riccati_recursion(problem, costs, goal, gain)
    if found is None:  # a tail that no gain stabilises is regulated as if it were the end
        problem = problem.without_tail() if problem.has_tail else problem
        found = riccati_recursion(problem, costs, goal, still[0])
    ties = Ties(0 * still[..., 0], still)
    found = found or riccati_recursion(problem, costs, goal, still[0], ties)
    if found:
        mean, covariance = run_policy(problem, (found.offset, found.gain, 0 * found.curvature))
        miss = (mean - goal) / units
        miss *= np.abs(miss) > ROUNDING * np.abs(goal / units).max()
        total = (curvature * (outer(miss) + covariance / outer(units))).sum()
    if not (found and np.isfinite(total)):
        raise SolverError(
            "the problem's numbers overflow. Usually an unstable mode that the input cannot "
            "reach grows over a long horizon."
        )
    price, least = found.curvature * outer(units[n:]), _LEAST_WEIGHT / _CARE  # below it, u is free
    input_basis = map_eigenvalues(lambda each: np.where(each > least, each, 1) ** -0.5, price)
    activity = abs(total / len(cost)) ** 0.5
    return Regulator(units, found.gain, input_basis, mean, covariance, activity)


def _stabilising(problem: Problem, units: Array, weight: Array) -> Array | None:
    """A first gain for the tail, from SciPy's Riccati solver, which is particular about units."""
    n, identity = problem.system.n, np.eye(len(units))
    plant = problem.discount**0.5 * np.hstack([part[-1] for part in problem.dynamics[:2]])
    for d, Q in (units, weight), (units, identity), (np.ones(len(units)), identity):
        AB = plant * d / d[:n, None]
        with suppress(LinAlgError, ValueError):
            P = solve_discrete_are(AB[:, :n], AB[:, n:], Q[:n, :n], Q[n:, n:], s=Q[:n, n:])
            G = Q + AB.T @ P @ AB
            gain = -np.linalg.solve(G[n:, n:], G[n:, :n]) * d[n:, None] / d[:n]
            if stabilises(problem, gain):
                return gain
    return None


def fitted_units(problem: Problem) -> Array:
    """Units for (x, u) that bring the entries of the data as near to each other as they can be.

    This is a least-squares fit of logarithms, so a change of the user's units changes the
    result by exactly that change. A group of weights or of spreads has a free common factor.
    """
    n, size = problem.system.n, problem.system.n + problem.system.m
    A, B, _, W = problem.dynamics
    spreads = [diagonal(W).max(axis=0), *([diagonal(problem.start[1])] if problem.start else [])]
    groups = [(np.sqrt(np.abs(spread)), -1) for spread in spreads]
    H, index = problem.constraints.matrix, problem.constraint_index
    for matrices in problem.cost.matrix, *(H[index == i] for i in np.unique(index)):
        peak = np.abs(matrices).max(axis=0)
        groups.append((np.sqrt(diagonal(peak)[1:]) if peak[1:, 1:].any() else peak[0, 1:], 1))
    groups = [(values, sign) for values, sign in groups if np.count_nonzero(values) > 1]

    unit = np.eye(size + len(groups))
    coupling = np.abs(np.concatenate([A, B], axis=2)).max(axis=0)
    i, j = np.nonzero(coupling)
    equations, entries = [unit[j] - unit[i]], [coupling[i, j]]
    for g, (values, sign) in enumerate(groups):
        (i,) = np.nonzero(values)
        equations.append(sign * unit[i] - unit[size + g])
        entries.append(values[i])
    matrix, logs = np.vstack(equations), np.log(np.concatenate(entries))
    trust, fit = np.ones(len(logs)), np.zeros(len(unit))
    for _ in range(_REFITS if len(logs) else 0):
        fit = np.linalg.lstsq(matrix * trust[:, None], -logs * trust, rcond=_UNDETERMINED)[0]
        trust = 1 / np.maximum(1, -(matrix @ fit + logs) / _TINY) ** 2
        if (trust == 1).all():
            break
    return np.exp(fit[:size] - fit[:n].mean())
