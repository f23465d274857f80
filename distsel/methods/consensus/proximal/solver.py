"""`proximal`: dual decomposition with a proximal local step.

Sensor i holds its rate r, its outgoing probabilities Tout, a copy Tin of each incoming one, and a
copy Y of the price of information. With the copies, every constraint is its own except for

    Tout_ip = Tin_ip on each link,    Y_i = Y_j for each peer.

Each of those is an `Agreement`. `Proximal.step` is the round, as docs/methods.md gives it.
"""

from __future__ import annotations

import numpy as np

from distsel.methods.consensus.checks.orders import PERIOD
from distsel.methods.consensus.proximal.agreement import (
    CORE_SCHEDULE,
    SCHEDULE,
    Agreement,
    anchor_weight,
)
from distsel.methods.consensus.proximal.demand import Demand
from distsel.methods.consensus.proximal.exchange import Alone, Changes, Exchange, Snapshots
from distsel.methods.consensus.proximal.idle_links import IdleLinks
from distsel.methods.consensus.proximal.local_step import LocalStep
from distsel.methods.consensus.proximal.sleep import Sleep
from distsel.methods.consensus.solver import Algorithm, BlockProblem
from distsel.methods.matrices import pack, packed_size
from distsel.node.contract import Inbox, Mask, Observed, Post, Settings, Vector

# First steps, in units that the problem's typical sizes make free of scale. They adapt within
# these ranges, so a factor of three either way changes little.
LINK_STEP, LINK_RANGE = 0.05, (1e-9, 10.0)  # the price of a very faint link has far to go
PRICE_STEP, PRICE_RANGE = 0.4, (1e-4, 1e5)
# With stale copies, wider ranges let an infeasible problem's prices outgrow the proof of it.
STALE_LINK_RANGE, STALE_PRICE_RANGE = (1e-6, 10.0), (1e-4, 1e3)
ROUTED_LINK_STEP = 0.2  # prices that start near their place need not move as fast
SLEEPY_PRICE_STEP = 0.15  # few sensors stay awake to share the demand
NODE_STEP = 3.0  # a rate has no other end: it is held only so that its minimiser is unique
FIRST_PRICE = 0.5  # of what information costs at a typical sensor; the best ones are cheaper
TREE_DEGREE = 4.0  # a hub of the tree would otherwise slow every edge that it has


class Proximal:
    def __init__(self, problem: BlockProblem) -> None:
        self._problem = problem
        self._nodes, self._links, self._prices, demand = _first_agreements(problem)
        self._local = LocalStep(problem, self._nodes, self._links, self._prices)
        self._exchanges = self._connect()
        leading = problem.rows & (problem.parents < 0) & problem.settings.rules.has_gamma
        leaders = np.flatnonzero(leading).tolist()
        self._demands = [Demand(problem, row, demand, self._local) for row in leaders]
        # The schedule of restarts counts from the last new start, in step with the checks.
        self._origin = problem.started - problem.started % PERIOD
        self._schedule = CORE_SCHEDULE if problem.reweighting else SCHEDULE

    def step(self, round_: int, heard: Inbox | None, awake: Mask | None = None) -> list[Post]:
        if heard is not None:
            self._agree(round_, heard)  # g <- x + x' - g, u <- u + (x - x') / t, and the anchor
        for demand in self._demands:
            demand.choose()  # the leader's extra Y <- argmax h(Y) - |Y - z|^2 / 2t
        self._local.solve()  # x, Y <- the saddle point, near the centres z = g - t u
        return [post for exchange in self._exchanges for post in exchange.send()]

    def _agree(self, round_: int, heard: Inbox) -> None:
        weight = anchor_weight(round_ - self._origin, self._schedule)
        for exchange in self._exchanges:
            exchange.receive(round_, heard, weight)
        for demand in self._demands:
            demand.agree(weight)

    def _connect(self) -> list[Exchange]:
        """The savings of --frugal wrap the plain exchanges."""
        problem, local, settings = self._problem, self._local, self._problem.settings
        plain = Snapshots if settings.lossy else Changes
        links: Exchange = plain("link", self._links, local.links, problem)
        if settings.silence:
            links = IdleLinks(links, self._links, local.links)
        if not settings.rules.has_gamma:
            return [Alone(self._nodes, local.nodes), links]
        prices: Exchange = plain("price", self._prices, local.Y, problem)
        if settings.sleep:
            prices = Sleep(prices, self._prices, local, problem)
        return [Alone(self._nodes, local.nodes), links, prices]

    def listening(self, round_: int) -> Mask:
        _, links, *prices = self._exchanges
        return links.listening() | prices[0].listening() if prices else links.listening()

    @property
    def x(self) -> tuple[Vector, Vector]:
        return np.minimum(self._local.nodes[:, 0], 1), self._local.links

    @property
    def Y(self) -> Vector:
        return self._local.Y

    @property
    def link_prices(self) -> Vector:
        return self._links.u

    def recorded(self) -> Observed:
        return {"flow_price": dict(enumerate(self._local.flow_prices.copy()))}


