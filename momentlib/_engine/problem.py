"""A synthesis problem, laid out step by step."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._support import linalg
from .._support.arguments import require_within
from .._support.linalg import EPS, ROUNDING, Array, outer, root_diagonal, symmetrise
from ..system import System

MAX_HORIZON = 10_000
MAX_SIZE = 10_000_000  # numbers in one stack of matrices; a solve holds about twenty such
COVARIANCE_BOUND = "terminal_covariance_bound"  # the name of the one matrix inequality


@dataclass(frozen=True)
class QuadraticForms:
    """A list of quadratics zᵀHz of z = (1, x, u), each taken at one step.

    Each is kept in factors, as (left z)ᵀ(right z). Far from the origin, as in |x − c|² for a
    large c, the factors keep the digits that the entries of H would cancel.
    """

    left: Array
    right: Array
    steps: Array

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, chosen: Array | slice) -> "QuadraticForms":
        return QuadraticForms(self.left[chosen], self.right[chosen], self.steps[chosen])

    @cached_property
    def matrix(self) -> Array:
        """The H of each."""
        return symmetrise(self.left.mT @ self.right)

    @cached_property
    def curvature_signs(self) -> Array:
        """The signs of the least and of the greatest curvature of each, in (x, u)."""
        if not (hessians := self.matrix[:, 1:, 1:]).any():
            return np.zeros((2, len(self)))
        values = np.linalg.eigvalsh(hessians / outer(root_diagonal(hessians)))
        is_real = np.abs(values) > ROUNDING * np.abs(values).max(axis=1, keepdims=True)
        return (np.sign(values) * is_real)[:, [0, -1]].T

    @property
    def is_linear(self) -> Array:
        return (self.curvature_signs[0] == 0) & (self.curvature_signs[1] == 0)

    def about(self, centre: Array) -> Array:
        """The H of each for (x, u) − centre[t]: its first row holds the value and slope there."""
        z = self._z(centre)
        left, right = self.left @ z, self.right @ z
        matrices = self.matrix.copy()
        slope = (self.left.mT @ right + self.right.mT @ left)[..., 0] / 2
        matrices[:, 0], matrices[:, :, 0] = slope, slope
        matrices[:, 0, 0] = (left * right).sum(axis=(1, 2))
        return matrices

    def in_basis(self, basis: Array) -> Array:
        """The H of each in the coordinates y of z = basis[t] y. Pure rounding becomes zero."""
        T = basis[self.steps]
        left, right = self.left @ T, self.right @ T
        matrices = symmetrise(left.mT @ right)
        return np.where(np.abs(matrices) > self._rounding(T, left, right), matrices, 0)

    def expectations(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        """E zᵀHz for each, and the rounding error to expect in it."""
        z = self._z(mean)
        left, right = self.left @ z, self.right @ z
        values = (left * right).sum(axis=(1, 2)) + self.from_spread(covariance)
        return values, self._rounding(z, left, right)[:, 0, 0]

    def from_spread(self, covariance: Array) -> Array:
        """What this covariance of (x, u) adds to the expectation of each."""
        return (self.left[..., 1:] @ covariance[self.steps] * self.right[..., 1:]).sum(axis=(1, 2))

    def gross_spread(self, covariance: Array) -> Array:
        """What it would add if every pair of factors were fully correlated."""
        factors = np.stack([self.left, self.right])[..., 1:]
        variances = (factors @ covariance[self.steps] * factors).sum(axis=-1)
        return np.sqrt(np.abs(variances.prod(axis=0))).sum(axis=1)

    def priced_sum(self, matrices: Array, prices: Array, length: int) -> Array:
        """Σᵢ λᵢ Hᵢ for each of `length` steps, over the forms that belong to that step."""
        size = matrices.shape[-1]
        places = self.steps[:, None] * size**2 + np.arange(size**2)  # in the flattened result
        terms = prices[:, None, None] * matrices
        return np.bincount(places.ravel(), terms.ravel(), length * size**2).reshape(-1, size, size)

    def plus_product(self, left: Array, right: Array) -> "QuadraticForms":
        """Add (left·z)(right·z) to each. A factor is one vector for all, or one for each."""
        shape = len(self), self.left.shape[-1]
        left, right = (np.broadcast_to(factor, shape)[:, None] for factor in (left, right))
        left, right = np.hstack([self.left, left]), np.hstack([self.right, right])
        return QuadraticForms(left, right, self.steps)

    def plus(self, constants: Array) -> "QuadraticForms":
        one = np.eye(self.left.shape[-1])[0]
        return self.plus_product(one, constants[:, None] * one)

    def _z(self, path: Array) -> Array:
        return np.concatenate([np.ones((len(path), 1)), path], axis=1)[self.steps, :, None]

    def _rounding(self, T: Array, left: Array, right: Array) -> Array:
        from_left = (abs(self.left) @ abs(T)).mT @ abs(right)
        from_right = abs(left).mT @ (abs(self.right) @ abs(T))
        return EPS * symmetrise(from_left + from_right)


@dataclass(frozen=True)
class Problem:
    """Minimise Σₜ weightₜ E costₜ, subject to E q ≤ 0 (or = 0) for each q in `constraints`.

    A finite horizon has no tail. A tail is a last step that stands for all later time (chapter 4):
    its state is a mixture of what arrives, with weight 1 − γ, and of what it leaves itself, with
    weight γ. For γ = 1 that is the stationary program, and below 1 the exact discounted tail.
    """

    system: System
    start: tuple[Array, Array] | None  # the mean and covariance of x₀, unless stationary
    has_tail: bool
    cost: QuadraticForms  # one a step
    weights: Array
    constraints: QuadraticForms  # a user's constraint gives one for each step at which it holds
    equality: Array  # for each of those, whether it is one
    constraint_index: Array  # and where in `names` the user's constraint is
    names: list[str]
    discount: float = 1.0  # γ
    extra_covariance: Array | None = None  # of noise in (x, u) that is seen but moves nothing
    # For the paper's stationary tail: rebuilds its equations for a centre and whitening of x_N.
    restate: Callable[[Array, Array], QuadraticForms] | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({_STORED_NAMES.get(name, name): state[name] for name in state})

    @property
    def length(self) -> int:
        return len(self.weights)

    @cached_property
    def dynamics(self) -> list[Array]:
        """A, B, f and W for each step that leads somewhere."""
        return self.system._over_time(self.length - 1 + self.has_tail)

    @property
    def successors(self) -> Array:
        """The step that each of those leads to."""
        return np.minimum(np.arange(len(self.dynamics[0])) + 1, self.length - 1)

    @property
    def log_growth(self) -> Array:
        """For each step, the logarithm of how much the fastest mode grows if left alone."""
        return np.log(np.abs(np.linalg.eigvals(self.dynamics[0])).max(axis=1).clip(1))

    @property
    def is_random(self) -> bool:
        """Whether the noise or the start gives the state a spread."""
        return bool(self.system.W.any() or (self.start and self.start[1].any()))

    @cached_property
    def in_matrix(self) -> Array:
        """Which constraints list the upper triangle of a matrix that must be ⪯ 0.

        They are marked as equalities, since each price alone may have either sign.
        """
        is_entry = [name.startswith(COVARIANCE_BOUND) for name in self.names]
        return np.array(is_entry, dtype=bool)[self.constraint_index]

    @cached_property
    def is_convex(self) -> bool:
        """Whether the cost and the constraints are convex in (x, u), so that noise cannot help."""
        least, greatest = self.constraints.curvature_signs
        is_convex = (least >= 0) & ~(self.equality & (greatest > 0)) | self.in_matrix
        return bool(is_convex.all() and (self.cost.curvature_signs[0] >= 0).all())

    def transitions(self, centre: Array) -> Array:
        """The maps M from (1, x, u) to (1, x⁺), with each step measured from its centre."""
        n, M = self.system.n, self.system.transition * np.ones((len(self.dynamics[0]), 1, 1))
        M[:, 1:, 0] += (M[:, 1:, 1:] @ centre[: len(M), :, None])[..., 0]
        M[:, 1:, 0] -= centre[self.successors, :n]
        return M

    def excess(self, values: Array) -> Array:
        """By how much constraints with these values are broken."""
        return np.abs(self.clipped(values, are_prices=False))

    def clipped(self, values: Array, are_prices: bool = True) -> Array:
        """The nearest numbers that are ≥ 0 for each inequality, and ⪰ 0 as a matrix for its own."""
        values = np.where(self.equality, values, np.maximum(values, 0))
        if self.in_matrix.any() and np.isfinite(values).all():
            positions, twice = linalg.triangle(self.in_matrix.sum())
            shares = twice if are_prices else 1  # one price pays for both Λᵢⱼ and Λⱼᵢ
            matrix = linalg.positive_part((values[self.in_matrix] / shares)[positions])
            values[self.in_matrix] = matrix[np.triu_indices(len(matrix))] * shares
        return values

    def largest_over_steps(self, values: Array) -> Array:
        """For each constraint, the largest of these values at any step of the user's constraint."""
        largest = np.zeros(len(self.names))
        np.maximum.at(largest, self.constraint_index, values)
        return largest[self.constraint_index]

    def keeping(self, chosen: Array) -> "Problem":
        """The problem with these of its constraints alone."""
        equality, index = self.equality[chosen], self.constraint_index[chosen]
        forms = self.constraints[chosen]
        return replace(self, constraints=forms, equality=equality, constraint_index=index)

    def adding(self, forms: QuadraticForms, name: str, equality: bool = False) -> "Problem":
        """The problem with more constraints after its own."""
        return replace(
            self,
            constraints=joined([self.constraints, forms], forms.left.shape[-1]),
            equality=np.r_[self.equality, np.full(len(forms), equality)],
            constraint_index=np.r_[self.constraint_index, np.full(len(forms), len(self.names))],
            names=[*self.names, name],
        )

    def with_extra_as_constants(self) -> "Problem":
        """Noise that no policy affects only adds a constant to the cost and to each constraint."""
        extra: Any = self.extra_covariance
        cost, forms = (q.plus(q.from_spread(extra)) for q in (self.cost, self.constraints))
        return replace(self, cost=cost, constraints=forms, extra_covariance=None)

    def without_tail(self) -> "Problem":
        """The problem that ends at its last step. A stationary one starts from one step's noise."""
        if self.start is None:
            return replace(self, has_tail=False, start=(np.zeros(self.system.n), self.system.W))
        return replace(self, has_tail=False, system=System(*(part[:-1] for part in self.dynamics)))


