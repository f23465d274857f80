"""The three criteria, each as a convex set C of information matrices that are good enough.

The sensors work with N = P M P', where P whitens the sum of all their information. Then the
covariance over gamma is F' N^-1 F with F = P / sqrt(gamma), whatever the user's units. A method
needs three things of C: whether N is in it, the nearest point of it, and its support
h(Y) = min <Y, N> over C, which is what the demand costs at the price Y.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from distsel.kernel import bind
from distsel.methods.matrices import pack, packed_size, unpack
from distsel.node.contract import Vector

# Of tr Q. Where one component's variance dwarfs the others', Q is all but singular, and Newton's
# method breaks down. This aims at a set a little inside C, at a cost of at most its square root.
RIDGE = 1e-8


class Criterion(ABC):
    def __init__(self, factor: Vector) -> None:
        self.factor = factor  # F
        self.gram = factor @ factor.T  # Q
        self.dimension = len(factor)

    def quality(self, information: Vector) -> float:
        """f(r) / gamma."""
        try:
            root = np.linalg.solve(np.linalg.cholesky(information), self.factor)
        except np.linalg.LinAlgError:
            return np.inf
        return self._measure(root)

    @abstractmethod
    def _measure(self, root: Vector) -> float:
        """The criterion of the covariance root' root."""

    @abstractmethod
    def support(self, price: Vector) -> float:
        """h(Y), for a positive semidefinite Y."""

    @abstractmethod
    def cheapest(self, price: Vector) -> Vector:
        """The point of C that attains h(Y), for a positive definite Y."""

    @abstractmethod
    def project(self, target: Vector) -> Vector:
        """The nearest point of C. Both are packed."""


class MeanSquare(Criterion):
    """tr(Q N^-1) <= 1."""

    def __init__(self, factor: Vector) -> None:
        super().__init__(factor)
        m, size = self.dimension, packed_size(self.dimension)
        self._target, self._answer, self._point = np.zeros((3, size))
        self._point[:] = self._first = pack(np.eye(m) * np.trace(self.gram))
        self._newton = bind(
            "project_mean_square",
            m=m,
            packed=size,
            gram=self.gram + RIDGE * np.trace(self.gram) * np.eye(m),
            target=self._target,
            point=self._point,
            answer=self._answer,
            squares=np.zeros((4, m, m)),
            hessian=np.zeros((size, size)),
            vectors=np.zeros((3, size)),
        )

    def _measure(self, root: Vector) -> float:
        return float(np.sum(root**2))

    def support(self, price: Vector) -> float:
        values, vectors = np.linalg.eigh(price)
        root = vectors * np.sqrt(np.maximum(values, 0))
        return float(np.linalg.svd(root.T @ self.factor, compute_uv=False).sum() ** 2)

    def cheapest(self, price: Vector) -> Vector:
        return cheapest_mean_square(self.factor, price)

    def project(self, target: Vector) -> Vector:
        self._target[:] = target
        if not self._newton():
            self._point[:] = self._answer[:] = self._first
        return self._answer


def cheapest_mean_square(factors: Vector, prices: Vector) -> Vector:
    """F G^(-1/2) F' tr G^(1/2), with G = F' Y F; for one matrix, or for a stack of them."""
    values, vectors = np.linalg.eigh(factors.swapaxes(-1, -2) @ prices @ factors)
    roots = np.sqrt(_positive(values))[..., None, :]
    basis = factors @ vectors
    return (basis / roots) @ basis.swapaxes(-1, -2) * roots.sum(axis=-1, keepdims=True)


def _positive(eigenvalues: Vector) -> Vector:
    return np.maximum(eigenvalues, 1e-15 * eigenvalues[..., -1:].clip(1e-100))


class WorstCase(Criterion):
    """N >= Q."""

    def _measure(self, root: Vector) -> float:
        return float(np.linalg.norm(root, 2) ** 2)

    def support(self, price: Vector) -> float:
        return float(np.vdot(price, self.gram))

    def cheapest(self, price: Vector) -> Vector:
        return self.gram.copy()

    def project(self, target: Vector) -> Vector:
        values, vectors = np.linalg.eigh(unpack(target, self.dimension) - self.gram)
        return pack(self.gram + (vectors * np.maximum(values, 0)) @ vectors.T)


class Volume(Criterion):
    """det N >= det Q."""

    def __init__(self, factor: Vector) -> None:
        super().__init__(factor)
        self._level = self._measure(factor)
        self._log_multiplier = 0.0

    def _measure(self, root: Vector) -> float:
        return float(np.exp(2 * np.linalg.slogdet(root)[1] / self.dimension))

    def support(self, price: Vector) -> float:
        values = np.maximum(np.linalg.eigvalsh(price), 0)
        return float(self.dimension * self._level * np.prod(values ** (1 / self.dimension)))

    def cheapest(self, price: Vector) -> Vector:
        values, vectors = np.linalg.eigh(price)
        values = _positive(values)
        return self._level * np.exp(np.log(values).mean()) * (vectors / values) @ vectors.T

    def project(self, target: Vector) -> Vector:
        """Each eigenvalue solves n - v = mu / n; Newton's method finds log mu."""
        values, vectors = np.linalg.eigh(unpack(target, self.dimension))
        if values[0] > 0 and np.log(values / self._level).sum() >= 0:
            return target
        for _ in range(200):
            multiplier = np.exp(self._log_multiplier)
            root = np.sqrt(values**2 + 4 * multiplier)
            larger = (np.abs(values) + root) / 2
            lifted = np.where(values > 0, larger, multiplier / larger)
            excess = np.log(lifted / self._level).sum()
            if abs(excess) < 1e-10:
                break
            self._log_multiplier -= np.clip(excess / (multiplier / (lifted * root)).sum(), -2, 2)
        return pack((vectors * lifted) @ vectors.T)


class Anything(Criterion):
    """Link selection asks for no information, so every matrix is good enough."""

    def _measure(self, root: Vector) -> float:
        return 0.0

    def support(self, price: Vector) -> float:
        return 0.0

    def cheapest(self, price: Vector) -> Vector:
        return np.zeros_like(price)

    def project(self, target: Vector) -> Vector:
        return target


CRITERIA: dict[str, type[Criterion]] = {"mse": MeanSquare, "worst": WorstCase, "volume": Volume}
