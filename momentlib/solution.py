"""What a synthesis returns: the solution, and the report of the checks that it passed."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from ._support import arguments
from ._support.linalg import Array
from ._support.record import Record
from .errors import InputError
from .moments import assemble
from .policy import Policy
from .simulation import Runs, simulate
from .system import System


@dataclass(frozen=True, repr=False, eq=False)
class Report(Record):
    """Checks on a solution, computed in numpy apart from the solver.

    A solution comes back without a warning only if the residual, the violation, the gap and any
    negative eigenvalue are all within 1e-6. All four are relative, so units do not affect them.
    The residual and the eigenvalue are zero when the policy came from the Riccati recursion, since
    its moments are propagated exactly. `solve_discounted` with a horizon measures its gap from the
    bound on the true optimum, and warns only above 1%.

    With a probability among the constraints the solution is only *locally* optimal. Then those
    checks are passed by the last of several programs, whose bound is `local_bound`. Linear
    inequalities, and Gaussian limits on one quantity (``u**2 <= 1``), are met exactly. An obstacle
    is replaced by a tangent plane, other limits by a bound on the distance from the mean, and
    several steps or parts by the sum of their risks. All of these err on the safe side.

    Attributes
    ----------
    dynamics_residual : float
        The largest entry of F̃ for the solver's matrices, in the coordinates that it worked in.
    smallest_eigenvalue : float
        The smallest eigenvalue of those matrices.
    constraint_violation : float
        By how much the policy, propagated exactly, breaks a constraint, relative to the
        constraint's size (such as the bound in ``u @ u <= 0.1``).
    policy_cost : float
        The cost of the policy, propagated exactly.
    dual_value : float
        The lower bound that the multipliers prove. It covers every policy if each constraint holds
        in expectation or keeps out of an ellipse. Any other probability narrows that to affine
        policies, u = k + Kx + v, in Gaussian noise: a nonlinear policy can give up on the worst
        cases, and cost less. With probabilities the bound is global, so `gap` need not be small.
    gap : float
        The distance between the cost, `policy_cost` and `dual_value`, plus what violations and
        rounding could be worth, relative to the cost.
    route : str
        What found the answer: "prices" for Newton's method on the prices, otherwise the
        semidefinite solver's name.
    step_risks : array or None
        The probability that the policy breaks each constraint at each step, laid out like
        `multipliers`. It is exact for "gaussian", and for "any" a bound on the worst distribution.
        It is NaN for a constraint in expectation, and None if all are.
    risk : array or None
        For each column of `step_risks` its largest entry or, with ``over="run"``, its sum. The
        sum counts a run once for each step at which it fails, so fewer runs than that fail. The
        parts of ``a & b`` have a column each. Their budget bounds the sum of those columns of
        `risk` or, with ``over="step"``, of each row of `step_risks`.
    local_bound : float or None
        A lower bound for only those policies whose moments the last program allowed.
    solves : int or None
        How many programs the search for a safe policy solved.
    """

    dynamics_residual: float
    smallest_eigenvalue: float
    constraint_violation: float
    policy_cost: float
    dual_value: float
    gap: float
    route: str = ""
    step_risks: Array | None = field(default=None, repr=False)
    risk: Array | None = None
    local_bound: float | None = None
    solves: int | None = None


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Record):
    """An optimal policy and its moments.

    Arrays have time first, for t = 0, …, N. A stationary solution has no time axis.

    Attributes
    ----------
    cost : float
        The optimal expected cost; with probabilities, a local optimum.
    policy : Policy
        Its gain is that of the Riccati recursion at the constraints' prices, and so is optimal
        also in directions in which the state does not vary. Only at a tie, where several inputs
        are equally good, is it read from the moments.
    is_deterministic : bool
        Whether the policy is optimal, to the tolerance of the report, with no noise v. If so,
        its `noise_covariance` is exactly zero. The state may still be random, through w or x₀.
    is_stabilising : bool or None
        Whether the stationary gain makes A + BK stable. None for a finite horizon.
    mean : (N + 1, n + m) array
        The mean of (x, u) under the policy.
    covariance : (N + 1, n + m, n + m) array
        Its covariance.
    multipliers : (N + 1, columns) array
        The price of each constraint: loosening E q ≤ 0 to E q ≤ ε at one step saves about ε
        times its multiplier. Zero at steps where the constraint does not apply. The columns follow
        the list of constraints, and a vector constraint has one for each entry: with two inputs,
        ``[u <= [1, 2], x @ x <= 4]`` has three.
    report : Report
    system : System
    """

    cost: float
    policy: Policy
    is_deterministic: bool
    is_stabilising: bool | None
    mean: Array = field(repr=False)
    covariance: Array = field(repr=False)
    multipliers: Array = field(repr=False)
    report: Report = field(repr=False)
    system: System = field(repr=False)
    _problem: Any = field(repr=False)

    @property
    def moments(self) -> Array:
        """The moment matrices Σ of (1, x, u) under the policy."""
        moments = assemble(self.mean, self.covariance)
        moments.flags.writeable = False
        return moments

    def _shown(self) -> dict[str, Any]:
        shown = super()._shown()
        del shown["policy"]
        shown |= {"moments": self.moments, "report.gap": self.report.gap}
        return shown if self.report.risk is None else shown | {"report.risk": self.report.risk}

    def simulate(
        self,
        samples: int = 1000,
        seed: arguments.Seed = None,
        *,
        distribution: str = "gaussian",
        horizon: int | None = None,
        initial_mean: ArrayLike | None = None,
        initial_covariance: ArrayLike | None = None,
    ) -> Runs:
        """Random runs of the closed loop; see `momentlib.simulate`.

        By default the runs start as the problem did. A stationary solution starts from its own
        moments and runs for 100 steps. A stationary tail goes on for any `horizon` beyond N.
        """
        n, problem = self.system.n, self._problem
        if horizon is None:
            horizon = problem.length - 1 if problem.start else 100
        horizon = arguments.count(horizon, "horizon")
        if not problem.has_tail and horizon != problem.length - 1:
            raise InputError(f"horizon must be the solution's, {problem.length - 1}, got {horizon}")
        mean, P = initial_mean, initial_covariance
        is_usual = mean is None and P is None
        if mean is None:
            mean, own = problem.start or (self.mean[:n], self.covariance[:n, :n])
            P = own if P is None else P
        run = partial(simulate, samples=samples, seed=seed, distribution=distribution)
        return self._runs(run, horizon, arguments.start(mean, P, n), is_usual)

    def _runs(self, run: Any, horizon: int, start: tuple[Array, Array], is_usual: bool) -> Runs:
        system, policy, (mean, P) = self.system, self.policy, start
        return run(system, policy, initial_mean=mean, initial_covariance=P, horizon=horizon)
