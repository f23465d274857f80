"""A sensor's whole life: elect a leader, run a solver, check the plan when told, and stop.

    ELECTING --order heard--> WAITING --start--> SOLVING --check--> CHECKING
                                 |                | | ^                 |
                                 |                | | +--report due-----+
                                 |                | +--retire--> RETIRED
                                 |                |                 |
                                 +------stop------+-----------------+--> STOPPED

`start`, `check`, `retire` and `stop` are the leader's orders, each in the round that it names. The
solver goes on iterating during a check, which works on a frozen copy. `start` comes again if the
solver is getting nowhere.

Once the relaxed problem is solved, only its *core* goes on: the nodes and links of its plan, and
the tree between those nodes and the leader. All others retire. They stop at once, unless sensors
may die: then they wait for the stop, since it may fall to them to notice a death.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import IntEnum
from functools import partial

import numpy as np

from distsel.methods.consensus.checks.check import Check
from distsel.methods.consensus.checks.leader import Leader
from distsel.methods.consensus.checks.orders import (
    MINIMA,
    Census,
    Do,
    Report,
    matrix_size,
    order_records,
)
from distsel.methods.consensus.checks.poll import Poll
from distsel.methods.consensus.costs import Choice, Costs
from distsel.methods.consensus.setup.election import Election
from distsel.methods.consensus.setup.routes import Routes
from distsel.methods.consensus.solver import Briefing, Solver
from distsel.methods.matrices import lower_triangles, outer, unpack
from distsel.methods.newest import Newest
from distsel.node.contract import (
    OUT,
    Block,
    Inbox,
    Indices,
    Kept,
    Mask,
    Observed,
    Post,
    ProgressReport,
    Proof,
    Records,
    Settings,
    Stage,
    Status,
    Vector,
)
from distsel.node.states import following

TREE_DEGREE = 4.0  # a hub of the tree would otherwise slow every edge that it has


class State(IntEnum):
    ELECTING = 0
    WAITING = 1
    SOLVING = 2
    CHECKING = 3
    RETIRED = 4
    STOPPED = 5


TRANSITIONS = {
    (State.ELECTING, "order heard"): State.WAITING,
    (State.WAITING, "start"): State.SOLVING,
    (State.WAITING, "stop"): State.STOPPED,
    (State.SOLVING, "start"): State.SOLVING,
    (State.SOLVING, "check"): State.CHECKING,
    (State.SOLVING, "retire"): State.RETIRED,
    (State.SOLVING, "stop"): State.STOPPED,
    (State.CHECKING, "report due"): State.SOLVING,
    (State.RETIRED, "stop"): State.STOPPED,
}
ITERATING = {State.SOLVING, State.CHECKING}


class Life:
    def __init__(
        self, solver: Callable[[Block, Settings, Costs], Solver], block: Block, settings: Settings
    ) -> None:
        # Its own copy: a link is dropped by giving it a reliability of 0, which every part sees.
        block = replace(block, reliabilities=block.reliabilities.copy())
        self._block, self._settings = block, settings
        rows, self._matrix = block.size, matrix_size(settings)
        self._costs = Costs(block, settings)
        self._solver = solver(block, settings, self._costs)
        orders = order_records(settings)
        self._election = Election(block, settings, self._census(), orders["start"])
        self._routes = Routes(block, settings.sensors)
        report_size = len(Report._fields) + self._matrix
        self._poll = Poll(block, self._election, settings.lossy, orders, report_size, MINIMA)
        self._whitening = np.zeros((rows, settings.dimension, settings.dimension))  # P
        self._information = np.zeros((rows, self._matrix))  # P B_i P', packed
        self._checks = Check(block, settings, self._costs, self._solver, self._information)
        self._newest = Newest(len(block.owners))
        self._leaders: dict[int, Leader] = {}
        parts = self._election, self._routes, self._poll, self._checks.repair, self._solver
        self.topics = {name: record for part in parts for name, record in part.topics.items()}

        self.status = np.zeros(rows, dtype=np.intp)
        self.stage = np.zeros(rows, dtype=np.intp)
        self.progress: Sequence[ProgressReport] = ()
        self._states = np.full(rows, State.ELECTING)
        self._present = {State.ELECTING}  # the states that some row is in
        self._edges_by_state = self._sort_edges()
        self._obey = {
            "start": self._start,
            "check": self._check,
            "retire": self._retire,
            "stop": self._stop,
        }
        self._tree = np.zeros(len(block.owners), dtype=bool)  # the edges on which orders may come

    def _census(self) -> Vector:
        """Each row's part of the sums that the election brings to the leader."""
        block, settings = self._block, self._settings
        best_link = np.zeros(block.size)
        np.maximum.at(best_link, block.owners, block.reliabilities[:, OUT])
        cost = self._costs.nodes.sum(axis=1) + self._costs.sending + self._costs.utilities
        too_weak = self._costs.too_weak
        census = Census(
            uplinks=block.total((block.peers >= settings.sensors) * block.reliabilities[:, OUT]),
            cheapness=1 / np.where(cost > 0, cost, 1.0),
            ceiling=self._costs.ceiling(),
            overloaded=(too_weak & (block.min_rates > 0))
            | (block.min_rates * block.max_rates > best_link),
        )
        return np.column_stack(
            [*census, outer(block.regressors * ~too_weak[:, None])[:, : self._matrix]]
        )

    def step(self, round_: int, inbox: Inbox, awake: Mask | None = None) -> list[Post]:
        posts: list[Post] = []
        inbox, self._solver.skipping = self._newest(inbox), None if awake is None else ~awake
        self._poll.read(inbox)
        self._notice_orders()
        if self._present & ITERATING:
            self._solver.absorb(round_, inbox)
        if State.ELECTING in self._present:
            posts += self._vote(round_, inbox)
        if self._settings.route_prices and (State.ELECTING in self._present or "route" in inbox):
            posts += self._routes.step(inbox, self._states == State.ELECTING)
        for row, leader in self._leaders.items():
            self._preside(round_, row, leader)
        for kind, rows, orders in self._poll.due(round_):
            self._obey[kind](round_, rows, orders)
        if self._present & ITERATING:
            posts += self._solver.act(round_)
        if State.CHECKING in self._present or "offer" in inbox:
            posts += self._carry_on_check(round_, inbox)
        posts += self._poll.posts()
        if State.STOPPED in self._present:
            *_, running = self._edges_by_state
            posts = [post.only(running[post.edges]) for post in posts]
        return [post for post in posts if len(post.edges)]

    def _move(self, event: str, rows: Indices) -> None:
        states = self._states[rows]
        for state in set(states.tolist()):
            self._states[rows[states == state]] = following(TRANSITIONS, State(state), event)
        self._present = set(self._states.tolist())
        self._edges_by_state = self._sort_edges()

    def _sort_edges(self) -> tuple[Mask, Mask, Mask]:
        """Those of the rows that have not yet started, that are in a check, and that still run."""
        states = self._states[self._block.owners]
        return states < State.SOLVING, states == State.CHECKING, states != State.STOPPED

    def _notice_orders(self) -> None:
        if State.ELECTING in self._present:
            told = (self._states == State.ELECTING) & (self._poll.serials > 0)
            self._move("order heard", np.flatnonzero(told))

    def listening(self, round_: int) -> Mask:
        listening = self._solver.listening(round_) | self._tree
        if self._present == {State.SOLVING}:
            return listening
        starting, checking, running = self._edges_by_state
        return (listening | starting | (self._checks.offering & checking)) & running

    def plan(self) -> tuple[Vector, Vector]:
        return self._iterate_or(self._checks.kept, self.status != Status.RUNNING)

    def kept(self) -> Kept:
        checks = self._checks
        return Kept(*(self._iterate_or(one, checks.keeps) for one in (checks.relaxed, checks.kept)))

    def observed(self) -> Observed:
        """In the user's units, of the rows that are iterating."""
        (copies, flow_prices), states = self._solver.prices(), self._states
        rows = np.flatnonzero((states == State.SOLVING) | (states == State.CHECKING))
        values = {"flow_price": flow_prices[rows]}
        if self._matrix:
            whitening, whitened = self._whitening[rows], unpack(copies, self._settings.dimension)
            values["Y"] = whitening.swapaxes(1, 2) @ whitened[rows] @ whitening
        return {name: dict(zip(rows.tolist(), values[name], strict=True)) for name in values}

    def proof(self) -> Proof | None:
        return next(filter(None, (leader.proof() for leader in self._leaders.values())), None)

    def _iterate_or(self, choice: Choice, chosen: Mask) -> tuple[Vector, Vector]:
        rates, links = self._solver.iterate()
        return (
            np.where(chosen, choice.nodes[:, 0], rates),
            np.where(chosen[self._block.owners], choice.probabilities, links[:, OUT]),
        )

    def _vote(self, round_: int, inbox: Inbox) -> list[Post]:
        posts = self._election.step(round_, inbox, self._states == State.ELECTING)
        while self._election.elected:
            row, outcome = self._election.elected.popitem()
            self._leaders[row] = Leader(self._settings, self._solver.starts_again, *outcome)
        return posts

    def _preside(self, round_: int, row: int, leader: Leader) -> None:
        if (sums := self._poll.totals.pop(row, None)) is not None:
            leader.hear(round_, sums)
        if order := leader.order(round_, partial(self._solver.information_price, row)):
            self._poll.issue(order[0], np.array([row]), order[1])
            self._notice_orders()

    def _start(self, round_: int, rows: Indices, orders: Records) -> None:
        block, settings, m = self._block, self._settings, self._settings.dimension
        whitening = self._whitening
        if self._matrix:
            whitening[rows] = lower_triangles(orders["whitening"], m)
            whitened = (whitening * block.regressors[:, None, :]).sum(axis=2)
            self._information[rows] = outer(whitened[rows])
        scales = np.ones((3, block.size))
        scales[:, rows] = orders["cost"], orders["typical information"], orders["sensors"]
        election = self._election
        self._tree = election.tree
        consensus = election.tree if settings.tree_consensus else election.tree | election.strong
        degrees = np.column_stack([election.degrees[block.owners], election.peer_degrees])
        link_prices = np.zeros((len(block.owners), 2))
        if settings.route_prices:
            link_prices = settings.alpha_links * self._routes.prices()
        for row, leader in self._leaders.items():
            if leader.criterion and row in rows:
                self._solver.appoint(row, leader.criterion)
        self._solver.start(
            round_,
            Briefing(
                rows=block.marking(rows),
                factors=whitening / np.sqrt(settings.gamma),
                information=self._information,
                cost=scales[0],
                typical_information=scales[1],
                sensors=scales[2],
                link_prices=link_prices,
                parents=election.parents,
                consensus=consensus,
                degrees=degrees.clip(1, TREE_DEGREE if settings.tree_consensus else np.inf),
            ),
        )
        # After a change of units, a late price in the old ones would throw the iterates far off.
        self._newest.ignore_before(round_, block.marking(rows)[block.owners])
        self.stage[rows] = Stage.RELAXED
        self._move("start", rows)

    def _check(self, round_: int, rows: Indices, orders: Records) -> None:
        self._carry_out(rows, orders)
        self._checks.begin(round_, rows, orders)
        self._move("check", rows)

    def _retire(self, round_: int, rows: Indices, orders: Records) -> None:
        """The last check has told each node who is in the core: by its offers, and its reports."""
        block, election, checks = self._block, self._election, self._checks
        told = block.marking(rows)
        # A node stays if the plan uses it or a node below it in the tree, or if it is the leader.
        to_used_branch = self._poll.reported(Report._fields.index("used")) > 0
        staying = checks.in_use() | (block.total(to_used_branch) > 0) | (election.parents < 0)
        upward, uplinks = election.tree & ~election.children, block.peers >= self._settings.sensors
        needed = to_used_branch | checks.repair.open_links()
        dropped = told[block.owners] & ~(needed | ((upward | uplinks) & staying[block.owners]))

        self._carry_out(rows, orders)
        block.reliabilities[dropped] = 0
        self._solver.narrow(round_, told & ~staying, dropped)
        self._poll.unchecked |= dropped  # no more checks go down these, or reports come up
        retiring = np.flatnonzero(told & ~staying)
        self._move("retire", retiring)
        if self._settings.mortal:
            self._tree &= ~dropped | upward
        else:
            self._tree &= ~dropped
            self._poll.finished |= dropped
            self.status[retiring] = Status.CONVERGED
            self._move("stop", retiring)

    def _stop(self, round_: int, rows: Indices, orders: Records) -> None:
        self._carry_out(rows, orders)
        self.status[rows] = orders["status"]
        self._move("stop", rows)

    def _carry_out(self, rows: Indices, orders: Records) -> None:
        """What an order asks for besides its own event: to keep a plan, and to change weights."""

        def told(do: Do) -> Indices:
            return rows[orders["do"] & do > 0]

        self._checks.keep(self._block.marking(told(Do.KEEP)), self.stage == Stage.RELAXED)
        self._checks.change_weights(rows, orders)
        self.stage[told(Do.REWEIGHT)] = Stage.REWEIGHTING
        self.stage[told(Do.ROUND if self._settings.drain else Do.POLISH)] = Stage.ROUNDING

    def _carry_on_check(self, round_: int, inbox: Inbox) -> list[Post]:
        posts, rows = self._checks.step(round_, inbox, self._states == State.CHECKING)
        if len(rows):
            self._poll.submit(rows, self._checks.repair.serials[rows], self._checks.reports(rows))
            self._move("report due", rows)
        return posts
