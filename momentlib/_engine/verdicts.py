"""Why there is no answer. A solver's own verdict on that is not trusted."""

from dataclasses import replace

import numpy as np

from .._linalg import Array, map_eigenvalues, normalised, outer, root_diagonal, square_root
from ..errors import InfeasibleError, UnboundedError
from .checks import settles
from .frame import Frame, first_frame, zoomed
from .problem import ROUNDING, Problem
from .program import ACCURACY, Answer, Program
from .riccati import sweep
from .scale import fitted_units

# A proof covers inputs of up to this many times the power of the best attempt. Each try moves the
# frame onto the last attempt, so a violation that outlasts three of them needs less of a margin.
_REACHES = (1e6, 1e6, 1e6, 1e3)
_REAL = 1e-8  # a relative violation or curvature below this may be the solver's error
_BLAMED = 1e-3  # a row with less than this share of the greatest weight is not named
_SOARING = 10  # the factor by which a fall in the cost must outdo the one before


def feasible_frame(problem: Problem, solver: str, tries: int) -> Frame:
    """Coordinates around moments that meet the constraints. Raise if there are provably none.

    This minimises the largest violation, in coordinates that ignore the cost. If that stays
    positive, its multipliers give a weighted sum of the constraints that no policy can meet.
    """
    problem = replace(problem, cost=replace(problem.cost, right=0 * problem.cost.right))
    frame = first_frame(problem)
    growth = np.log(np.abs(np.linalg.eigvals(problem.links[0])).max(axis=1).clip(1)).sum()
    for reach in _REACHES[:tries]:
        problem = problem.suiting(frame)
        program = Program(problem, frame)
        answer = program.solve(solver, elastic=True)
        if isinstance(answer, str):
            break
        # The dual value vouches only for moments near the frame, which an unstable state can leave.
        if answer.bound > max(_REAL, reach * answer.doubt) and (not problem.start or growth < 1):
            raise _conflict(problem, answer.multipliers * program.row_scale)
        moments = frame.moments(answer.Y)
        refute(problem, frame, answer.multipliers, program.row_scale, moments, reach)
        frame = zoomed(problem, frame, answer.Y, outward=answer.value < ACCURACY)
        if answer.value < ACCURACY:
            break
    return frame


def refute(
    problem: Problem,
    frame: Frame,
    prices: Array,
    sizes: Array,
    attempt: tuple[Array, Array],
    reach: float,
) -> None:
    """Raise if no policy can bring the priced sum of the rows down to half of an attempt's."""
    (mean, covariance), (n, m) = attempt, (problem.system.n, problem.system.m)
    blame = np.abs(prices) * np.where(np.isfinite(sizes), sizes, 0)
    values, _ = problem.rows.expectations(mean, covariance)
    H = problem.rows.about(mean)
    # Curvatures that cancel do so only to the solver's accuracy: tip them to the convex side.
    units = outer(root_diagonal(H[:, 1:, 1:]))
    tip = _REAL * units * map_eigenvalues(np.abs, H[:, 1:, 1:] / units)
    power = (frame.power * (outer(mean[:, n:]) + covariance[:, n:, n:])).sum() + m * len(mean)
    # The fewer rows a proof needs, the better it names the cause. Inputs cannot change the past.
    is_heavy, steps = blame > _BLAMED * blame.max(initial=0), problem.rows.steps
    on_state = H[:, 1 : 1 + n].any(axis=(1, 2))
    is_in_time = on_state | (steps < steps[is_heavy & on_state].max(initial=0))
    for kept in is_heavy & is_in_time, is_heavy, True:
        weights = prices * kept
        level = weights @ values
        if not level > _REAL * blame.sum():
            continue
        costs = problem.rows.summed(H, weights, problem.length)
        costs[:, 1:, 1:] += problem.rows.summed(tip, np.abs(weights), problem.length)
        # A charge on the input's power makes each minimum unique, and limits the proof's reach.
        costs[:, 1 + n :, 1 + n :] += level / (4 * reach * power) * frame.power
        if problem.steady and not settles(problem, 0 * frame.gain[-1]):  # its state must be held
            width = frame.inverse[-1].T @ frame.inverse[-1]
            spread = (width * covariance[-1, :n, :n]).sum() + n
            costs[-1, 1 : 1 + n, 1 : 1 + n] += level / (4 * reach * spread) * width
        found = sweep(problem, costs, mean, frame.gain[-1])
        if found and level / 2 < found.bound < 2 * level:  # any more would be rounding
            raise _conflict(problem, blame * kept)


