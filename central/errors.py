"""The ways in which a central solve ends without a plan."""

from __future__ import annotations


class Infeasible(Exception):
    """No plan exists. The message names the cause."""

    def __init__(self, message: str, lowest_gamma: float | None = None) -> None:
        super().__init__(message)
        self.lowest_gamma = lowest_gamma


class SolverFailure(Exception):
    """The numerical solver gave up. This says nothing about feasibility."""


class NoPlan(Exception):
    """A baseline's rule gave no plan, though the problem has one."""
