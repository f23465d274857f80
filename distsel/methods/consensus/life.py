"""A sensor's whole life: elect a leader, run a solver, check the plan when told, and stop.

    ELECTING --order heard--> WAITING --start--> SOLVING --check--> CHECKING
                                 |                | | ^                 |
                                 |                | | +--report due-----+
                                 |                | +--retire--> RETIRED
                                 |                |                 |
                                 +------stop------+-----------------+--> STOPPED

`start`, `check`, `retire` and `stop` are the leader's orders, each in the round that it names. The
solver goes on iterating during a check, which works on a frozen copy. `start` comes again if the
solver is getting nowhere, and `polish` starts it once more on the sparse plan's support.

Once the relaxed problem is solved, only its *core* goes on: the nodes and links of its plan, and
the tree between those nodes and the leader. All others retire. They stop at once, unless sensors
may die: then they wait for the stop, since it may fall to them to notice a death.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum

import numpy as np

from distsel.methods.consensus.checks.check import Check
from distsel.methods.consensus.checks.leader import Leader
from distsel.methods.consensus.checks.orders import Do, Report, census, order_records
from distsel.methods.consensus.checks.poll import Poll
from distsel.methods.consensus.costs import Choice, Costs
from distsel.methods.consensus.setup.election import Election
from distsel.methods.consensus.setup.peers import Peers
from distsel.methods.consensus.setup.routes import Routes
from distsel.methods.consensus.solver import Algorithm, BlockProblem, BlockSolver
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
    (State.SOLVING, "polish"): State.SOLVING,
    (State.SOLVING, "stop"): State.STOPPED,
    (State.CHECKING, "report due"): State.SOLVING,
    (State.RETIRED, "stop"): State.STOPPED,
}
ITERATING = {State.SOLVING, State.CHECKING}


class Life:
    _problem: BlockProblem  # these two are made at the start
    _solver: BlockSolver

    def __init__(self, algorithm: Algorithm, block: Block, settings: Settings) -> None:
        self._algorithm, self._block, self._settings = algorithm, block, settings
        rows, edges, orders = block.size, len(block.owners), order_records(settings)
        self._costs = Costs(block, settings)
        own_census = census(block, settings, self._costs)
        self._election = Election(block, settings, own_census, orders["start"])
        self._routes, self._peers = Routes(block, settings.sensors), Peers(block, settings)
        self._poll = Poll(block, self._election, settings, orders)
        self._checks = Check(block, settings, self._costs, algorithm.shared_prices)
        self._newest = Newest(edges, of_each_topic=True)
        self._leaders: dict[int, Leader] = {}
        parts = self._election, self._routes, self._peers, self._poll, self._checks.repair
        self.topics = {name: record for part in parts for name, record in part.topics.items()}
        self.topics |= algorithm.topics

        self.status, self.stage = np.zeros((2, rows), dtype=np.intp)
        self.progress: Sequence[ProgressReport] = ()
        self._states = np.full(rows, State.ELECTING)
        self._present = {State.ELECTING}  # the states that some row is in
        self._edges_by_state = self._sort_edges()
        self._obey = {
            "start": self._start,
            "check": self._check,
            "retire": self._retire,
            "polish": self._polish,
            "stop": self._stop,
        }
        self._tree = np.zeros(edges, dtype=bool)  # the edges on which orders may come
        self._made_at = 0  # the round in which the solver was made; 0 until one is

    def step(self, round_: int, inbox: Inbox, awake: Mask | None = None) -> list[Post]:
        posts: list[Post] = []
        inbox = self._newest(inbox)
        self._poll.read(round_, inbox)
        self._peers.read(inbox)
        self._notice_orders()
        if State.ELECTING in self._present:
            posts += self._vote(round_, inbox)
        if min(self._present) < State.SOLVING:
            posts += self._peers.invite(round_, self._states < State.SOLVING)
        if self._settings.route_prices and (State.ELECTING in self._present or "route" in inbox):
            posts += self._routes.step(inbox, self._states == State.ELECTING)
        for row, leader in self._leaders.items():
            self._preside(round_, row, leader)
        for kind, rows, orders in self._poll.due(round_):
            self._obey[kind](round_, rows, orders)
        passing = self._poll.passing()
        if self._present & ITERATING:
            posts += self._iterate(round_, inbox, awake, passing)
        if State.CHECKING in self._present or "offer" in inbox:
            posts += self._carry_on_check(round_, inbox)
        if passing:
            posts += self._tell_degrees(passing)
        posts += self._poll.posts(passing)
        if self._poll.has_faint_edges:
            posts = self._poll.taking_turns(round_, posts)
        if State.STOPPED in self._present:
            *_, running = self._edges_by_state
            posts = [post.only(running[post.edges]) for post in posts]
        return [post for post in posts if len(post.edges)]

    def _iterate(
        self, round_: int, inbox: Inbox, awake: Mask | None, passing: dict[str, Mask]
    ) -> list[Post]:
        """Where an order must be repeated, the solver that it ends leaves the air to it."""
        heard = inbox if round_ > self._made_at else None
        if not (self._settings.lossy and passing.keys() - {"check"}):
            return self._solver.step(round_, heard, awake)
        free = ~np.any([rows for kind, rows in passing.items() if kind != "check"], axis=0)
        posts = self._solver.step(round_, heard, free if awake is None else free & awake)
        return [post.only(free[self._block.owners[post.edges]]) for post in posts]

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
        listening = self._solver.listening(round_) | self._tree if self._made_at else self._tree
        if self._present == {State.SOLVING}:
            return listening
        starting, checking, running = self._edges_by_state
        return (listening | starting | (self._checks.offering & checking)) & running

    def plan(self) -> tuple[Vector, Vector]:
        return self._iterate_or(self._checks.kept, self.status != Status.RUNNING)

    def kept(self) -> Kept:
        checks = self._checks
        relaxed, best = (
            self._iterate_or(one, checks.keeps) for one in (checks.relaxed, checks.kept)
        )
        return Kept(relaxed, best, self._peers.graph)

    def observed(self) -> Observed:
        """In the user's units, of the rows that are iterating."""
        if not self._present & ITERATING:
            return {}
        settings, states = self._settings, self._states
        rows = np.flatnonzero((states == State.SOLVING) | (states == State.CHECKING)).tolist()
        values = {
            name: {row: by_row[row] for row in rows if row in by_row}
            for name, by_row in self._solver.recorded().items()
        }
        if settings.rules.has_gamma:
            factor, whitened = (
                self._problem.factor,
                unpack(self._solver.Y[rows], settings.dimension),
            )
            values["Y"] = dict(
                zip(rows, settings.gamma * factor.T @ whitened @ factor, strict=True)
            )
        return values

    def proof(self) -> Proof | None:
        return next(filter(None, (leader.proof() for leader in self._leaders.values())), None)

    def _iterate_or(self, choice: Choice, chosen: Mask) -> tuple[Vector, Vector]:
        if not self._made_at:
            return choice.nodes[:, 0], choice.probabilities
        rates, links = self._solver.x
        return (
            np.where(chosen, choice.nodes[:, 0], rates),
            np.where(chosen[self._block.owners], choice.probabilities, links[:, OUT]),
        )

    def _vote(self, round_: int, inbox: Inbox) -> list[Post]:
        posts = self._election.step(round_, inbox, self._states == State.ELECTING)
        while self._election.elected:
            row, outcome = self._election.elected.popitem()
            self._leaders[row] = Leader(self._settings, self._algorithm.starts_again, *outcome)
        return posts

    def _preside(self, round_: int, row: int, leader: Leader) -> None:
        if (sums := self._poll.totals.pop(row, None)) is not None:
            leader.hear(round_, sums)
        if order := leader.order(round_, lambda: self._solver.Y[row]):
            self._poll.issue(order[0], np.array([row]), order[1])
            self._notice_orders()

    def _tell_degrees(self, passing: dict[str, Mask]) -> list[Post]:
        election, peers = self._election, self._peers
        if "start" in passing and not self._made_at:
            return [peers.tell(passing["start"], peers.choose(passing["start"], election))]
        if "retire" in passing:
            _, needed = self._core()
            return [peers.tell(passing["retire"], (election.tree | peers.graph) & needed)]
        return []

    def _make_solver(self, round_: int, problem: BlockProblem) -> None:
        self._problem, self._made_at = problem, round_
        self._solver = self._algorithm.make(problem)
        # Late mail from the last solver, perhaps in other units, would throw this one far off.
        self._newest.ignore_before(round_)

    def _start(self, round_: int, rows: Indices, orders: Records) -> None:
        block, settings, order = self._block, self._settings, orders[0]
        whitening = np.zeros((settings.dimension, settings.dimension))  # P
        if settings.rules.has_gamma:
            (whitening,) = lower_triangles(orders["whitening"][:1], settings.dimension)
        information = outer((whitening * block.regressors[:, None, :]).sum(axis=2))
        self._checks.start(information)
        self._tree = self._election.tree
        problem = BlockProblem(
            block=block,
            settings=settings,
            rows=block.marking(rows),
            costs=self._costs,
            margins=self._checks.margins,
            published=self._checks.published,
            information=information,
            factor=whitening / np.sqrt(settings.gamma),
            sensors=int(order["sensors"]),
            typical_cost=float(order["cost"]),
            typical_information=float(order["typical information"]),
            peers=self._peers.edges,
            degrees=self._peers.degrees(),
            parents=self._election.parents,
            first_link_prices=settings.route_prices * settings.alpha_links * self._routes.prices(),
            started=round_,
        )
        self._make_solver(round_, problem)
        self.stage[rows] = Stage.RELAXED
        self._move("start", rows)

    def _check(self, round_: int, rows: Indices, orders: Records) -> None:
        self._carry_out(rows, orders)
        self._checks.begin(round_, rows, orders)
        self._move("check", rows)

    def _core(self) -> tuple[Mask, Mask]:
        """The rows that stay, and the edges that they need, as the last check has told them."""
        block, election = self._block, self._election
        # A node stays if the plan uses it or a node below it in the tree, or if it is the leader.
        to_used_branch = self._poll.reported(Report._fields.index("core")) > 0
        staying = self._checks.in_use() | (block.total(to_used_branch) > 0) | (election.parents < 0)
        upward, uplinks = election.tree & ~election.children, block.peers >= self._settings.sensors
        needed = to_used_branch | self._checks.repair.open_links()
        return staying, needed | ((upward | uplinks) & staying[block.owners])

    def _retire(self, round_: int, rows: Indices, orders: Records) -> None:
        block, election, told = self._block, self._election, self._block.marking(rows)
        staying, needed = self._core()
        dropped = told[block.owners] & ~needed
        self._carry_out(rows, orders)
        self._checks.drop(dropped)
        self._poll.unchecked |= dropped  # no more checks go down these, or reports come up
        core = replace(
            self._problem,
            block=replace(block, reliabilities=block.reliabilities * needed[:, None]),
            rows=told & staying,
            sensors=int(orders["sensors"][0]),
            peers=self._peers.edges,
            degrees=self._peers.degrees(),
            first_link_prices=np.zeros(block.reliabilities.shape),
            reweighting=True,
        )
        self._make_solver(round_, core)
        retiring = np.flatnonzero(told & ~staying)
        self._move("retire", retiring)
        if self._settings.mortal:
            self._tree &= ~dropped | ~election.children
        else:
            self._tree &= ~dropped
            self._poll.finished |= dropped
            self.status[retiring] = Status.CONVERGED
            self._move("stop", retiring)

    def _polish(self, round_: int, rows: Indices, orders: Records) -> None:
        """A new solver gets there sooner than one whose steps and prices suit other weights."""
        self._checks.keep(rows[orders["do"] & Do.KEEP > 0], self.stage == Stage.RELAXED)
        self._checks.confine(self._block.marking(rows))
        self._make_solver(round_, replace(self._problem, started=round_, reweighting=False))
        self.stage[rows] = Stage.ROUNDING
        self._move("polish", rows)

    def _stop(self, round_: int, rows: Indices, orders: Records) -> None:
        self._checks.keep(rows[orders["do"] & Do.KEEP > 0], self.stage == Stage.RELAXED)
        self.status[rows] = orders["status"]
        self._move("stop", rows)

    def _carry_out(self, rows: Indices, orders: Records) -> None:
        """What an order asks for besides its own event: to keep a plan, and to change weights."""

        def told(do: Do) -> Indices:
            return rows[orders["do"] & do > 0]

        self._checks.keep(told(Do.KEEP), self.stage == Stage.RELAXED)
        self._checks.change_weights(rows, orders, self._solver)
        self.stage[told(Do.REWEIGHT)] = Stage.REWEIGHTING
        if self._settings.drain:
            self.stage[told(Do.ROUND)] = Stage.ROUNDING

    def _carry_on_check(self, round_: int, inbox: Inbox) -> list[Post]:
        checking = self._states == State.CHECKING
        posts, rows = self._checks.step(round_, inbox, checking, self._solver)
        if len(rows):
            self._poll.submit(rows, self._checks.repair.serials[rows], self._checks.reports(rows))
            self._move("report due", rows)
        return posts