def require_reach(problem: Problem) -> None:
    """Raise if something drives a mode that is not stable and that no input reaches (PBH test)."""
    units = fitted_units(problem)[: problem.system.n, None]
    A, B, f, W = (part[-1] for part in problem.links)
    drives = [square_root(W)]
    if problem.start and not problem.system.is_time_varying:
        mean, covariance = problem.start
        drives += [(f + A @ mean - mean)[:, None], square_root(covariance)]
    A, B = A * units.T / units, B / units
    for pole in np.linalg.eigvals(A):
        if problem.discount * abs(pole) ** 2 < 1 - ROUNDING:
            continue
        reach = np.hstack([A - pole * np.eye(len(A)), normalised(B)])
        modes, sizes, _ = np.linalg.svd(reach)
        apart = modes[:, sizes < _REAL * abs(pole)].conj().T
        # In the long run, a constant term only shifts the rest point of any pole but 1.
        acting = [*drives, f[:, None]] if abs(pole - 1) < _REAL else drives
        if (np.abs(apart @ normalised(np.hstack(acting) / units)) > _REAL).any():
            aim = "grow more slowly than the discount falls" if problem.start else "stationary"
            raise InfeasibleError(
                f"no policy makes the moments {aim}: the mode with the pole "
                f"{np.real_if_close(pole):.6g} is excited, and the input cannot reach it."
            )


def _conflict(problem: Problem, blame: Array) -> InfeasibleError:
    """Name the constraints that the proof leans on, and what they could be up against."""
    blamed, parts = np.abs(blame) > _BLAMED * np.abs(blame).max(), {}
    for owner in np.unique(problem.owners[blamed]):
        steps = problem.rows.steps[blamed & (problem.owners == owner)]
        when = f"t = {steps[0]}" + (f"..{steps[-1]}" if len(steps) > 1 else "")
        name = problem.names[owner].split(" ")[0]
        parts[name] = f"{name} at {when}" if problem.start else name
    steps, is_timed = problem.rows.steps[blamed], problem.start is not None
    is_curved = ~problem.rows.is_linear[blamed]
    is_on_state = ~problem.rows.written[blamed, 1 + problem.system.n :].any(axis=(1, 2))
    causes = {
        "the start already breaks a constraint": is_timed and (steps[is_on_state] == 0).any(),
        "a bound is tighter than the noise allows": problem.is_random and is_curved.any(),
        "the input is too limited to get there in time": is_timed and steps.max() > 0,
        "the input is too limited to hold an unstable mode": _is_unstable(problem),
        "the constraints contradict each other or the dynamics": True,
    }
    named = " together with ".join(parts.values())
    if is_timed and problem.steady and _is_unstable(problem):
        named += " while its discounted moments stay finite"
    return InfeasibleError(f"no policy meets {named}. {_usually(causes)}")


def require_curvature(problem: Problem, frame: Frame, costs: Array) -> None:
    """Raise if a cost without constraints bends down in some input, by more than rounding."""
    if problem.is_convex or problem.steady:  # a tail can also fail for want of a stable gain
        return
    tipped = costs + _REAL * np.abs(costs) * np.eye(costs.shape[1])
    if sweep(problem, tipped, frame.centre, frame.gain[-1]) is None:
        raise unbounded("the Riccati recursion meets an input in which it is concave")


def require_bounded(escapes: list[Answer]) -> None:
    """Raise if the cost fell ever faster over four answers, with no constraint closing in."""
    if len(escapes) < 4:
        return
    values = np.array([[-answer.value, *answer.rows] for answer in escapes])
    rises = np.diff(values, axis=0)
    soaring = (rises[1:] > _SOARING * rises[:-1]) & (rises[:-1] > 0)
    # A constraint closes in if its rise was spent from slack that it had before.
    closing = soaring[:, 1:] & (values[1:-1, 1:] < -rises[1:, 1:] / 2)
    free = soaring[:, 0] & ~closing.any(axis=1)
    if (free[1:] & free[:-1]).any():  # one leap may just be a new direction opening up
        raise unbounded(
            f"whenever the moments were allowed to grow it fell, to {escapes[-1].value:.3g}"
        )


def unbounded(evidence: str) -> UnboundedError:
    return UnboundedError(
        f"the cost is unbounded below: {evidence}. Usually the cost is concave or linear in a "
        "direction that the input can drive and no constraint limits. Check its signs, or add "
        "a bound such as u @ u <= limit."
    )


def difficulties(problem: Problem, frame: Frame) -> str:
    """What could have made this problem too hard."""
    terms = problem.cost, problem.rows
    at_origin = max(np.abs(each.written[:, 0, 0]).max(initial=0) for each in terms)
    at_centre = max(np.abs(each.about(frame.centre)[:, 0, 0]).max(initial=0) for each in terms)
    least = problem.cost.bends[0]
    is_sloping = problem.cost.is_linear & problem.cost.written[:, 0, 1:].any(axis=1)
    causes = {
        "the input is too weak to hold an unstable mode": _is_unstable(problem),
        "the constraints can only just be met, or not quite": len(problem.owners) > 0,
        "a matrix describes a distant region (an expression keeps more digits)": (
            _REAL * at_origin > at_centre
        ),
        "the cost ignores a mode on the unit circle": problem.steady and least[-1] <= 0,
        "the cost has no lower bound": ((least < 0) | is_sloping).any(),
        "the data's sizes differ by more than rounding allows": True,
    }
    return _usually(causes)


def _usually(causes: dict[str, bool | np.bool_]) -> str:
    return f"Usually {'; or '.join(cause for cause, could in causes.items() if could)}."


def _is_unstable(problem: Problem) -> bool:
    return bool(np.abs(np.linalg.eigvals(problem.system.A)).max() > 1 + _REAL)
