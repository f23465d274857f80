"""The elected sensor's extra job: to turn sums into orders. It never sees any sensor's data.

A check yields a plan that meets every constraint, whose cost is above the optimum, and a value of
the dual function, which is below it. When the two are within the tolerance, the error is too: a
stop is a proof and not a guess. To make the plans feasible, the sensors aim at a slightly higher
demand, by a margin that the leader sizes to use part of the tolerance.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from distsel.methods.consensus.checks.bound import ROUNDING
from distsel.methods.consensus.checks.orders import (
    CORE_PERIOD,
    PERIOD,
    Census,
    Do,
    Report,
    order_records,
)
from distsel.methods.consensus.checks.poll import following_serial
from distsel.methods.consensus.checks.repair import HIGHEST_PRICE, between
from distsel.methods.consensus.checks.stages import Decision, Stages, Verdict
from distsel.methods.consensus.checks.units import Misfit, Units
from distsel.methods.consensus.criteria import Criterion
from distsel.methods.matrices import unpack
from distsel.node.contract import NO_PLAN_EXISTS, Proof, Records, Settings, Status, Vector

MARGIN_SHARE = 0.4  # of the tolerance; the rest is for the gap
LARGEST_MARGIN = 0.05  # more could make a tight problem infeasible
QUALITY_SLACK = 1e-9  # rounding error in f(r) / gamma
SINGULAR = 1e-14  # an eigenvalue that doubles cannot tell from zero, beside ones of order 1
BUDGET = 1.5  # times the plan's cost: safely above the optimum, which the bound must not exclude


class Leader:
    def __init__(
        self, settings: Settings, starts_again: bool, census: Vector, sensors: int, reach: int
    ) -> None:
        """`reach` is the number of rounds in which an order comes to every sensor.

        On a lossy channel, a link may miss that one time in 1e9.
        """
        self._settings, self._sensors, self._reach = settings, sensors, reach
        self._records = order_records(settings)
        self._census = Census(*census[: len(Census._fields)])
        self._stages = Stages(settings, self._census.ceiling)
        # A check can bear a late sensor. A seventh of the wait is missed one time in 20.
        self._lead = -(-reach // 7) if settings.lossy else reach
        # The rounds that a repair gets at first: to cross the tree, and for a few offers more.
        self._settle = min(self._lead, PERIOD) + (10 if settings.lossy else 4)
        self._hop = 1 + settings.delay  # for the last sensors to tell their peers their degrees
        self._serial = 0
        self._core = 0  # how many sensors the last check's plan would keep at work
        self._margin, self._budget = 0.0, np.inf
        self._typical_cost = sensors / self._census.cheapness
        self._support = 0.0  # h(Y), at the price of the check under way
        self._next_check: int | None = None
        self._units: Units | None = None  # link selection needs none
        self._misfit = Misfit(settings, sensors * self._typical_cost) if starts_again else None
        self._started = self._retired = False
        self._ending = Status.RUNNING  # as it has been ordered
        self._heard_at = 0  # the round of the last check's reports
        self._decision = Decision(Do.NOTHING, self._open(census[len(Census._fields) :]))

    def _open(self, information: Vector) -> Status:
        """Whiten the network's information, or find that there is nothing to solve."""
        settings, m = self._settings, self._settings.dimension
        if not self._census.uplinks:
            return Status.CUT_OFF
        if self._census.overloaded:
            return Status.INFEASIBLE
        if not settings.rules.has_gamma:
            return Status.RUNNING
        total = unpack(information, m)
        scale = np.sqrt(np.diag(total))
        if not scale.all() or np.linalg.eigvalsh(total / np.outer(scale, scale))[0] < SINGULAR:
            return Status.INFEASIBLE
        whitening = np.tril(np.linalg.inv(np.linalg.cholesky(total)))
        share = Units(settings, whitening, 1.0).criterion.quality(np.eye(m))
        # Even all the sensors at full rate may be too little.
        if share > 1 + self._doubt(total / np.outer(scale, scale)):
            return Status.INFEASIBLE
        self._units = Units(settings, whitening / np.sqrt(share), share)
        return Status.RUNNING

    @staticmethod
    def _doubt(total: Vector) -> float:
        """The rounding error in f, where it comes from a sum of nearly collinear information."""
        return max(QUALITY_SLACK, SINGULAR * float(np.linalg.cond(total)))

    @property
    def criterion(self) -> Criterion | None:
        return self._units.criterion if self._units else None

    def proof(self) -> Proof | None:
        return NO_PLAN_EXISTS if self._ending == Status.INFEASIBLE else self._stages.proof

    def order(self, round_: int, price: Callable[[], Vector]) -> tuple[str, Records] | None:
        """The order to give in this round, if any."""
        do, status, epsilon_factor, suspect = self._decision
        if status != Status.RUNNING:
            self._decision, self._started, self._ending = Decision(Do.NOTHING), True, status
            return self._order("stop", round_ + self._reach, do, status)
        if not self._started:
            return self._start(round_ + self._reach + self._hop)
        # Where energy is the cost, the relaxed plan is only rounded, and that needs every link.
        if not (self._stages.relaxing or self._retired or self._settings.drain):
            return self._retire(round_ + self._reach + self._hop)
        if do & Do.POLISH:
            return self._polish(round_ + self._reach)
        if self._next_check is None or round_ < self._next_check - self._lead:
            return None
        at, self._next_check = self._next_check, None
        published = self._publish(price()) if self.criterion else np.zeros(0)
        return self._order(
            "check",
            at,
            do,
            epsilon_factor,
            suspect,
            self._settle,
            self._margin,
            self._budget,
            published,
        )

    def _start(self, at: int) -> tuple[str, Records]:
        self._started = True
        self._schedule(at + max(PERIOD, self._lead + 1))  # no check is ordered before the start
        cost, typical_information, whitening = self._typical_cost, 1.0, np.zeros(0)
        if units := self._units:
            m, cost = self._settings.dimension, cost * units.dearness
            typical_information = m / units.rate / self._sensors
            whitening = units.whitening[np.tril_indices(m)]
        return self._order("start", at, cost, typical_information, self._sensors, whitening)

    def _retire(self, at: int) -> tuple[str, Records]:
        """The order also keeps the relaxed plan, and makes the first change of the weights."""
        do, _, epsilon_factor, suspect = self._decision
        self._retired, self._decision = True, Decision(do & Do.ROUND)
        self._schedule(at + self._lead + 1)  # no check is ordered before that
        return self._order("retire", at, do, epsilon_factor, suspect, self._core)

    def _polish(self, at: int) -> tuple[str, Records]:
        do, self._decision = self._decision.do, Decision(self._decision.do & Do.ROUND)
        self._schedule(at + self._lead + 1)
        return self._order("polish", at, do)

    def hear(self, round_: int, sums: Vector) -> None:
        report = Report(*sums[: len(Report._fields)])
        self._core = int(report.core)
        feasible = not report.digest and not report.starved
        if self.criterion:
            information = unpack(sums[len(Report._fields) :], self._settings.dimension)
            feasible &= self.criterion.quality(information) <= 1 + QUALITY_SLACK
        if report.digest:  # the repair had not reached the sources
            longest = 8 * PERIOD if self._settings.lossy else 3 * self._lead + PERIOD // 2
            self._settle = min(self._settle + self._settle // 3, longest)
        bound = min(report.bound + (1 - ROUNDING) * self._support, self._budget)
        budget = float(np.float32(BUDGET * max(report.cost, bound)))
        self._budget = budget if 0 < budget < self._typical_cost else np.inf
        # Checks do not all take equally long, so there must be time for two more, and the stop.
        last = round_ + 2 * (round_ - self._heard_at) + self._reach > self._settings.max_rounds
        self._heard_at = round_
        self._decision = self._stages.after(Verdict(round_, last, bool(feasible), bound, report))
        unsolved = self._stages.relaxing and self._decision.status == Status.RUNNING
        if unsolved and self._misfit and self._units:
            units = self._misfit.better_units(self._units, information, report.first_cost, bound)
            if units:
                self._units, self._started = units, False
        worth = self._support + report.worth
        affordable = MARGIN_SHARE * self._stages.tolerance * max(report.cost, bound)
        self._margin = min(affordable / worth, LARGEST_MARGIN) if worth > 0 else 0.0
        if self._decision.status == Status.RUNNING:
            self._schedule(round_ + 1 + self._lead)

    def _schedule(self, earliest: int) -> None:
        if self._settings.tol > 0:
            period = CORE_PERIOD if self._retired else PERIOD
            self._next_check = -(-earliest // period) * period

    def _publish(self, price: Vector) -> Vector:
        """A triangular root of the price, which stays semidefinite however the root is rounded."""
        assert self.criterion is not None
        m = self._settings.dimension
        values, vectors = np.linalg.eigh(unpack(between(price, -HIGHEST_PRICE, HIGHEST_PRICE), m))
        root = np.linalg.qr((vectors * np.sqrt(np.maximum(values, 0))).T).R.T
        root = root.astype(self._records["check"]["price"].base).astype(float)
        self._support = self.criterion.support(root @ root.T)
        return root[np.tril_indices(m)]

    def _order(self, kind: str, at: int, *fields: object) -> tuple[str, Records]:
        self._serial = following_serial(self._serial)
        return kind, np.array([(self._serial, min(at, 2**32 - 1), *fields)], self._records[kind])