class Skipping(Proximal):
    """The kernels work on every row, so the choices of those that are not awake are put back."""

    def step(self, round_: int, heard: Inbox | None, awake: Mask | None = None) -> list[Post]:
        if awake is None:
            return super().step(round_, heard)
        local, rows, edges = self._local, ~awake, ~awake[self._problem.block.owners]
        parts = [(array, rows) for array in (local.nodes, local.Y, self._nodes.g)]
        parts += [(array, edges) for array in (local.links, self._links.mine, self._prices.mine)]
        kept = [(array, where, array[where]) for array, where in parts]
        demands, self._demands = self._demands, [one for one in self._demands if awake[one.leader]]
        posts = super().step(round_, heard)
        self._demands = demands
        for array, where, values in kept:
            array[where] = values
        return posts


def _first_agreements(problem: BlockProblem) -> tuple[Agreement, Agreement, Agreement, Agreement]:
    """On the rate and nu, on each link, on Y with each peer, and on Y with the demand."""
    settings, rows, edges = problem.settings, problem.block.size, len(problem.peers)
    scale, information = problem.extent / problem.typical_cost, problem.typical_information
    pairs, alone = np.ones((rows, 2)), np.zeros(rows, dtype=bool)
    nodes = Agreement(alone, 0 * pairs, 0, NODE_STEP * scale * pairs, (1, 1))

    t = np.full((edges, 2), (ROUTED_LINK_STEP if settings.route_prices else LINK_STEP) * scale)
    u = problem.first_link_prices * problem.links[:, None]
    links = Agreement(
        problem.links, 0 * t, u, t, STALE_LINK_RANGE if settings.lossy else LINK_RANGE
    )

    g = FIRST_PRICE * problem.typical_cost / information * pack(np.eye(settings.dimension))
    g = np.where(problem.published.any(axis=1, keepdims=True), problem.published, g)
    t = np.full((1, 1), SLEEPY_PRICE_STEP if settings.sleep else PRICE_STEP) / (
        scale * information**2
    )
    degrees = problem.degrees.max(axis=1, keepdims=True)
    degrees = degrees.clip(1, TREE_DEGREE if settings.graph == "tree" else None)
    bounds = STALE_PRICE_RANGE if settings.lossy else PRICE_RANGE
    prices = Agreement(problem.peers, g[problem.block.owners], 0, t * degrees, bounds)
    return nodes, links, prices, Agreement(np.ones(1, dtype=bool), g[:1], 0, t, bounds)


def algorithm(settings: Settings) -> Algorithm:
    plain, size = Snapshots if settings.lossy else Changes, packed_size(settings.dimension)
    topics = {name: plain.record(name, n, settings) for name, n in (("link", 2), ("price", size))}
    topics |= Sleep.topics(size) if settings.sleep else {}
    return Algorithm(Skipping if settings.lossy else Proximal, topics, not settings.lossy)
