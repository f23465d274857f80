"""Conic programs for Clarabel, without CVXPY's compilation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from central.arrays import Indices, Vector
from central.errors import SolverFailure
from central.linear import LinearProgram

# Tried in turn. Shorter steps and no equilibration rescue most of the solves that stall.
ATTEMPTS: tuple[dict[str, Any], ...] = (
    {},
    {"max_step_fraction": 0.9, "equilibrate_enable": False},
    {"max_step_fraction": 0.7, "static_regularization_constant": 1e-10},
    {"max_step_fraction": 0.8, "min_switch_step_length": 1e-3, "min_terminate_step_length": 1e-7},
)
# A solve that stalls is still taken if it is feasible and optimal to these levels.
STALLED_RESIDUAL = 1e-8
STALLED_GAP = 2e-6


@dataclass(frozen=True)
class Solution:
    values: Vector  # by variable
    prices: Vector  # by row


class Program(LinearProgram):
    """Its rows may also lie in other cones, and its variables may also cost their squares."""

    def __init__(self) -> None:
        super().__init__()
        self._quadratic: list[Vector] = []
        self._cones: list[Any] = []

    def variables(self, cost: Vector, square_cost: float = 0.0) -> Indices:
        self._quadratic.append(np.full(len(cost), 2 * square_cost))
        return super().variables(cost)

    def _rows(self, constants: Vector, cones: list[Any]) -> Indices:
        self._cones += cones
        return super().nonnegative(constants)

    def nonnegative(self, constants: Vector) -> Indices:
        return self._rows(constants, [clarabel.NonnegativeConeT(len(constants))])

    def second_order(self) -> Indices:
        """Three rows with row 0 >= |(row 1, row 2)|."""
        return self._rows(np.zeros(3), [clarabel.SecondOrderConeT(3)])

    def exponential(self, count: int) -> tuple[Indices, Indices]:
        """Pairs of rows (x, z) with exp(x) <= z."""
        rows = self._rows(np.tile([0.0, 1.0, 0.0], count), [clarabel.ExponentialConeT()] * count)
        return rows[0::3], rows[2::3]

    def semidefinite(self, order: int) -> tuple[Indices, Vector]:
        """Each matrix entry's row, and the factor that its terms need (sqrt 2 off the diagonal)."""
        rows = self._rows(np.zeros(order * (order + 1) // 2), [clarabel.PSDTriangleConeT(order)])
        index = np.zeros((order, order), dtype=np.intp)
        lower = np.tril_indices(order)
        index[lower] = index.T[lower] = rows
        return index, np.where(np.eye(order), 1.0, np.sqrt(2))

    def solve(self) -> Solution | None:
        """The optimum, or None if the solver finds the program infeasible."""
        linear, constants, terms = self.arrays()
        quadratic = sparse.diags(np.concatenate(self._quadratic), format="csc")
        for attempt in ATTEMPTS:
            settings = clarabel.DefaultSettings()
            common = {"verbose": False, "direct_solve_method": "qdldl", "max_threads": 1}
            exact = {"tol_feas": 1e-9, "chordal_decomposition_enable": False}
            for name, value in (common | exact | attempt).items():
                setattr(settings, name, value)
            try:
                found = clarabel.DefaultSolver(
                    quadratic, linear, -terms, constants, self._cones, settings
                ).solve()
            except BaseException as error:  # Rust's panics are no Exception, and have no module
                if type(error).__name__ != "PanicException":
                    raise
                status = f"Panic ({error})"
                continue
            status = str(found.status)
            if status == "PrimalInfeasible":  # "almost" is a stall, and proves nothing
                return None
            gap = abs(found.obj_val - found.obj_val_dual) / max(1.0, abs(found.obj_val))
            if status == "Solved" or (
                found.r_prim <= STALLED_RESIDUAL and max(gap, found.r_dual) <= STALLED_GAP
            ):
                return Solution(np.array(found.x), np.array(found.z))
        raise SolverFailure(f"Clarabel ended with status {status}.")
