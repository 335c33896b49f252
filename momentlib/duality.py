"""The dualization lemma, and the classical variables (P̃, K̃) as blocks of a moment matrix."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from ._engine.program import solve_quietly
from ._support import arguments, linalg
from ._support.linalg import Array, outer, root_diagonal, symmetrise
from ._support.reachability import missed_poles, reach
from ._support.record import Record
from .errors import InputError, SolverError
from .moments import as_moments, centre
from .policy import Policy, extract_policy, require_fit
from .simulation import propagate
from .system import System, as_system

_FLATNESS = 1e-6  # the solver resolves an ellipse's squared axes down to this share of their mean
_ROUNDS = 10  # enough to flatten an ellipse beyond what floating point can hold
_PROBES = 8  # disturbed copies of a loop that must be stable too


@dataclass(frozen=True, repr=False, eq=False)
class Inequalities(Record):
    """One side of the dualization lemma.

    Attributes
    ----------
    main : array
        Must be ⪯ 0 on the primal side and ⪰ 0 on the dual side.
    side : array
        Must be ≻ 0 on the primal side and ≺ 0 on the dual side.
    hold : bool
        Whether both are as they must be; `main` may miss by 1e-9 of the size of its terms.
    """

    main: Array
    side: Array
    hold: bool


@dataclass(frozen=True, repr=False, eq=False)
class DualVariables(Record):
    """The variables in which state feedback synthesis is classically convex.

    Attributes
    ----------
    P : (1 + n, 1 + n) array
        P̃, the inverse of the Lyapunov matrix; with a top-left entry of 1, the moments of (1, x).
    K : (m, 1 + n) array
        K̃ = (k K) P̃; also E u(1, x)ᵀ.
    """

    P: Array
    K: Array


def primal_inequalities(Phi: ArrayLike, G: ArrayLike) -> Inequalities:
    """[I; G]ᵀ Φ [I; G] ⪯ 0 and [0; I]ᵀ Φ [0; I] ≻ 0, for a symmetric, non-singular Φ.

    The paper writes M for Φ and W for G.
    """
    Phi, G = _lemma_data(Phi, G)
    q = G.shape[1]
    return _inequalities(Phi, np.vstack([np.eye(q), G]), Phi[q:, q:], sign=-1)


def dual_inequalities(Phi: ArrayLike, G: ArrayLike) -> Inequalities:
    """[Gᵀ; −I]ᵀ Φ⁻¹ [Gᵀ; −I] ⪰ 0 and [I; 0]ᵀ Φ⁻¹ [I; 0] ≺ 0. Pass Φ itself, not its inverse."""
    Phi, G = _lemma_data(Phi, G)
    (p, q), inverse = G.shape, symmetrise(np.linalg.inv(Phi))
    return _inequalities(inverse, np.vstack([G.T, -np.eye(p)]), inverse[:q, :q], sign=1)


def primal_lyapunov(system: System, policy: Policy, P: ArrayLike) -> Inequalities:
    """LᵀPL − P ⪯ 0 and P ≻ 0, for the closed loop L = [[1, 0], [f + Bk, A + BK]].

    The first inequality is never strict, because L keeps the constant 1 as it is.
    """
    L, P, Phi = _lyapunov_data(system, policy, P, "P")
    return _inequalities(Phi, np.vstack([np.eye(len(L)), L]), P, sign=-1)


def dual_lyapunov(system: System, policy: Policy, P_dual: ArrayLike) -> Inequalities:
    """P̃ − LP̃Lᵀ ⪰ 0 and −P̃ ≺ 0: the dual of `primal_lyapunov`, with P̃ = P⁻¹."""
    L, P, Phi = _lyapunov_data(system, policy, P_dual, "P_dual")
    return _inequalities(Phi, np.vstack([L.T, -np.eye(len(L))]), -P, sign=1)


def to_dual_variables(moments: ArrayLike, n: int) -> DualVariables:
    """The blocks P̃ and K̃ of a moment matrix for n states.

    Like the inequalities, this takes any positive multiple of a moment matrix.
    """
    moments = arguments.symmetric(moments, "moments")
    if moments[0, 0] <= 0:
        raise InputError(f"moments must have a positive top-left entry, got {moments[0, 0]}")
    as_moments(moments / moments[0, 0], n=n)
    return DualVariables(moments[: 1 + n, : 1 + n], moments[1 + n :, : 1 + n])


def from_dual_variables(P_dual: ArrayLike, K_dual: ArrayLike) -> Array:
    """Σ = [[P̃, K̃ᵀ], [K̃, K̃P̃⁻¹K̃ᵀ]]: the moments of the deterministic policy (k K) = K̃P̃⁻¹.

    P̃ may be singular if K̃ = (k K) P̃ still has a solution. The top-left entry is left as it is.
    """
    P = arguments.covariance(P_dual, "P_dual", len(arguments.square(P_dual, "P_dual")))
    K = arguments.matrices(K_dual, "K_dual")
    K = arguments.shaped(K, "K_dual", (len(K), len(P)))
    sizes = root_diagonal(P)
    law = K / sizes @ np.linalg.pinv(P / outer(sizes), 1e-13, hermitian=True) / sizes
    if np.abs((law @ P - K) / sizes).max() > 1e-5 * np.abs(K / sizes).max():
        raise InputError("K_dual must vanish on the null space of P_dual, got one that does not")
    return np.block([[P, K.T], [K, symmetrise(law @ K.T)]])


def project_moments(moments: ArrayLike, n: int) -> Array:
    """Σ with Σ³³ lowered to K̃P̃⁻¹K̃ᵀ, which removes the policy's noise and can only raise F̃."""
    blocks = to_dual_variables(moments, n)
    return from_dual_variables(blocks.P, blocks.K)


