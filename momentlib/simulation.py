"""Run a policy on a system: exactly, in moments, or as many random runs at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._support import arguments, progress
from ._support.linalg import Array, square_root, squared_up, symmetrise
from ._support.record import Record
from .moments import assemble
from .policy import Policy, PolicyArrays, require_fit
from .system import System, as_system

_MAX_ENTRIES = 250_000_000  # 2 GB of results

# Each draws numbers of zero mean and unit variance.
_DISTRIBUTIONS: dict[str, Callable[[np.random.Generator, tuple[int, int]], Array]] = {
    "gaussian": lambda rng, shape: rng.standard_normal(shape),
    "uniform": lambda rng, shape: rng.uniform(-(3**0.5), 3**0.5, shape),
    "two-point": lambda rng, shape: 2.0 * rng.integers(2, size=shape) - 1,
}


@dataclass(frozen=True, repr=False, eq=False)
class Runs(Record):
    """Simulated runs of a closed loop.

    Attributes
    ----------
    states : (samples, N + 1, n) array
    inputs : (samples, N + 1, m) array
        The last input moves nothing, but costs and constraints at t = N may count it.
    estimates : (samples, N + 1, n) array or None
        The Kalman filter's estimates, under output feedback.
    """

    states: Array
    inputs: Array
    estimates: Array | None = None

    @property
    def moments(self) -> Array:
        """The average of zzᵀ over the runs, for each step."""
        z = np.concatenate([np.ones_like(self.states[..., :1]), self.states, self.inputs], axis=-1)
        z = z.swapaxes(0, 1)
        return z.mT @ z / len(self.states)


def propagate(
    system: System,
    policy: Policy,
    *,
    initial_mean: ArrayLike,
    initial_covariance: ArrayLike | None = None,
    horizon: int | None = None,
) -> Array:
    """The exact moment matrices Σ₀, …, Σ_N of the closed loop, with time first.

    `horizon` is N. A time-varying policy sets it, so it may then be left out. A discounted
    solution's policy allows any horizon: its last entry, and the system's, hold for ever.
    """
    system, horizon, start = _arguments(system, policy, horizon, initial_mean, initial_covariance)
    dynamics, arrays = system._over_time(horizon), policy._over_time(horizon + 1)
    return assemble(*with_inputs(arrays, *state_moments(dynamics, arrays, *start)))


@progress.watched
def simulate(
    system: System,
    policy: Policy,
    *,
    initial_mean: ArrayLike,
    initial_covariance: ArrayLike | None = None,
    horizon: int | None = None,
    samples: int = 1000,
    seed: arguments.Seed = None,
    distribution: str = "gaussian",
) -> Runs:
    """Random runs of the closed loop, all computed at once.

    The initial state and w are Gaussian. `horizon` is N; a time-varying policy sets it.

    Parameters
    ----------
    distribution : "gaussian", "uniform" or "two-point"
        The shape of the policy's noise v, which has covariance Σᵛ in each case. "two-point"
        flips one fair coin for each independent direction of Σᵛ.
    """
    system, horizon, start = _arguments(system, policy, horizon, initial_mean, initial_covariance)
    samples, rng = arguments.count(samples, "samples"), arguments.generator(seed)
    arguments.choice(distribution, "distribution", tuple(_DISTRIBUTIONS))
    entries = samples * (horizon + 1) * (system.n + system.m)
    arguments.require_within(entries, _MAX_ENTRIES, "samples × horizon", "the numbers in all runs")

    def draw(factor: Array, distribution: str = "gaussian") -> Array | float:
        factor = factor[:, factor.any(axis=0)]
        if not factor.size:
            return 0.0
        return factor @ _DISTRIBUTIONS[distribution](rng, (factor.shape[1], samples))

    A, B, f, W = system._over_time(horizon)
    k, K, V = policy._over_time(horizon + 1)
    root_W, root_V = square_root(W, smooth=True), square_root(V, smooth=distribution == "gaussian")
    x = np.empty((horizon + 1, system.n, samples))  # samples last: each step is one product
    u = np.empty((horizon + 1, system.m, samples))
    x[0] = start[0][:, None] + draw(square_root(start[1], smooth=True))
    for t in range(horizon + 1):
        progress.report(step=t)
        u[t] = k[t, :, None] + K[t] @ x[t] + draw(root_V[t], distribution)
        if t < horizon:
            x[t + 1] = f[t, :, None] + A[t] @ x[t] + B[t] @ u[t] + draw(root_W[t])
    return Runs(x.transpose(2, 0, 1), u.transpose(2, 0, 1))


def state_moments(
    dynamics: list[Array], policy: PolicyArrays, mean: Array, covariance: Array
) -> tuple[Array, Array]:
    """The mean of x at each step and a root of its covariance, for (A, B, f, W) and (k, K, Σᵛ)."""
    k, K, V = policy
    A, B, f, W = dynamics
    drift, loop = f + (B @ k[:-1, :, None])[..., 0], A + B @ K[:-1]
    sources = np.concatenate([square_root(W), B @ square_root(V[:-1])], axis=2)
    means, factors = np.empty((len(k), len(mean))), np.zeros((len(k), *covariance.shape))
    means[0], factors[0] = mean, square_root(covariance)
    random = covariance.any() or sources.any()
    for t in range(len(loop)):
        means[t + 1] = drift[t] + loop[t] @ means[t]
        if random:  # stepping a square root keeps the digits that a large gain would cancel
            factors[t + 1] = squared_up(np.concatenate([loop[t] @ factors[t], sources[t]], axis=1))
    return means, factors


def with_inputs(policy: PolicyArrays, mean: Array, factor: Array) -> tuple[Array, Array]:
    """The mean and covariance of (x, u), from the mean of x and a square root of its covariance."""
    k, K, V = policy
    n, joint = mean.shape[-1], np.concatenate([factor, K @ factor], axis=-2)
    covariance = joint @ joint.mT
    covariance[..., n:, n:] += V
    inputs = k + (K @ mean[..., None])[..., 0]
    return np.concatenate([mean, inputs], axis=-1), symmetrise(covariance)


def _arguments(system: System, policy: Policy, horizon: int | None, *start: object) -> tuple:
    system = as_system(system)
    require_fit(policy, system)
    if horizon is None and policy.gain.ndim == 3:
        horizon = len(policy.gain) - 1
    horizon = arguments.count(horizon, "horizon")
    entries = (horizon + 1) * (1 + system.n + system.m) ** 2
    arguments.require_within(entries, _MAX_ENTRIES, "horizon", "(N + 1)·(1 + n + m)²")
    if policy._goes_on and policy.gain.ndim == 3:
        system = system._continued(horizon)
    return system, horizon, arguments.start(start[0], start[1], system.n)