# A pickled solution holds its problem. These are the names in those of release 0.1.0.
Terms = QuadraticForms
_STORED_NAMES = {"steady": "has_tail", "rows": "constraints", "owners": "constraint_index"}


def joined(parts: list[QuadraticForms], size: int) -> QuadraticForms:
    """One list from several, padding the shorter sums with zero products."""
    steps = np.concatenate([np.zeros(0, dtype=int), *(part.steps for part in parts)])
    products = max((part.left.shape[1] for part in parts), default=1)
    entries = len(steps) * size * max(size, products)
    require_within(entries, MAX_SIZE, "constraints", "the numbers in their matrices at all steps")
    sides, first = np.zeros((2, len(steps), products, size)), 0
    for part in parts:
        sides[:, first : first + len(part), : part.left.shape[1]] = part.left, part.right
        first += len(part)
    return QuadraticForms(sides[0], sides[1], steps)


def vertex_values(H: Array) -> Array:
    """The value of each quadratic at its vertex: r² for r² − |x − c|², and −b for |u|² − b.

    It is zero for a quadratic that is linear, or whose level is lost in rounding.
    """
    level, is_curved = np.zeros(len(H)), H[:, 1:, 1:].any(axis=(1, 2))
    if is_curved.any():
        H = H[is_curved]
        inverse = np.linalg.pinv(H[:, 1:, 1:], ROUNDING, hermitian=True)
        value = (H[:, :1, :1] - H[:, :1, 1:] @ inverse @ H[:, 1:, :1]).ravel()
        level[is_curved] = value * (np.abs(value) > ROUNDING * np.abs(H[:, 0, 0]))
    return level


def require_size(system: System, horizon: int) -> None:
    """Refuse what no route could even lay out."""
    require_within(horizon, MAX_HORIZON, "the problem", "horizon")
    entries = (horizon + 1) * (1 + system.n + system.m) ** 2
    require_within(entries, MAX_SIZE, "the problem", "(N + 1)·(1 + n + m)²")
