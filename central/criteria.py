"""What gamma bounds: one class for each measure f of the estimate's covariance.

The solvers work with the whitened information N and a matrix F, such that the covariance over gamma
is F' N^-1 F (support.py). There g(N) = gamma / f is concave, and a plan needs g(N) >= 1.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from central.arrays import Indices, Vector

if TYPE_CHECKING:
    from central.conic import Program


class Criterion(ABC):
    label: str  # in tables and figures

    @abstractmethod
    def of_root(self, root: Vector) -> float:
        """f of the covariance root root'."""

    def of(self, covariance: Vector) -> float:
        scale = np.sqrt(np.diag(covariance)).clip(1e-300)  # components may differ in their units
        values, vectors = np.linalg.eigh(covariance / scale / scale[:, None])
        return self.of_root(scale[:, None] * vectors * np.sqrt(values.clip(0)))

    @abstractmethod
    def gradient(self, inverse: Vector, factor: Vector) -> Vector:
        """That of g, at the N whose inverse is given."""

    def demand_cost(self, price: Vector, factor: Vector) -> float:
        """The support function h(Y): the least <Y, N> of any N that meets gamma."""
        values, vectors = np.linalg.eigh(price)
        root = vectors * np.sqrt(values.clip(0))
        return self._support(np.linalg.svd(root.T @ factor, compute_uv=False))

    @abstractmethod
    def _support(self, sizes: Vector) -> float:
        """h(Y), from the singular values of Y^(1/2) F."""

    @abstractmethod
    def conic(self, program: Program, factor: Vector, share: Indices) -> tuple[Indices, Vector]:
        """State g(N) >= share, in a semidefinite cone whose top left corner is left for N.

        Returns that cone's rows and their scales.
        """

    @abstractmethod
    def plain(self, information: Any, factor: Vector) -> Any:
        """g(N) >= 1, as a list of CVXPY's constraints."""


class MeanSquare(Criterion):
    """f = tr(covariance)."""

    label = "MSE"

    def of_root(self, root: Vector) -> float:
        return float(np.linalg.norm(root, "fro") ** 2)

    def gradient(self, inverse: Vector, factor: Vector) -> Vector:
        pulls = inverse @ factor
        return pulls @ pulls.T / np.trace(factor.T @ pulls) ** 2

    def _support(self, sizes: Vector) -> float:
        return float(sizes.sum() ** 2)

    def conic(self, program: Program, factor: Vector, share: Indices) -> tuple[Indices, Vector]:
        """[[N, share F], [., U]] >= 0 and tr U <= share."""
        m = len(factor)
        (i, j), (rows, scale) = np.tril_indices(m), program.semidefinite(2 * m)
        bound = program.variables(np.zeros(len(i)))
        program.add(rows[:m, m:], share, factor * scale[:m, m:])
        program.add(rows[m + i, m + j], bound, scale[i, j])
        trace = program.nonnegative(np.zeros(1))
        program.add(trace, share, 1.0)
        program.add(trace, bound[i == j], -1.0)
        return rows, scale

    def plain(self, information: Any, factor: Vector) -> Any:
        import cvxpy as cp

        return [cp.matrix_frac(factor, information) <= 1]


class WorstCase(Criterion):
    """f = the covariance's largest eigenvalue."""

    label = "worst variance"

    def of_root(self, root: Vector) -> float:
        return float(np.linalg.norm(root, 2) ** 2)

    def gradient(self, inverse: Vector, factor: Vector) -> Vector:
        pulls = inverse @ factor
        values, vectors = np.linalg.eigh(factor.T @ pulls)
        pull = pulls @ vectors[:, -1] / values[-1]
        return np.outer(pull, pull)

    def _support(self, sizes: Vector) -> float:
        return float(sizes @ sizes)

    def conic(self, program: Program, factor: Vector, share: Indices) -> tuple[Indices, Vector]:
        """N >= share F F'."""
        (i, j), (rows, scale) = np.tril_indices(len(factor)), program.semidefinite(len(factor))
        program.add(rows[i, j], share, -(factor @ factor.T * scale)[i, j])
        return rows, scale

    def plain(self, information: Any, factor: Vector) -> Any:
        return [information >> factor @ factor.T]


class Volume(Criterion):
    """f = det(covariance)^(1/m)."""

    label = "confidence volume"

    def of_root(self, root: Vector) -> float:
        return float(np.exp(2 * np.linalg.slogdet(root)[1] / len(root)))

    def gradient(self, inverse: Vector, factor: Vector) -> Vector:
        logarithm = np.linalg.slogdet(inverse)[1] + 2 * np.linalg.slogdet(factor)[1]
        return inverse / (len(factor) * np.exp(logarithm / len(factor)))

    def _support(self, sizes: Vector) -> float:
        return float(len(sizes) * np.prod(sizes ** (2 / len(sizes))))

    def conic(self, program: Program, factor: Vector, share: Indices) -> tuple[Indices, Vector]:
        """[[N, Z], [., diag Z]] >= 0 with Z triangular, so that det N >= prod diag Z."""
        m = len(factor)
        (i, j), (rows, scale) = np.tril_indices(m), program.semidefinite(2 * m)
        triangle = program.variables(np.zeros(len(i)))
        program.add(rows[i, m + j], triangle, scale[i, m + j])
        program.add(np.diag(rows)[m:], triangle[i == j], 1.0)
        target = program.variables(np.zeros(1))
        row = program.nonnegative(np.zeros(1))
        program.add(row, target, 1.0)
        program.add(row, share, -self.of_root(factor))
        _geometric_mean_at_least(program, list(triangle[i == j]), int(target[0]))
        return rows, scale

    def plain(self, information: Any, factor: Vector) -> Any:
        """Through the same triangular factor, which is steadier than log_det."""
        import cvxpy as cp

        m = len(factor)
        triangle = cp.vec_to_upper_tri(cp.Variable(m * (m + 1) // 2)).T
        diagonal = cp.hstack([triangle[k, k] for k in range(m)])
        return [
            cp.bmat([[information, triangle], [triangle.T, cp.diag(diagonal)]]) >> 0,
            cp.geo_mean(diagonal) >= self.of_root(factor),
        ]


def _geometric_mean_at_least(program: Program, terms: list[int], target: int) -> None:
    """A binary tree of cones x y >= z^2, padded with the target to a power of two."""
    terms += [target] * (max(2, 1 << (len(terms) - 1).bit_length()) - len(terms))
    while len(terms) > 1:
        means = [target] if len(terms) == 2 else list(program.variables(np.zeros(len(terms) // 2)))
        for x, y, z in zip(terms[0::2], terms[1::2], means, strict=True):
            rows = program.second_order()
            program.add(rows[[0, 0, 1, 1, 2]], [x, y, x, y, z], [1.0, 1.0, 1.0, -1.0, 2.0])
        terms = means


CRITERIA: dict[str, Criterion] = {"mse": MeanSquare(), "worst": WorstCase(), "volume": Volume()}
