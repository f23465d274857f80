"""When the leader moves on: from the relaxed problem, through reweighting, to the rounded plan.

After the relaxed problem, only its core works on. Every check then rounds at delta, so each
feasible one is a plan that could be deployed, and the sensors keep the sparsest so far. A step that
goes wrong costs rounds, and never the answer. That makes it safe to try more than the paper does:
once the weights have settled, the weakest node of the kept plan is challenged with a high weight,
to see whether the rest can do without it. Last, the kept plan is polished: the first problem is
solved again on its support, until its cost is proved to be within 1% of the least there.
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
CHALLENGE_PATIENCE = 8  # a suspect that can be spared is nearly always off by then
# A plan that is not yet feasible, but has at most PROMISE of the kept one's count, is given longer;
# and longer still if its cost is near the bound. Far below it, rounding may have cut a route.
PROMISE, LONGER_PATIENCE, LONGEST_PATIENCE = 0.75, 50, 150
# Epsilon is the size below which values count alike. So it shrinks for a plan whose mean value,
# times SPREAD, is below 1.
SPREAD, SMALLEST_SCALE = 3.0, 1e-6
POLISHED = 0.01  # the most by which the last plan may cost more than the best on its own support
OVERDUE = 0.75  # of the round limit; then the search goes to its last step


class Verdict(NamedTuple):
    """What one check showed."""

    round_: int
    last: bool  # whether the round limit leaves no time for another
    feasible: bool
    bound: float
    report: Report


class Decision(NamedTuple):
    do: Do
    status: Status = Status.RUNNING
    epsilon_factor: float = 0.0
    suspect: int = NOBODY


class Step(NamedTuple):
    """A change of the weights, and checks until that problem is solved or patience ends."""

    change: Do
    epsilon_factor: float = 0.0
    rough: bool = False  # it only leads to the next, so its plan need not be feasible yet


POLISH = Step(Do.POLISH)
ROUNDED = Step(Do.NOTHING)  # the weights stay, and the checks only round at delta


def _descent(first: Do, epsilon_factors: tuple[float, ...]) -> list[Step]:
    return [
        Step(Do.REWEIGHT if k else first, epsilon_factor, rough=k < len(epsilon_factors) - 1)
        for k, epsilon_factor in enumerate(epsilon_factors)
    ]


class Stages:
    """Each verdict is on one check. The decision after it says whether to keep that check's plan,
    and what the next check changes."""

    def __init__(self, settings: Settings, ceiling: float) -> None:
        """`ceiling` is the most that a feasible plan can cost."""
        self._settings, self._ceiling = settings, ceiling
        challenges = 0 if settings.rules.all_measure else settings.challenges
        self._ahead = _descent(Do.REWEIGHT, DESCENT)
        self._ahead += challenges * _descent(Do.CHALLENGE, CHALLENGE)
        self._last = [POLISH] * settings.polish
        if settings.drain:  # pressing the plan for sparsity would undo its balance
            self._ahead, self._last = [], [ROUNDED]
        self._ahead += self._last
        self._step: Step | None = None  # None in the relaxed stage
        self._checks = 0  # in this step
        self._bound = 0.0  # the best in this step; no cost is negative
        self._kept: tuple[float, float] | None = None  # the kept plan's l0 objective and cost
        self._kept_within = False  # whether the support that is being polished holds the kept plan
        self._rounding = Do.ROUND  # until the problem turns out to need values below delta
        self._scale = 1.0  # of epsilon
        self._suspect = NOBODY  # it stays dear through both steps of its challenge
        self._hurried = False
        self.proof: Proof | None = None

    @property
    def tolerance(self) -> float:
        if self._step is None:
            return self._settings.tol
        rounded = min(self._settings.tol, POLISHED)
        return {POLISH: POLISHED / 10, ROUNDED: rounded}.get(self._step, STEP_TOLERANCE)

    @property
    def relaxing(self) -> bool:
        return self._step is None

    def after(self, verdict: Verdict) -> Decision:
        self._checks += 1
        self._bound = max(self._bound, verdict.bound)
        if self._step is None:
            return self._after_relaxed(verdict)
        report = verdict.report
        size = 0.0 if self._settings.drain else round(report.count_, 9)
        score = size, report.first_cost
        if verdict.feasible and (self._kept is None or score < self._kept):
            self._kept, keep, weakest = score, Do.KEEP, report.weakest
            self._kept_within = self._step != POLISH or report.cost <= report.first_cost
        else:
            keep, weakest = Do.NOTHING, report.weakest_kept
        ends = self._ends(self._step, verdict)
        if verdict.last and self._kept:
            self._hurried |= bool(self._ahead) or not ends
            self._ahead = []
        elif self._ahead and self._overdue(verdict):
            self._hurried, self._ahead = True, [*self._last]
        elif not ends:
            return Decision(keep | self._rounding)
        elif self._step.change == Do.CHALLENGE and not keep and report.suspect:
            self._ahead.pop(0)  # the suspect cannot be spared, so its second step is skipped
        return self._next_step(keep, weakest)

    def _overdue(self, verdict: Verdict) -> bool:
        return verdict.round_ > OVERDUE * self._settings.max_rounds

    def _near(self, report: Report) -> bool:
        return abs(report.cost - self._bound) <= self.tolerance * self._bound

    def _after_relaxed(self, verdict: Verdict) -> Decision:
        if self._bound > 1.001 * self._ceiling + 1e-6:  # by far more than its rounding error
            return Decision(Do.NOTHING, Status.INFEASIBLE)
        if not self._solved(verdict):
            return Decision(Do.NOTHING)
        cost, count = verdict.report.cost, verdict.report.count_
        self.proof = Proof(self._bound, gap(cost, self._bound))
        if not self._settings.rules.all_measure and count:
            self._scale = min(max(SPREAD * cost / count, SMALLEST_SCALE), 1.0)
            if cost / count < self._settings.delta:
                self._rounding = Do.NOTHING
        if self._settings.relaxed:
            return Decision(Do.KEEP, Status.CONVERGED)
        return self._next_step(Do.KEEP, inf)

    def _solved(self, verdict: Verdict) -> bool:
        return verdict.feasible and verdict.report.cost <= self._bound * (1 + self.tolerance)

    def _ends(self, step: Step, verdict: Verdict) -> bool:
        report = verdict.report
        if step == POLISH:
            return self._support_gap() <= POLISHED or self._checks >= LONGEST_PATIENCE
        near, patience = self._near(report), PATIENCE
        if step.change == Do.CHALLENGE and report.suspect:
            patience = CHALLENGE_PATIENCE
        promising = report.count_ < PROMISE * (self._kept[0] if self._kept else inf)
        if promising:
            patience = LONGEST_PATIENCE if near else PATIENCE if step.rough else LONGER_PATIENCE
        return self._solved(verdict) or (step.rough and near) or self._checks >= patience

    def _next_step(self, keep: Do, weakest: float) -> Decision:
        descended = self._step and self._step not in self._last and not self._descending()
        if descended and self._rounding and not (self._kept or self._hurried):
            self._rounding = Do.NOTHING
            self._ahead.insert(0, Step(Do.REWEIGHT, DESCENT[-1]))
        if weakest == inf and self._ahead and self._ahead[0].change == Do.CHALLENGE:
            self._ahead = [*self._last]  # every node has been challenged
        if not self._ahead:
            self._prove_support()
            return Decision(keep, Status.CONVERGED)
        step = self._ahead.pop(0)
        self._step, self._checks, self._bound = step, 0, 0.0
        if step.change == Do.CHALLENGE:
            self._suspect = split(int(weakest))[1]
        do, epsilon_factor = keep | step.change | self._rounding, step.epsilon_factor * self._scale
        return Decision(do, Status.RUNNING, epsilon_factor, self._suspect)

    def _descending(self) -> bool:
        return bool(self._ahead) and self._ahead[0].change == Do.REWEIGHT

    def _support_gap(self) -> float:
        """Of the kept plan."""
        assert self.proof
        polished = self._bound if self._step == POLISH and self._kept_within else 0.0
        return gap(self._kept[1], max(polished, self.proof.lower_bound)) if self._kept else inf

    def _prove_support(self) -> None:
        """With no other plan, the sensors still hold the relaxed one."""
        assert self.proof
        found = self._support_gap() if self._kept else self.proof.relaxed_gap
        self.proof = self.proof._replace(support_gap=found, hurried=self._hurried)