def realised_moments(system: System, moments: ArrayLike, tolerance: float = 1e-12) -> Array:
    """The true moments under the policy read off a sequence Σ₀, …, Σ_N, from the start in Σ₀.

    If F̃ = 0 along the sequence, this is the sequence itself (Theorem 1). If F̃ ⪰ 0 the sequence
    is an upper bound on the result, and if F̃ ⪯ 0 a lower bound. `tolerance` goes to
    `momentlib.extract_policy`.
    """
    system = as_system(system)
    size = 1 + system.n + system.m
    moments = arguments.numbers(moments, "moments")
    if moments.shape[1:] != (size, size) or len(moments) < 2:
        raise InputError(f"moments must have shape (N + 1, {size}, {size}), got {moments.shape}")
    policy = extract_policy(moments, system.n, tolerance)
    mean, covariance = centre(moments[0, : 1 + system.n, : 1 + system.n])
    covariance = linalg.positive_part(covariance)
    return propagate(system, policy, initial_mean=mean, initial_covariance=covariance)


def stabilise(system: System) -> Policy | None:
    """A policy u = Kx with a stable A + BK, or None if the plant is not stabilisable.

    The gain solves the dual Lyapunov inequality, in coordinates in which P̃ is nearly round, and
    its eigenvalues are checked. None rests on the PBH test and never on a solver's failure: a
    mode that is not stable is out of the input's reach, to within rounding. f and W play no part.

    Raises
    ------
    SolverError
        If the input reaches every such mode, but too faintly for a gain to be found in floating
        point. This happens with about ten strongly unstable modes on one input, for example.
    """
    system = as_system(system, constant=True)
    gain = np.zeros((system.m, system.n))
    if linalg.is_stable(system.A):
        return Policy(gain=gain)
    if not all(linalg.is_stable(np.array([[pole]])) for pole in missed_poles(system.A, system.B)):
        return None

    # The states that the input moves, in units of how far it moves them.
    moved = (units := reach(system.A, system.B)) > 0
    state_units = units[moved]
    A = system.A[np.ix_(moved, moved)] * state_units / state_units[:, None]
    B = system.B[moved] / state_units[:, None]
    strengths = np.linalg.norm(B, axis=0)
    strengths[strengths == 0] = 1
    gain[:, moved] = _search(A, B / strengths) / strengths[:, None] / state_units
    return Policy(gain=gain)


