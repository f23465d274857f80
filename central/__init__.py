"""The whole-network view: the paper's problems, their central solvers, and an audit of any plan.

Importing this needs NumPy alone. The solvers load when something is solved.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from central.audit import Audit, audit
from central.errors import Infeasible, NoPlan, SolverFailure
from central.problem import Duals, Network, Plan, Problem, Solver
from central.reweighting import Reweighting

if TYPE_CHECKING:
    from central.plain import Statement

__all__ = [
    "Audit",
    "Duals",
    "Infeasible",
    "Network",
    "NoPlan",
    "Plan",
    "Problem",
    "Reweighting",
    "SolverFailure",
    "audit",
    "duals",
    "lowest_gamma",
    "solve",
    "solve_relaxed",
    "statement",
]


def solve(
    problem: Problem,
    reweighting: Reweighting | None = None,
    *,
    solver: Solver = "reweighted",
    time_limit: float = 60.0,
) -> Plan:
    """A sparse plan, rounded and audited. Raises Infeasible, NoPlan or SolverFailure."""
    from central.solver import solve

    return solve(problem, reweighting or Reweighting(), solver, time_limit).plan


def solve_relaxed(problem: Problem) -> Plan:
    """The optimum of the first convex problem, unrounded. Raises as `solve` does."""
    from central import solver

    return solver.solve(problem).relaxed


def duals(problem: Problem) -> Duals:
    """The prices at that optimum. Raises as `solve` does."""
    from central import solver

    if found := solver.solve(problem).duals:
        return found
    raise SolverFailure("The solver found the optimum, but no prices for it.")


def lowest_gamma(problem: Problem) -> float:
    """The lowest gamma that any plan reaches. Raises Infeasible if none does."""
    from central import feasibility

    return feasibility.lowest_gamma(problem)


def statement(problem: Problem) -> Statement:
    """The first convex problem in CVXPY, to add constraints to or to give to another solver."""
    from central.feasibility import check_structure
    from central.plain import Statement

    check_structure(problem)
    return Statement(problem)
