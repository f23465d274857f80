"""The computer's life.

    SURVEYING --the tree is whole--> BIDDING --the bounds meet--> DONE
      ^   |  |                        ^   |  |                     ^
      +---+  |                        +---+  | calls cost too much |
             |                               v                     |
             +-------(collect)---------> COLLECTING ---------------+

Both ends of an edge hold the same key, and the census brings the XOR of all its nodes' keys, the
`digest`. When that is 0, no edge leads out of the tree, and it is whole. `collect`
ends straight after the survey, unless it has only the best links and those give no plan.
"""

from __future__ import annotations

import math
from enum import Enum, auto
from functools import partial

import numpy as np

from central import Infeasible, NoPlan, Plan, SolverFailure
from distsel.methods.auction.bidding import choose, most_bids
from distsel.methods.auction.branches import GOOD_LINK, PERIOD, Branches, next_round
from distsel.methods.auction.computer.announcing import announcement
from distsel.methods.auction.computer.finishing import Finish, finish, named_solver, needs_doubles
from distsel.methods.auction.computer.holdings import Holdings, View
from distsel.methods.auction.computer.master import Prices, lower_bound, solve_master
from distsel.methods.auction.messages import Ask, Beacon, Call, Census, Offer, Role
from distsel.methods.auction.port import Letter, Port
from distsel.node.contract import ProgressReport, Settings, Stage, Status, Vector

# Bids taken at a call, as a multiple of what one node passes up. More would swell every later call.
TAKEN = 6
# While the members have no plan, information is priced at so many times its likely cost, to draw
# bids. The factor grows at each call, so that a few calls reach any price that is needed.
URGENCY, MORE_URGENCY = 3.0, 4.0
BIDDERS_DEPTH = 0.25  # of the tree's height. Routes cost, so those who bid are mostly near the top.
FINEST = 1e-6  # the tolerance that single precision and the solvers can prove
ROUNDING = 2e-7  # of a bound: about what the data's trip in single precision can add to it
# For the calls, as a share of the likely cost of collecting. Once it is spent the computer collects
# the rest, so the auction seldom costs over twice as much as collecting every link.
BUDGET = 0.85


class State(Enum):
    SURVEYING = auto()
    BIDDING = auto()
    COLLECTING = auto()
    DONE = auto()


class AccessPoint:
    def __init__(
        self, port: Port, qualities: Vector, digest: int, settings: Settings, bidding: bool
    ) -> None:
        self.port, self.qualities, self.digest = port, qualities, digest
        self.branches = Branches(port, qualities, settings, bidding)


