"""When the chair moves on: from the relaxed problem, through reweighting, to the rounded plan.

After the relaxed problem every check rounds at delta, so each feasible one is a plan that could be
deployed, and the sensors keep the sparsest so far. A step that goes wrong costs rounds, and never
the answer. That makes it safe to try more than the paper does: once the weights have settled, the
weakest node of the kept plan is challenged with a high weight, to see whether the rest can do
without it.
"""

from __future__ import annotations

from math import inf
from typing import NamedTuple

from distsel.methods.consensus.checks.orders import Do, Report
from distsel.node.addresses import NOBODY, split
from distsel.node.contract import Proof, Settings, Status, gap

# Each step's epsilon, as a multiple of the user's. Starting soft lets prices rise by degrees.
DESCENT = (3.0, 1.0, 0.5, 0.3)
CHALLENGE = (1.0, 0.5)
STEP_TOLERANCE = 0.03  # a weighted problem is only a means to a support
PATIENCE = 10  # the most checks that one step may take: about what a whole relaxed problem does
LONG_PATIENCE, PROMISE = 150, 0.7  # unless its plan, not yet feasible, is this much sparser


class Verdict(NamedTuple):
    """What one check showed."""

    feasible: bool
    bound: float
    report: Report


class Decision(NamedTuple):
    do: Do
    status: Status = Status.RUNNING
    softness: float = 0.0
    suspect: int = NOBODY


class Step(NamedTuple):
    """A change of the weights, and checks until that problem is solved or patience ends."""

    change: Do
    softness: float = 0.0
    rough: bool = False  # it only leads to the next, so its plan need not be feasible yet
    rounding: Do = Do.ROUND


POLISH = Step(Do.POLISH)
UNROUNDED = Step(Do.NOTHING, rounding=Do.NOTHING)  # for a problem that needs values below delta


def _descent(first: Do, softnesses: tuple[float, ...]) -> list[Step]:
    return [
        Step(Do.REWEIGHT if k else first, softness, rough=k < len(softnesses) - 1)
        for k, softness in enumerate(softnesses)
    ]


class Stages:
    """Each verdict is on one check. The decision after it says whether to keep that check's plan,
    and what the next check changes."""

    def __init__(self, settings: Settings, ceiling: float) -> None:
        """`ceiling` is the most that a feasible plan can cost."""
        self._settings, self._ceiling = settings, ceiling
        challenges = 0 if settings.problem == "links" else settings.challenges
        self._ahead = _descent(Do.REWEIGHT, DESCENT)
        self._ahead += challenges * _descent(Do.CHALLENGE, CHALLENGE) + [POLISH]
        self._step: Step | None = None  # None in the relaxed stage
        self._checks = 0  # in this step
        self._bound = 0.0  # the best in this step; no cost is negative
        self._kept: tuple[float, float] | None = None  # the kept plan's l0 objective and cost
        self._kept_within = False  # whether the support that is being polished holds the kept plan
        self.proof: Proof | None = None

    @property
    def tolerance(self) -> float:
        return self._settings.tol if self._step in (None, POLISH, UNROUNDED) else STEP_TOLERANCE

    @property
    def relaxing(self) -> bool:
        return self._step is None

    def after(self, verdict: Verdict) -> Decision:
        self._checks += 1
        self._bound = max(self._bound, verdict.bound)
        if self._step is None:
            return self._after_relaxed(verdict)
        report = verdict.report
        score = round(report.count_, 9), report.first_cost
        if verdict.feasible and (self._kept is None or score < self._kept):
            self._kept, keep, weakest = score, Do.KEEP, report.weakest
            self._kept_within = self._step != POLISH or report.cost <= report.first_cost
        else:
            keep, weakest = Do.NOTHING, report.weakest_kept
        if self._ends(self._step, verdict):
            return self._next_step(keep, weakest)
        return Decision(keep | self._step.rounding)

    def _after_relaxed(self, verdict: Verdict) -> Decision:
        if self._bound > 1.001 * self._ceiling + 1e-6:  # by far more than its rounding error
            return Decision(Do.NOTHING, Status.INFEASIBLE)
        if not self._solved(verdict):
            return Decision(Do.NOTHING)
        self.proof = Proof(self._bound, gap(verdict.report.cost, self._bound))
        if self._settings.relaxed:
            return Decision(Do.KEEP, Status.CONVERGED)
        return self._next_step(Do.KEEP, inf)

    def _solved(self, verdict: Verdict) -> bool:
        return verdict.feasible and verdict.report.cost <= self._bound * (1 + self.tolerance)

    def _ends(self, step: Step, verdict: Verdict) -> bool:
        report = verdict.report
        near = abs(report.cost - self._bound) <= self.tolerance * self._bound
        promising = self._kept and report.count_ < PROMISE * self._kept[0]
        # A cost far below the bound shows that rounding cut a route, which no waiting mends.
        patience = LONG_PATIENCE if promising and near else PATIENCE
        return self._solved(verdict) or (step.rough and near) or self._checks >= patience

    def _next_step(self, keep: Do, weakest: float) -> Decision:
        if not self._ahead and self._kept and self.proof:
            polished = self._bound if self._step == POLISH and self._kept_within else 0.0
            bound = max(polished, self.proof.lower_bound)
            self.proof = self.proof._replace(support_gap=gap(self._kept[1], bound))
            return Decision(keep, Status.CONVERGED)
        step = self._ahead.pop(0) if self._ahead else UNROUNDED
        if step.change == Do.CHALLENGE and weakest == inf:  # every node has been challenged
            step, self._ahead = POLISH, []
        self._step, self._checks, self._bound = step, 0, 0.0
        suspect = split(int(weakest))[1] if step.change == Do.CHALLENGE else NOBODY
        return Decision(keep | step.change | step.rounding, Status.RUNNING, step.softness, suspect)
