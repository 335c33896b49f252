"""Why there is no answer. Neither a solver's verdict nor a start's rounding is taken for proof."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._support import linalg, reachability
from .._support.linalg import EPS, ROUNDING, Array, outer, root_diagonal, square_root
from ..errors import InfeasibleError, UnboundedError
from . import effort
from .checks import TOLERANCE, Checker, stabilises
from .coordinates import Coordinates, first_coordinates, recentred
from .prices import AIM
from .problem import Problem
from .program import ACCURACY, Program, SdpResult
from .riccati import riccati_recursion

# A proof covers inputs of up to this many times the power of the best attempt. Each try is centred
# on the last attempt, so a violation that outlasts three of them needs less of a margin.
_MARGINS = (1e6, 1e6, 1e6, 1e3)
_REAL = 1e-8  # a relative violation or curvature below this may be the solver's error
_BLAMED = 1e-3  # a constraint with less than this share of the greatest weight is not named
_ACCELERATION = 10  # the factor by which a fall in the cost must outdo the one before


@np.errstate(all="ignore")
def accepting_start(checker: Checker, coords: Coordinates) -> Checker:
    """A checker in which what no input can affect any more reads 0 ≤ 0. Raise if it is broken.

    In a receding horizon the start comes from the last solution, and so has its tolerance.
    """
    problem, forms = checker.problem, checker.problem.constraints
    if problem.start is None or not forms:
        return checker
    widths = coords.basis[:, 1:, 1:]
    values, rounding = forms.expectations(coords.centre, widths @ widths.mT)
    excess, is_before_tail = problem.excess(values), forms.steps < problem.length - problem.has_tail
    unmet = np.flatnonzero((excess > 0) & is_before_tail & ~problem.in_matrix)
    (A, B, _, _), steps = problem.dynamics, forms.steps[unmet]
    if not problem.system.is_time_varying:  # what n steps do not reach, none do
        steps = steps.clip(max=problem.system.n)
    if not len(fixed := unmet[~reachability.is_movable(A, B, forms.matrix[unmet, :, 1:], steps)]):
        return checker

    # At its own step such a constraint does not vary, so take its size from its other steps.
    sizes = problem.largest_over_steps(np.where(np.isfinite(checker.sizes), checker.sizes, 0))
    allowed = TOLERANCE * sizes + AIM * rounding / EPS  # the second is AIM times its terms
    # After a landing on x = 0 the whole start may be rounding, and x ≥ 0 has no size to tell by.
    # It borrows one from the nearest limit that is not zero, or else from the user's units.
    constants, entries = abs(forms.matrix[:, 0, 0]), abs(forms.matrix).max(axis=(1, 2))
    swings = problem.largest_over_steps(abs(forms.in_basis(coords.basis)[:, 1:]).max(axis=(1, 2)))
    nearest_limit = (constants / swings)[constants > 0].min(initial=np.inf)
    in_user_units = (TOLERANCE if np.isfinite(nearest_limit) else AIM) * entries
    allowed += (constants == 0) * np.fmin(ROUNDING * nearest_limit * swings, in_user_units)
    if len(broken := fixed[excess[fixed] > allowed[fixed]]):
        first = broken[forms.steps[broken].argmin()]
        name, t = problem.names[problem.constraint_index[first]].split(" ")[0], forms.steps[first]
        cause = "whatever the input, it is broken" if t else "the start already breaks it"
        message = f"no policy meets {name} at t = {t}: {cause} by {excess[first]:.3g}."
        if t < problem.length - 1:
            message += f" To ask for it from the next step on, write .at(range({t + 1}, N + 1))."
        raise InfeasibleError(message)
    right = forms.right.copy()
    right[fixed] = 0
    return Checker(replace(problem, constraints=replace(forms, right=right)), coords.basis)


def feasible_coordinates(problem: Problem, solver: str) -> Coordinates:
    """Coordinates around moments that meet the constraints. Raise if there are provably none.

    This minimises the largest violation, in coordinates that ignore the cost. If that stays
    positive, its multipliers give a weighted sum of the constraints that no policy can meet.
    """
    problem = replace(problem, cost=replace(problem.cost, right=0 * problem.cost.right))
    coords = first_coordinates(problem)
    # The dual value vouches only for moments near the centre, which an unstable state can leave.
    stays_near = not problem.start or problem.log_growth.sum() < 1
    for margin in _MARGINS[: effort.attempts(problem)]:
        problem = coords.restating(problem)
        program = Program(problem, coords)
        result = program.solve(solver, elastic=True)
        if isinstance(result, str):
            break
        if stays_near and result.bound > max(_REAL, margin * result.dual_residual):
            raise _conflict(problem, result.multipliers * program.scales)
        attempt = coords.moments(result.Y)
        refute(problem, coords, result.multipliers, program.scales, attempt, margin)
        coords = recentred(problem, coords, result.Y, outward=result.value < ACCURACY)
        if result.value < ACCURACY:
            break
    return coords


def refute(
    problem: Problem, coords: Coordinates, prices: Array, sizes: Array, attempt: Any, margin: float
) -> None:
    """Raise if no policy can halve the priced constraints that an attempt's moments give."""
    (mean, covariance), (n, m) = attempt, (problem.system.n, problem.system.m)
    blame = np.abs(prices) * np.where(np.isfinite(sizes), sizes, 0)
    values, _ = problem.constraints.expectations(mean, covariance)
    H = problem.constraints.about(mean)
    # Curvatures that cancel do so only to the solver's accuracy: tip them to the convex side.
    units = outer(root_diagonal(H[:, 1:, 1:]))
    tip = _REAL * units * linalg.map_eigenvalues(np.abs, H[:, 1:, 1:] / units)
    input_moments = outer(mean[:, n:]) + covariance[:, n:, n:]
    power = (coords.input_metric * input_moments).sum() + m * len(mean)
    # The smaller a proof is, the better it names the cause. Inputs cannot change the past.
    is_heavy, steps = blame > _BLAMED * blame.max(initial=0), problem.constraints.steps
    on_state = H[:, 1 : 1 + n].any(axis=(1, 2))
    is_in_time = on_state | (steps < steps[is_heavy & on_state].max(initial=0))
    for kept in is_heavy & is_in_time, is_heavy, True:
        weights = problem.clipped(prices * kept)
        level = weights @ values
        if not level > _REAL * blame.sum():
            continue
        costs = problem.constraints.priced_sum(H, weights, problem.length)
        costs[:, 1:, 1:] += problem.constraints.priced_sum(tip, np.abs(weights), problem.length)
        # A charge on the input's power makes each minimum unique, and limits the proof's reach.
        costs[:, 1 + n :, 1 + n :] += level / (4 * margin * power) * coords.input_metric
        if problem.has_tail and not stabilises(problem, 0 * coords.gain[-1]):  # so charge x too
            width = coords.whitening[-1].T @ coords.whitening[-1]
            spread = (width * covariance[-1, :n, :n]).sum() + n
            costs[-1, 1 : 1 + n, 1 : 1 + n] += level / (4 * margin * spread) * width
        found = riccati_recursion(problem, costs, mean, coords.gain[-1])
        if found and level / 2 < found.least_cost < 2 * level:  # any more would be rounding
            raise _conflict(problem, blame * kept)


