"""A synthesis problem, laid out step by step."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from .._linalg import Array, outer, root_diagonal, symmetrise
from ..errors import InputError
from ..system import System, transition

if TYPE_CHECKING:
    from .frame import Frame

MAX_HORIZON = 10_000
MAX_SIZE = 10_000_000  # numbers in one stack of matrices; a solve holds about twenty such
EPS = float(np.finfo(float).eps)
ROUNDING = 1e-12  # a share of a number that a chain of matrix products can get wrong


@dataclass(frozen=True)
class Terms:
    """A list of quadratics (left z)ᵀ(right z), each taken at one step."""

    left: Array
    right: Array
    steps: Array

    def __getitem__(self, chosen: Array) -> "Terms":
        return Terms(self.left[chosen], self.right[chosen], self.steps[chosen])

    @cached_property
    def written(self) -> Array:
        """Their matrices in the user's own coordinates z."""
        return symmetrise(self.left.mT @ self.right)

    @cached_property
    def bends(self) -> Array:
        """The signs of the least and the greatest curvature of each, in (x, u)."""
        hessians = self.written[:, 1:, 1:]
        values = np.linalg.eigvalsh(hessians / outer(root_diagonal(hessians)))
        real = np.abs(values) > ROUNDING * np.abs(values).max(axis=1, keepdims=True)
        return (np.sign(values) * real)[:, [0, -1]].T

    @property
    def is_linear(self) -> Array:
        return (self.bends[0] == 0) & (self.bends[1] == 0)

    def about(self, centre: Array) -> Array:
        """Their matrices for (x, u) − centre[t]. The factors keep a distant centre exact."""
        left, right = self._factors(centre)
        matrices = self.written.copy()
        slope = (self.left.mT @ right + self.right.mT @ left)[..., 0] / 2
        matrices[:, 0], matrices[:, :, 0] = slope, slope
        matrices[:, 0, 0] = (left * right).sum(axis=(1, 2))
        return matrices

    def matrices(self, basis: Array) -> Array:
        """Their matrices in the coordinates y of z = basis[t] y. Pure rounding becomes zero."""
        T = basis[self.steps]
        left, right = self.left @ T, self.right @ T
        matrices = symmetrise(left.mT @ right)
        return np.where(np.abs(matrices) > self._rounding(T, left, right), matrices, 0)

    def expectations(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        """Their expected values, and the rounding errors to expect in those."""
        left, right = self._factors(mean)
        values = (left * right).sum(axis=(1, 2)) + self._spread(covariance)
        return values, self._rounding(self._z(mean), left, right)[:, 0, 0]

    def gross_spread(self, covariance: Array) -> Array:
        """What the spread would add to each if every pair of factors were fully correlated."""
        factors = np.stack([self.left, self.right])[..., 1:]
        variances = (factors @ covariance[self.steps] * factors).sum(axis=-1)
        return np.sqrt(np.abs(variances.prod(axis=0))).sum(axis=1)

    def summed(self, matrices: Array, prices: Array, length: int) -> Array:
        """For each step, the sum of price × matrix over its terms."""
        count, size = matrices.shape[:2]
        adder = sparse.csc_array((prices, self.steps, np.arange(count + 1)), shape=(length, count))
        return (adder @ matrices.reshape(count, size**2)).reshape(length, size, size)

    def plus(self, constants: Array) -> "Terms":
        """The same terms, each raised by a constant."""
        one = np.broadcast_to(np.eye(self.left.shape[-1])[:1], self.left[:, :1].shape)
        extra = one * constants[:, None, None]
        return Terms(np.hstack([self.left, one]), np.hstack([self.right, extra]), self.steps)

    def with_spread(self, covariance: Array) -> "Terms":
        """The same terms for a z that carries extra, independent noise of this covariance."""
        return self.plus(self._spread(covariance))

    def _z(self, path: Array) -> Array:
        return np.hstack([np.ones_like(path[:, :1]), path])[self.steps, :, None]

    def _factors(self, path: Array) -> tuple[Array, Array]:
        z = self._z(path)
        return self.left @ z, self.right @ z

    def _spread(self, covariance: Array) -> Array:
        return (self.left[..., 1:] @ covariance[self.steps] * self.right[..., 1:]).sum(axis=(1, 2))

    def _rounding(self, T: Array, left: Array, right: Array) -> Array:
        from_left = (abs(self.left) @ abs(T)).mT @ abs(right)
        from_right = abs(left).mT @ (abs(self.right) @ abs(T))
        return EPS * symmetrise(from_left + from_right)


@dataclass(frozen=True)
class Problem:
    """Minimise the weighted sum of E cost over the steps, subject to E rows ≤ 0 (or = 0).

    Each step leads to the next. If `steady`, the last step is a tail that also leads to itself:
    its state is what arrives, with weight 1 − γ, and what it leaves itself, with weight γ. For
    γ = 1 that is the stationary program, and below 1 it is the exact discounted tail.
    """

    system: System
    start: tuple[Array, Array] | None  # the mean and covariance of x₀, unless stationary
    steady: bool
    cost: Terms  # one a step
    weights: Array
    rows: Terms
    equality: Array  # for each row, whether it is one
    owners: Array  # for each row, the index of the constraint that it comes from
    names: list[str]  # for each constraint
    discount: float = 1.0  # γ
    restate: Callable[["Frame"], Terms] | None = None  # the same conditions, along a frame's axes

    @property
    def length(self) -> int:
        return len(self.weights)

    @cached_property
    def links(self) -> list[Array]:
        """A, B, f and W for each step that leads somewhere."""
        return self.system._over_time(self.length - 1 + self.steady)

    @property
    def successors(self) -> Array:
        """The step that each of those leads to."""
        return np.minimum(np.arange(len(self.links[0])) + 1, self.length - 1)

    @property
    def is_random(self) -> bool:
        """Whether the noise or the start gives the state a spread."""
        return bool(self.system.W.any() or (self.start and self.start[1].any()))

    @property
    def is_convex(self) -> bool:
        """Whether the cost and the constraints are convex in (x, u), so that noise cannot help."""
        least, greatest = self.rows.bends
        rows = (least >= 0) & ~(self.equality & (greatest > 0))
        return bool(rows.all() and (self.cost.bends[0] >= 0).all())

    def transitions(self, centre: Array) -> Array:
        """The maps M from (1, x, u) to (1, x⁺), with each step measured from its centre."""
        (A, B, f, _), n = self.links, self.system.n
        M = transition(A, B, f)
        M[:, 1:, 0] += (M[:, 1:, 1:] @ centre[: len(M), :, None])[..., 0]
        M[:, 1:, 0] -= centre[self.successors, :n]
        return M

    def excess(self, values: Array) -> Array:
        """By how much rows with these values are broken."""
        return np.where(self.equality, np.abs(values), np.maximum(values, 0))

    def suiting(self, frame: "Frame") -> "Problem":
        """The same problem, with rows that keep their digits in this frame."""
        return replace(self, rows=self.restate(frame)) if self.restate else self

    def without_tail(self) -> "Problem":
        """The problem that ends at its last step. A stationary one starts from one step's noise."""
        if self.start is None:
            return replace(self, steady=False, start=(np.zeros(self.system.n), self.system.W))
        return replace(self, steady=False, system=System(*(part[:-1] for part in self.links)))

    def with_spread(self, covariance: Array) -> "Problem":
        """The problem whose (x, u) carries extra noise, of this covariance at each step."""
        return replace(
            self, cost=self.cost.with_spread(covariance), rows=self.rows.with_spread(covariance)
        )


def levels(H: Array) -> Array:
    """The value of each quadratic at its centre: r² for a disc, −b for the limit |u|² ≤ b.

    It is zero for a quadratic that is linear, or whose level is lost in rounding.
    """
    depth = H[:, :1, 1:] @ np.linalg.pinv(H[:, 1:, 1:], ROUNDING, hermitian=True) @ H[:, 1:, :1]
    level = H[:, 0, 0] - depth[:, 0, 0]
    is_curved = H[:, 1:, 1:].any(axis=(1, 2))
    return level * (is_curved & (np.abs(level) > ROUNDING * np.abs(H[:, 0, 0])))


def require_size(system: System, horizon: int) -> None:
    """Refuse what no route could even lay out."""
    if horizon > MAX_HORIZON or (horizon + 1) * (1 + system.n + system.m) ** 2 > MAX_SIZE:
        raise InputError(
            f"the problem must be within the size limit, horizon ≤ {MAX_HORIZON:,} and "
            f"(N + 1)·(1 + n + m)² ≤ {MAX_SIZE:,}; "
            f"got horizon N = {horizon}, n = {system.n}, m = {system.m}"
        )
