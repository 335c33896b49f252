"""Control from noisy measurements y = Cx + e: a Kalman filter, and the program for its estimate.

The filter's error x − x̂ is uncorrelated with (1, x̂, u), and no policy changes its covariance Π.
So the estimate obeys the plant's equation with the filter's corrections as its noise, and each
quadratic of the true state is that of the estimate plus a constant from Π.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._engine.layout import make_problem, named_constraints
from ._engine.results import package
from ._support import arguments
from ._support.kalman import correct, steady_filter
from ._support.linalg import Array, square_root
from ._support.progress import watched
from .errors import InfeasibleError, InputError, warn
from .policy import Policy
from .simulation import Runs
from .solution import Solution
from .synthesis import _solve
from .system import System, as_system


@dataclass(frozen=True, repr=False, eq=False)
class OutputFeedbackSolution(Solution):
    """A `Solution` whose policy acts on a Kalman filter's estimate: u = k + K x̂ + v.

    Its cost and moments are those of the *true* state. Each step, the filter predicts
    x̂⁻ = f + A x̂ + B u (at t = 0, the initial mean), then corrects: x̂ = x̂⁻ + L (y − C x̂⁻).
    Its `simulate` runs plant, sensor, filter and policy together, and keeps the `estimates`.

    Attributes
    ----------
    filter_gain : array
        L, with time first unless the solution is stationary.
    error_covariance : array
        Π, the covariance of x − x̂.
    """

    filter_gain: Array
    error_covariance: Array
    _sensor: tuple[Array, Array] = field(repr=False)

    def _runs(self, run: Any, horizon: int, start: tuple[Array, Array], is_usual: bool) -> Runs:
        """Plant, sensor, filter and policy together, as one system in (x, x̂)."""
        n, (C, V), L, (mean, P) = self.system.n, self._sensor, self.filter_gain, start
        A, B, f, W = self.system._over_time(horizon)
        C, V, L = (arguments.over_time(part, "the filter", 2, horizon + 1) for part in (C, V, L))
        LC, LVL = L @ C, L @ V @ L.mT

        def pair(fresh: Array, t: Any) -> Array:
            """The covariance of (x, x̂) when the filter meets this much fresh spread in x."""
            seen = LC[t] @ fresh
            return np.block([[fresh, seen.mT], [seen, seen @ LC[t].mT + LVL[t]]])

        first = pair(P, 0)
        if self.mean.ndim == 1 and is_usual:
            known = P - self.error_covariance  # the filter has been running for ever
            first = np.block([[P, known], [known, known]])
        both = System(
            A=np.block([[A, 0 * A], [LC[1:] @ A, A - LC[1:] @ A]]),
            B=np.concatenate([B, B], axis=1),
            f=np.hstack([f, f]),
            W=pair(W, slice(1, None)),
        )
        k, K, noise = self.policy._over_time(horizon + 1)
        policy, root = Policy(k, np.concatenate([0 * K, K], axis=2), noise), square_root(first)
        runs = run(both, policy, initial_mean=np.r_[mean, mean], initial_covariance=root @ root.T)
        return Runs(runs.states[..., :n], runs.inputs, estimates=runs.states[..., n:])


@watched
def solve_output_feedback(
    system: System,
    cost: Any,
    constraints: Any = (),
    *,
    C: ArrayLike,
    measurement_covariance: ArrayLike,
    horizon: int | None = None,
    initial_mean: ArrayLike | None = None,
    initial_covariance: ArrayLike | None = None,
    terminal_cost: Any = None,
    solver: str | None = None,
) -> OutputFeedbackSolution:
    """Design a policy that sees only y = Cx + e; cost and constraints are on the true state.

    The input at step t may use the measurements up to and including step t. The result is the
    best among policies affine in the measurements, and the best of all if the noise is Gaussian.

    Parameters
    ----------
    C : (p, n) array
        If time-varying it has N + 1 entries.
    measurement_covariance : (p, p) array
        The covariance of e, which is white and independent of w. It too may vary with time.
    horizon : int, optional
        N, as in `solve_finite_horizon`. Without it the problem is that of `solve_stationary`.
    system, cost, constraints, initial_mean, initial_covariance, terminal_cost, solver
        As for `solve_finite_horizon`.

    Raises
    ------
    InfeasibleError
        If no such policy meets the constraints. The state's covariance is never below that of
        the filter's one-step prediction error, however large the input.
    """
    steady = horizon is None
    system, named = as_system(system, constant=steady), named_constraints(constraints)
    C = arguments.matrices(C, "C", timed=not steady)
    if C.shape[-1] != system.n:
        raise InputError(f"C must have a column for each of {system.n} states, got shape {C.shape}")
    name = "measurement_covariance"
    V = arguments.numbers(measurement_covariance, name)
    V = arguments.covariance(V, name, C.shape[-2], timed=not steady)
    P = arguments.covariance(initial_covariance, "initial_covariance", system.n)
    if not system.W.any() and not P.any():
        warn(
            "nothing disturbs the state, since W = 0, so the filter has nothing to estimate. A "
            "state-space object brings no noise: give it with ml.System(model, W=...)."
        )
    if steady:
        if not (initial_mean is None and initial_covariance is None and terminal_cost is None):
            raise InputError("horizon must be given with a start or a terminal_cost, got None")
        problem = make_problem(system, 0, cost, named, has_tail=True)
        steps = [steady_filter(system.A, system.W, C, V)]
    else:
        N = arguments.count(horizon, "horizon")
        mean, P = arguments.start(initial_mean, P, system.n)
        problem = make_problem(system, N, cost, named, (mean, P), terminal_cost)
        C, V = arguments.over_time(C, "C", 2, N + 1), arguments.over_time(V, name, 2, N + 1)
        A, _, _, W = problem.dynamics
        steps = [correct(P, C[0], V[0])]
        for t in range(N):
            steps.append(correct(A[t] @ steps[t][1] @ A[t].T + W[t], C[t + 1], V[t + 1]))
    L, error, correction = map(np.array, zip(*steps, strict=True))

    estimated = replace(
        problem,
        system=System(system.A, system.B, system.f, correction[0] if steady else correction[1:]),
        start=None if steady else (mean, correction[0]),
        extra_covariance=np.pad(error, ((0, 0), (0, system.m), (0, system.m))),
    )
    try:
        best = _solve(estimated, named, solver)
    except InfeasibleError as reason:
        if problem.constraints.is_linear.all() and not any(c._chance for c in named.values()):
            raise  # a sensor has no bearing on the mean
        raise InfeasibleError(
            f"{reason} The sensor counts too: no input gets the state's covariance below that of "
            "the filter's prediction error."
        ) from None
    time = 0 if steady else slice(None)
    return OutputFeedbackSolution(
        **vars(package(problem, best, named)),
        filter_gain=L[time],
        error_covariance=error[time],
        _sensor=(C, V),
    )
