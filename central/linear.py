"""A small builder of linear programs."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from central.arrays import Indices, Vector


class LinearProgram:
    """Variables with linear costs, and rows of the form `constant + terms >= 0`."""

    def __init__(self) -> None:
        self._costs: list[Vector] = []
        self._constants: list[Vector] = []
        self._terms: list[tuple[Any, ...]] = []

    def variables(self, cost: Vector) -> Indices:
        first = sum(map(len, self._costs))
        self._costs.append(cost)
        return np.arange(first, first + len(cost))

    def nonnegative(self, constants: Vector) -> Indices:
        first = sum(map(len, self._constants))
        self._constants.append(constants)
        return np.arange(first, first + len(constants))

    def add(self, rows: ArrayLike, variables: ArrayLike, coefficients: ArrayLike) -> None:
        """Add terms to rows. The arguments broadcast."""
        parts = np.broadcast_arrays(rows, variables, coefficients)
        self._terms.append(tuple(part.ravel() for part in parts))

    def at_most(self, smaller: Indices, larger: Indices) -> Indices:
        """A row for each pair of variables."""
        rows = self.nonnegative(np.zeros(len(smaller)))
        self.add(rows, larger, 1.0)
        self.add(rows, smaller, -1.0)
        return rows

    def arrays(self) -> tuple[Vector, Vector, sparse.csc_matrix]:
        """The costs, the constants, and the terms."""
        costs, constants = np.concatenate(self._costs), np.concatenate(self._constants)
        rows, columns, values = map(np.concatenate, zip(*self._terms, strict=True))
        shape = len(constants), len(costs)
        return costs, constants, sparse.csc_matrix((values, (rows, columns)), shape)
