"""A sensor's part in a check, and in the search for a sparse plan that the checks steer.

A check freezes a copy of the iterate, repairs it into a plan that meets the routing constraints,
and works out the sensor's share of the dual bound. In the repair, each receiver *offers* the most
that it can take on a link. The sensor's report goes up the tree, and the leader's next order says
whether to keep that plan, and how to change the weights.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from distsel.methods.consensus.checks.bound import Bound
from distsel.methods.consensus.checks.orders import Do, Report, matrix_size
from distsel.methods.consensus.checks.poll import NEVER
from distsel.methods.consensus.checks.repair import Repair, within_bounds
from distsel.methods.consensus.costs import Choice, Costs, choice_of
from distsel.methods.consensus.solver import BlockSolver
from distsel.methods.matrices import lower_triangles, pack, packed_size
from distsel.node.addresses import join
from distsel.node.contract import Block, Inbox, Indices, Mask, Post, Records, Settings, Vector

DUST = 1e-10  # an unrounded plan drops only what is below this
LEVELS = 1000  # nodes are ranked by nu in so many steps, and ties go to the lowest address


class Check:
    def __init__(self, block: Block, settings: Settings, costs: Costs, shared_prices: bool) -> None:
        block = replace(block, reliabilities=block.reliabilities.copy())  # for `drop`
        self._block, self._settings, self._costs = block, settings, costs
        rows, edges = block.size, len(block.owners)
        self.repair = Repair(block, settings, shared_prices)
        self._bound = Bound(block, settings, costs)
        # Each row's whitened B_i, and the leader's last Y, packed.
        self._information, self.published = np.zeros((2, rows, packed_size(settings.dimension)))
        self.margins = np.zeros(rows)
        self._unfrozen: tuple[Indices, Records] | None = None  # rows, and their orders
        self._budgets = np.full(rows, np.inf)  # the bound need not count plans that cost more
        self._settle_from, self._report_at = np.full((2, rows), NEVER)
        self.offering = np.zeros(edges, dtype=bool)  # the edges on which the repair may speak
        # The best plan so far, and the relaxed one.
        self.kept = self.relaxed = Choice(np.zeros((rows, 2)), *np.zeros((2, edges)))
        self.keeps = np.zeros(rows, dtype=bool)  # the rows that have been told to keep a plan
        self._challenged, self._suspects = np.zeros((2, rows), dtype=bool)  # ever, and now

    def start(self, information: Vector) -> None:
        """In new units."""
        self._information, self.published[:] = information, 0

    def drop(self, edges: Mask) -> None:
        """The links on these edges are never used again."""
        self._block.reliabilities[edges] = 0

    def begin(self, round_: int, rows: Indices, orders: Records) -> None:
        """Before the solver's step of this round, after which the iterate is frozen."""
        settings, self._unfrozen = self._settings, (rows, orders)
        self.margins[rows], self._budgets[rows] = orders["margin"], orders["budget"]
        if matrix_size(settings):
            roots = lower_triangles(orders["price"], settings.dimension)
            self.published[rows] = pack((roots[:, :, None, :] * roots[:, None, :, :]).sum(axis=3))
        settle = orders["settle"].astype(np.intp)
        self._settle_from[rows] = round_ + (settle // 2 if settings.lossy else 1)
        self._report_at[rows] = round_ + settle

    def step(
        self, round_: int, inbox: Inbox, checking: Mask, solver: BlockSolver
    ) -> tuple[list[Post], Indices]:
        """The repair's posts, and the rows whose report is due."""
        if self._unfrozen:
            (rows, orders), self._unfrozen = self._unfrozen, None
            mask = self._block.marking(rows)
            floors = np.where(orders["do"] & Do.ROUND, max(self._settings.delta, DUST), DUST)
            self.repair.begin(mask, orders["serial"], floors, solver.x, solver.link_prices)
            edges = mask[self._block.owners]
            self.offering[edges] = solver.listening(round_)[edges]
        posts = self.repair.step(inbox, checking, checking & (round_ >= self._settle_from))
        return posts, np.flatnonzero(checking & (round_ >= self._report_at))

    def reports(self, rows: Indices) -> Vector:
        """Each row's `Report`, followed by the information that its repaired rate gives."""
        block, repair, costs, choice = self._block, self.repair, self._costs, self.repair.choice()
        ending = block.marking(rows)
        rate_worth = (self.published * self._information).sum(axis=1)
        bound, worth = self._bound.at(ending, rate_worth, repair.prices(), self._budgets)
        report = Report(
            weakest=self._weakness(choice),
            weakest_kept=self._weakness(self.kept),
            cost=costs.of(choice),
            first_cost=costs.of(choice, first=True),
            bound=bound,
            count_=costs.count(choice),
            digest=repair.digest(),
            starved=repair.rates < block.min_rates * (1 - 1e-9),
            worth=worth,
            core=self.in_use(),
            suspect=choice.nodes[:, 1] * self._suspects,
        )
        information = repair.rates[:, None] * self._information[:, : matrix_size(self._settings)]
        return np.column_stack([*report, information])[rows]

    def in_use(self) -> Mask:
        """The rows that the last check's plan needs, or that have a link open."""
        return (self.repair.rates > 0) | (self._block.total(self.repair.open_links()) > 0)

    def _weakness(self, choice: Choice) -> Vector:
        """One number whose least, over the network, names the next node to challenge."""
        awake = choice.nodes[:, 1]
        ranks = join(np.ceil(LEVELS * awake).astype(np.intp), self._block.addresses)
        dispensable = (awake > 0) & ~self._challenged & (self._block.min_rates == 0)
        return np.where(dispensable, ranks, np.inf)

    def keep(self, told: Indices, relaxing: Mask) -> None:
        """The last check's plan is the best so far."""
        if len(told):
            rows, checked = self._block.marking(told), self.repair.choice()
            self.keeps |= rows
            self.kept = self.kept.taking(checked, rows, self._block)
            self.relaxed = self.relaxed.taking(checked, rows & relaxing, self._block)

    def change_weights(self, rows: Indices, orders: Records, solver: BlockSolver) -> None:
        block, costs = self._block, self._costs
        if not (orders["do"] & (Do.REWEIGHT | Do.CHALLENGE)).any():
            return
        reweight, challenge = (
            block.marking(rows[orders["do"] & do > 0]) for do in (Do.REWEIGHT, Do.CHALLENGE)
        )
        factors = np.ones(block.size)
        factors[rows] = orders["epsilon_factor"]
        suspects = block.marking(rows[orders["suspect"] == block.addresses[rows]])
        self._challenged |= suspects
        self._suspects[rows] = suspects[rows]
        iterate = within_bounds(block, *solver.x)
        costs.reweight(reweight, choice_of(block, *iterate), factors, suspects)
        costs.reweight(challenge, self.kept, factors, suspects)

    def confine(self, rows: Mask) -> None:
        """To the kept plan's support. The prices of the other weights are forgotten."""
        self._costs.confine(rows, self.kept)
        self.published[:] = 0