def require_reach(problem: Problem) -> None:
    """Raise if something drives a mode that is not stable and that no input reaches."""
    A, B, f, W = (part[-1] for part in problem.dynamics)
    sources = [B, square_root(W)]
    if problem.start and not problem.system.is_time_varying:
        mean, covariance = problem.start
        sources += [f + A @ mean - mean, square_root(covariance)]
    drives = np.column_stack([*sources, f])
    stirred = reachability.reach(A, drives) > 0  # the other states stay as they are
    A, B, drives = A[stirred][:, stirred], B[stirred], drives[stirred]
    for pole in reachability.missed_poles(A, B):
        grows = problem.discount * abs(pole) ** 2 >= 1 - ROUNDING
        # In the long run, the constant term f only shifts the rest point of any pole but 1.
        acting = drives if abs(pole - 1) < _REAL else drives[:, :-1]
        if grows and reachability.reaches_pole(A, acting, pole, _REAL):
            aim = "grow more slowly than the discount falls" if problem.start else "stationary"
            shown = np.real_if_close(np.round(pole, 6))
            raise InfeasibleError(
                f"no policy makes the moments {aim}: the mode with the pole {shown:.6g} is "
                "excited, and the input cannot reach it."
            )


def _conflict(problem: Problem, blame: Array) -> InfeasibleError:
    """Name the constraints that the proof leans on, and what they could be up against."""
    blamed, parts = np.abs(blame) > _BLAMED * np.abs(blame).max(), {}
    for index in np.unique(problem.constraint_index[blamed]):
        steps = problem.constraints.steps[blamed & (problem.constraint_index == index)]
        when = f"t = {steps[0]}" + (f"..{steps[-1]}" if len(steps) > 1 else "")
        name = problem.names[index].split(" ")[0]
        parts[name] = f"{name} at {when}" if problem.start else name
    steps, is_timed = problem.constraints.steps[blamed], problem.start is not None
    is_curved = ~problem.constraints.is_linear[blamed]
    causes = {
        "a bound is tighter than the noise allows": problem.is_random and is_curved.any(),
        "the input is too limited to get there in time": is_timed and steps.max() > 0,
        "the input is too limited to hold an unstable mode": problem.log_growth.max() > _REAL,
        "the constraints contradict each other or the dynamics": True,
    }
    named = " together with ".join(parts.values())
    if is_timed and problem.has_tail and problem.log_growth.max() > _REAL:
        named += " while its discounted moments stay finite"
    return InfeasibleError(f"no policy meets {named}. {_usually(causes)}")


