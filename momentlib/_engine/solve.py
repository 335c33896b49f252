"""Choose a route, check its answer, and try the other route if the check fails."""

from typing import Any

import numpy as np

from .._linalg import Array
from ..errors import AccuracyWarning, InputError, SolverError, warn
from . import verdicts
from .checks import TOLERANCE, Candidate, Checker, settles
from .effort import BUDGET, prices_seconds, program_seconds
from .extraction import candidates
from .frame import Frame, first_frame, zoomed
from .lagrangian import SEARCH_CHARGE, Lagrangian
from .prices import AIM, active_only, polish, search
from .problem import Problem
from .program import CAP, QUICK, STURDY, Answer, Program, solver_name

_GOOD = TOLERANCE / 10  # stop at once below this
_USABLE = 1e-3  # warn up to this, and raise beyond it
_ATTEMPTS = 10  # of the semidefinite program, each in a frame moved onto the last answer
_PASSES = 3  # so many answers that pass, though not well, show that no frame does better
_BRIEF = 2.0  # seconds: a route that is this cheap is not passed over for a cheaper one
_PATIENT = BUDGET / 4  # nor is the one route that can see every step, up to this
_REACH = 1e12  # of a proof of infeasibility from Newton's prices, which are exact to rounding


def solve(problem: Problem, solver: Any, prices: Array | None = None) -> Candidate:
    """The best checked answer, or an error that says why there is none.

    `prices` are those of a similar problem, to be tried first unless a solver is named.
    """
    name = "CLARABEL" if solver is None else solver_name(solver)
    routes = _routes(problem, is_named=solver is not None)
    with np.errstate(all="ignore"):  # overflow shows in the checks
        frame = first_frame(problem)
        if problem.steady and not settles(problem, frame.gain[-1]):
            verdicts.require_reach(problem)
        checker = Checker(problem, frame.basis)
        found: list[Candidate] = []
        if solver is None and prices is not None and prices.shape == problem.owners.shape:
            warm = polish(Lagrangian(checker, frame, frame.centre), prices, "prices")
            found += [warm] if warm else []
        for route in routes:
            if _passes(found):
                break
            if route == "prices":
                found += _by_prices(checker, frame)
            else:
                found += _by_program(checker, frame, name)

    best = min(found, key=lambda candidate: candidate.rank, default=None)
    if best and best.error <= TOLERANCE:
        return best
    causes = verdicts.difficulties(problem, frame)
    if "program" not in routes:
        causes += " The problem is too large for the semidefinite program, which settles ties."
    if best is None or best.error > _USABLE:
        closest = f"the closest had {best.report}" if best else "there was no answer"
        raise SolverError(f"found no solution that passes the checks: {closest}. {causes}")
    message = f"the solution is only accurate to about {best.error:.0e}: {best.report}. {causes}"
    warn(message, AccuracyWarning)
    return best


def _routes(problem: Problem, is_named: bool) -> list[str]:
    """The routes that the problem can afford, the more promising first."""
    seconds = {"program": 2 * program_seconds(problem), "prices": prices_seconds(problem)}
    usual = "prices" if problem.is_convex or not len(problem.owners) else "program"
    is_faint = problem.weights[-1] < TOLERANCE  # only prices resolve steps of so little weight
    if seconds[usual] > (_PATIENT if is_faint else _BRIEF) and len(problem.owners):
        usual = min(seconds, key=lambda route: seconds[route])
    first = "program" if is_named else usual
    if seconds[first] > BUDGET:
        advice = "Use fewer steps, states or constraints"
        if seconds["prices"] <= BUDGET:
            advice = "Leave out solver, and the library will take a faster route"
        raise InputError(
            f"the problem must be within the size limit of about {BUDGET:.0f} s of work, got about "
            f"{seconds[first]:.0f} s for N = {problem.length - 1}, n = {problem.system.n}, "
            f"m = {problem.system.m} and {len(problem.owners)} constraints over all steps. {advice}"
        )
    return [first, *(route for route in seconds if route != first and seconds[route] <= BUDGET)]


def _by_prices(checker: Checker, frame: Frame) -> list[Candidate]:
    """Without prices, if that breaks no constraint; otherwise search for them and polish them."""
    problem, found = checker.problem, []
    lagrangian, no_prices = Lagrangian(checker, frame, frame.centre), np.zeros(len(problem.owners))
    if free := lagrangian.sweep(no_prices):
        found.append(lagrangian.judge(lagrangian.point(no_prices, free), "prices"))
        if found[0].error <= _GOOD and found[0].report.constraint_violation <= AIM:
            return found
    if not len(no_prices):
        verdicts.require_curvature(problem, frame, lagrangian.cost)
        return found
    lagrangian = Lagrangian(checker, frame, frame.centre, SEARCH_CHARGE)
    for point in search(lagrangian):
        attempt = point.mean, point.covariance
        verdicts.refute(problem, frame, point.prices, checker.row_sizes, attempt, _REACH)
        active = active_only(checker, point.prices, point.rows)
        polished = polish(Lagrangian(checker, frame, point.mean), active, "prices")
        quiet = lagrangian.point(point.prices, point.sweep)
        found += filter(None, [polished, *(lagrangian.judge(p, "prices") for p in (quiet, point))])
        found = [min(found, key=lambda candidate: candidate.rank)]
        if polished and polished.error <= _GOOD:
            return [polished]
        if found[0].error <= _GOOD and not problem.is_convex:  # a tie cannot be polished
            break
    return found


def _by_program(checker: Checker, first: Frame, solver: str) -> list[Candidate]:
    """Solve, check, move the frame onto the answer, and solve again if need be."""
    problem, frame = checker.problem, first
    attempts = min(_ATTEMPTS, int(BUDGET / 2 / program_seconds(problem)))  # half for a proof
    found: list[Candidate] = []
    escapes: list[Answer] = []  # the answers that lay far outside their frames
    feasible: Frame | None = None
    style, capped = QUICK, False
    for _ in range(attempts):
        if problem.restate:
            checker = Checker(problem.suiting(frame), first.basis)
        answer = Program(checker.problem, frame).solve(solver, style, capped)
        is_retry_due = answer == "solver_error" and style is not STURDY  # in the same frame
        style = STURDY if answer == "solver_error" else {}
        if isinstance(answer, str):
            feasible = feasible or verdicts.feasible_frame(problem, solver, attempts)
            if not is_retry_due and (capped or answer.startswith("infeasible")):
                if frame is feasible:
                    break
                frame = feasible
            capped = True
            continue
        tried = []
        for candidate in candidates(checker, first, frame, answer, solver):
            tried.append(candidate)
            if candidate.error <= TOLERANCE:
                break
        found.append(min(tried, key=lambda candidate: candidate.rank))
        # A policy that nearly passed without its noise may do so in a better frame.
        is_undecided = found[-1].law[2].any() and any(
            each.error < _USABLE for each in tried if not each.law[2].any()
        )
        passed = sum(candidate.error <= TOLERANCE for candidate in found)
        if passed == _PASSES or (found[-1].error <= _GOOD and not is_undecided):
            break
        outward = np.trace(answer.Y, axis1=1, axis2=2).max() > CAP * answer.Y.shape[1] / 2
        if outward:
            escapes.append(answer)
            verdicts.require_bounded(escapes)
        frame = zoomed(problem, frame, answer.Y, outward=outward and capped)
        capped = capped or outward
    if not _passes(found) and feasible is None:
        verdicts.feasible_frame(problem, solver, attempts)
    return found


def _passes(found: list[Candidate]) -> bool:
    return any(candidate.error <= TOLERANCE for candidate in found)