class Computer:
    def __init__(self, points: list[AccessPoint], settings: Settings, bidding: bool) -> None:
        self._points, self._settings, self._bidding = points, settings, bidding
        self._holdings = Holdings(settings)
        self._state, self._outcome = State.SURVEYING, Status.RUNNING
        self.stage = Stage.SETUP if bidding else Stage.COLLECTING
        self.progress: list[ProgressReport] = []
        solver = "refined" if bidding and not settings.drain else settings.solver
        self.solve: Finish = partial(finish, named_solver(settings, solver))
        self._prices: Prices | None = None  # of the last call
        self._upper, self._lower = math.inf, 0.0
        self._urgency = URGENCY
        self._rounded = True  # whether the regressors came in single precision
        self._surveyed_bytes = 0
        for point in points:
            point.branches.invite(1, Beacon(0.0, 0, wide=False), point.qualities >= GOOD_LINK)
            point.port.alarms.add(1)

    @property
    def status(self) -> Status:
        busy = any(point.port.busy for point in self._points)
        return Status.RUNNING if busy else self._outcome

    def step(self, round_: int, mail: dict[int, list[Letter]]) -> None:
        """The mail is by access point."""
        for place, letters in mail.items():
            for letter in letters:
                if letter.kind != "beacon":
                    self._points[place].branches.hear(round_, letter)
        if self._state == State.DONE or not all(p.branches.complete(round_) for p in self._points):
            return
        if round_ % PERIOD:
            self._points[0].port.alarms.add(next_round(round_, 0))
            return
        offers = [offer for point in self._points for offer in point.branches.take_offers()]
        try:
            self._decide(round_, offers)
        except (Infeasible, NoPlan, SolverFailure) as error:
            self.progress.append(ProgressReport(round_, error=error))
            self._stop(
                round_, [], Status.INFEASIBLE if isinstance(error, Infeasible) else Status.NO_PLAN
            )

    def _decide(self, round_: int, offers: list[Offer]) -> None:
        if self._state == State.COLLECTING or not self._bidding:
            self._holdings.add(offers)
        if self._state == State.SURVEYING and self._census().digest:
            self._survey_again(round_)
        elif self._state == State.COLLECTING or not self._bidding:
            self._finish(round_)
        else:
            self._hear_bids(round_, offers)

    def _census(self) -> Census:
        total = Census(0)
        for point in self._points:
            total = total._replace(digest=total.digest ^ point.digest)
            total = total.over(point.branches.children.values())
        return total

    def _survey_again(self, round_: int) -> None:
        self._call(round_, Call(Ask.SURVEY), [])
        for point in self._points:
            strangers = np.ones(len(point.qualities), dtype=bool)
            strangers[list(point.branches.children)] = False
            point.branches.invite(round_, Beacon(0.0, 0, wide=True), strangers)
            point.port.alarms.add(round_ + 1)

    def _hear_bids(self, round_: int, offers: list[Offer]) -> None:
        holdings, first = self._holdings, self._state == State.SURVEYING
        if first:
            self._surveyed_bytes = sum(point.branches.heard_bytes for point in self._points)
        self._state, self.stage = State.BIDDING, Stage.RELAXED
        # Members' new links are added before the bound, so their bids need not be taken off it.
        holdings.add(links := [offer for offer in offers if not offer.profile])
        newcomers = [offer for offer in offers if offer.profile]
        taken = links + choose(newcomers, TAKEN * most_bids(self._settings), first)[0]
        try:
            if self._prices:
                bids = sum(offer.bid for offer in newcomers) + sum(
                    p.branches.rest for p in self._points
                )
                bound = lower_bound(holdings.view().problem, self._prices) - bids
                self._lower = max(self._lower, bound / (1 + ROUNDING))
            holdings.add(taken[len(links) :])
            call = self._next_call(round_, stuck=not offers)
        except SolverFailure:
            call = Call(Ask.THE_REST)
        if call is None:
            self._finish(round_)
            return
        if call.ask == Ask.THE_REST:
            self._state, self.stage = State.COLLECTING, Stage.COLLECTING
        self._call(round_, call, taken)

    def _next_call(self, round_: int, stuck: bool) -> Call | None:
        """None once the members' plan is proved to be the best, to the tolerance."""
        if not self._holdings.members:
            return Call(Ask.THE_REST)
        view = self._holdings.view()
        problem = view.problem
        if needs_doubles(problem) or math.isinf(problem.quality(np.ones(problem.network.size))):
            return Call(Ask.THE_REST)
        plan, self._prices = solve_master(problem, view.floors, self._urgency)
        if plan:
            self._upper = problem.cost(plan)
        else:
            self._urgency *= MORE_URGENCY
        self._report_progress(round_, view, plan)
        if self._upper <= (1 + max(self._settings.tol, FINEST)) * self._lower:
            return None
        call = announcement(view, self._prices)
        return Call(Ask.THE_REST) if (stuck and plan) or self._spent(call) > BUDGET else call

    def _spent(self, call: Call) -> float:
        """On calls, this one included, and on bids, as a share of collecting.

        A unicast's bytes are paid for at both ends, and a broadcast's mostly by its listeners.
        """
        census, branches = self._census(), [point.branches for point in self._points]
        hops = 1 + BIDDERS_DEPTH * census.height
        bids = 2 * hops * (sum(one.heard_bytes for one in branches) - self._surveyed_bytes)
        calls = sum(one.called_bytes for one in branches) + census.size * len(call.encode())
        return (calls + bids) / (2 * census.bulk)

    def _finish(self, round_: int) -> None:
        if not self._holdings.members:
            raise Infeasible("No sensor has a route to an access point.")
        view = self._holdings.view()
        if self._rounded and needs_doubles(view.problem):
            self._state, self._rounded = State.COLLECTING, False
            self._call(round_, Call(Ask.DOUBLES), [])
            return
        lacks_links = self._state == State.SURVEYING and self._settings.best_links
        try:
            (relaxed, plan, *_), bound = self.solve(view, self._rounded)
        except (Infeasible, NoPlan, SolverFailure):
            if not lacks_links:
                raise
            self._state = State.COLLECTING
            self._call(round_, Call(Ask.THE_REST), [])
            return
        self._upper = view.problem.cost(relaxed)
        if self._state != State.BIDDING and not lacks_links:  # it holds the whole network
            self._lower = bound / (1 + FINEST)
        self._report_progress(round_, view, relaxed)
        if self._bidding:
            self.stage = Stage.DELIVERING
        self._stop(round_, view.roles(plan), Status.CONVERGED)

    def _report_progress(self, round_: int, view: View, plan: Plan | None) -> None:
        roles = view.roles(plan) if plan else []
        links = {(r.address, peer): share for r in roles for peer, share in r.links.tolist()}
        rates = {role.address: role.rate for role in roles}
        self.progress.append(ProgressReport(round_, rates, links, self._upper, self._lower))

    def _call(self, round_: int, call: Call, taken: list[Offer]) -> None:
        for point in self._points:
            mine = {offer.address for offer in taken if offer.address in point.branches.via}
            point.branches.pass_call(round_, call, mine)
            if call.ask != Ask.SURVEY:
                point.port.listen_only_to(list(point.branches.children))
        self._points[0].port.alarms.add(round_ + 1)

    def _stop(self, round_: int, roles: list[Role], outcome: Status) -> None:
        for point in self._points:
            mine = [role for role in roles if role.address in point.branches.via]
            point.branches.pass_plan(round_, mine, outcome)
            point.port.listen_only_to(list(point.branches.children))
        self._state, self._outcome = State.DONE, outcome