def require_curvature(problem: Problem, coords: Coordinates, costs: Array) -> None:
    """Raise if a cost without constraints bends down in some input, by more than rounding."""
    if problem.is_convex or problem.has_tail:  # a tail can also fail for want of a stable gain
        return
    tipped = costs + _REAL * np.abs(costs) * np.eye(costs.shape[1])
    if riccati_recursion(problem, tipped, coords.centre, coords.gain[-1]) is None:
        raise unbounded("the Riccati recursion meets an input in which it is concave")


def require_bounded(results: list[SdpResult]) -> None:
    """Raise if the cost fell ever faster over four far results, with no constraint closing in."""
    values = np.array([[-result.value, *result.values] for result in results])
    rises = np.diff(values, axis=0)
    soaring = (rises[1:] > _ACCELERATION * rises[:-1]) & (rises[:-1] > 0)
    # A constraint closes in if its rise was spent from slack that it had before.
    closing = soaring[:, 1:] & (values[1:-1, 1:] < -rises[1:, 1:] / 2)
    free = soaring[:, 0] & ~closing.any(axis=1)
    if (free[1:] & free[:-1]).any():  # one leap may just be a new direction opening up
        raise unbounded(f"as the moments were let grow it fell to {results[-1].value:.3g}")


def unbounded(evidence: str) -> UnboundedError:
    return UnboundedError(
        f"the cost is unbounded below: {evidence}. Usually the cost is concave or linear in a "
        "direction that the input can drive and no constraint limits. Check its signs, or add "
        "a bound such as u @ u <= limit."
    )


def difficulties(problem: Problem, coords: Coordinates) -> str:
    """What could have made this problem too hard."""
    terms = problem.cost, problem.constraints
    at_origin = max(np.abs(each.matrix[:, 0, 0]).max(initial=0) for each in terms)
    at_centre = max(np.abs(each.about(coords.centre)[:, 0, 0]).max(initial=0) for each in terms)
    least = problem.cost.curvature_signs[0]
    is_sloping = problem.cost.is_linear & problem.cost.matrix[:, 0, 1:].any(axis=1)
    causes = {
        "the input is too weak to hold an unstable mode": problem.log_growth.max() > _REAL,
        "the constraints can only just be met, or not quite": len(problem.constraints) > 0,
        "a matrix describes a distant region (an expression keeps more digits)": (
            _REAL * at_origin > at_centre
        ),
        "the cost ignores a mode on the unit circle": problem.has_tail and least[-1] <= 0,
        "the cost has no lower bound": ((least < 0) | is_sloping).any(),
        "the data's sizes differ by more than rounding allows": True,
    }
    return _usually(causes)


def _usually(causes: dict[str, bool | np.bool_]) -> str:
    return f"Usually {'; or '.join(cause for cause, could in causes.items() if could)}."