def _lemma_data(Phi: ArrayLike, G: ArrayLike) -> tuple[Array, Array]:
    Phi, G = arguments.symmetric(Phi, "Phi"), arguments.matrices(G, "G")
    if len(Phi) != sum(G.shape):
        raise InputError(f"Phi must have size {sum(G.shape)} for a G of {G.shape}, got {len(Phi)}")
    if np.linalg.matrix_rank(Phi / outer(np.sqrt(np.abs(Phi).max(axis=1) + 1e-300))) < len(Phi):
        raise InputError("Phi must be non-singular, got a singular matrix")
    return Phi, G


def _inequalities(Phi: Array, basis: Array, side: Array, sign: int) -> Inequalities:
    """sign·basisᵀ Φ basis ⪰ 0 and sign·side ≺ 0."""
    main = symmetrise(basis.T @ Phi @ basis)
    sizes = outer(root_diagonal(np.abs(basis.T) @ np.abs(Phi) @ np.abs(basis)))
    first = np.linalg.eigvalsh(sign * main / sizes).min() >= -1e-9
    second = np.linalg.eigvalsh(sign * side / outer(root_diagonal(side))).max() < -1e-14
    return Inequalities(main, side, bool(first and second))


def _lyapunov_data(system: System, policy: Policy, P: ArrayLike, name: str) -> tuple[Array, ...]:
    system = as_system(system, constant=True)
    require_fit(policy, system, constant=True)
    law = np.column_stack([policy.offset, policy.gain])
    L = system.transition @ np.vstack([np.eye(1 + system.n), law])
    P = arguments.symmetric(arguments.shaped(P, name, L.shape), name)
    return L, P, np.kron(np.diag([-1, 1]), P)


def _search(A: Array, B: Array) -> Array:
    """Solve the inequality, make its ellipse the unit ball, and repeat until the gain works."""
    gain = np.zeros_like(B.T)
    loop, inputs, to_new = A, B, np.eye(len(A))  # the plant under `gain`, in the state to_new @ x
    for _ in range(_ROUNDS):
        solution = _widest_margin(loop, inputs)
        if solution is None:
            break
        P_dual, K_dual = solution
        squares, axes = np.linalg.eigh(P_dual)
        lengths = np.sqrt(np.maximum(squares, _FLATNESS))
        shrink = (axes / lengths).T
        change = K_dual @ shrink.T @ shrink
        gain = gain + change @ to_new
        if _is_surely_stable(A, B, gain):
            return gain
        loop = shrink @ (loop + inputs @ change) @ (axes * lengths)
        inputs, to_new = shrink @ inputs, shrink @ to_new
    raise SolverError(
        "Found neither a stabilising gain nor a mode that the input misses. Usually the plant is "
        "so nearly unstabilisable that rounding errors would upset any gain."
    )


def _widest_margin(A: Array, B: Array) -> tuple[Array, Array] | None:
    """P̃ and K̃ with the largest margin for their size. It may be negative, so they always exist."""
    n, m = B.shape
    strength = np.linalg.norm(B, 2)
    P_dual, K_dual = cp.Variable((n, n), symmetric=True), cp.Variable((m, n))
    margin = cp.Variable()
    step = A @ P_dual + (B / strength) @ K_dual
    lmi = cp.bmat([[P_dual - margin * np.eye(n), step], [step.T, P_dual]])
    conditions = [lmi >> 0, cp.trace(P_dual) == n, P_dual >> _FLATNESS * np.eye(n)]
    solve_quietly(cp.Problem(cp.Maximize(margin), conditions), "CLARABEL", {})
    if P_dual.value is None or K_dual.value is None:
        return None
    return P_dual.value, K_dual.value / strength


def _is_surely_stable(A: Array, B: Array, gain: Array) -> bool:
    """Under a huge gain, rounding can move the computed eigenvalues into the unit circle."""
    doubt = linalg.DATA_PRECISION * (np.abs(A) + np.abs(B) @ np.abs(gain))
    probes = np.random.default_rng(0).uniform(-1, 1, (_PROBES, *A.shape))
    return linalg.is_stable(A + B @ gain + doubt * probes)
