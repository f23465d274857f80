"""`coba`: consensus-based dual decomposition, after Simonetto and Jamali-Rad (JOTA 168, 2016).

The quality constraint is sum_i (r_i B_i - N_i) >= 0, where sensor i's share N_i lies in C / J.
It is priced by Y, of which each sensor has a copy. Sensor i also prices its own flow (lambda) and
each incoming link's T_pi <= r_i (v). An iteration is

    x_i      = argmin of the sensor's Lagrangian over its own set
    Y_i      = project(consensus^phi (Y_i + alpha (N_i - r_i B_i)))
    lambda_i = max(0, lambda_i + alpha (inflow - outflow)),   v = max(0, v + alpha (T_pi - r_i))

and the answer is the running mean of the minimisers. The link values go out in an iteration's
first round and the new prices in its second, so it takes max(phi, 2) rounds.

A constant alpha must be long for the prices to get far, and short for the mean to come near. So
unless the user fixes it, it falls as 1/k, and the mean weighs iteration k by about k^2.
"""

from __future__ import annotations

import numpy as np

from distsel.methods.consensus.criteria import cheapest_mean_square
from distsel.methods.consensus.solver import Algorithm, BlockProblem
from distsel.methods.matrices import pack, packed_size, unpack
from distsel.methods.weights import metropolis_weights
from distsel.node.contract import IN, OUT, Inbox, Mask, Observed, Post, Settings, Vector

# The bounded part of the cone: Y's eigenvalues, as multiples of a typical sensor's price.
PRICE_RANGE = (1e-3, 1e3)
RELAY_STEP = 0.8  # with relays a rate is 0 or the whole cap, so the subgradients are larger
INFORMATION_STEP = 0.25  # Y's step, beside that of the routing prices
FIRST_STEP, HALVED_AFTER = 1.5, 600  # iterations. After a longer first step, prices overshoot.
RECENCY = 2  # the power of k in the mean's weights


def algorithm(settings: Settings) -> Algorithm:
    topics = dict.fromkeys(("link", "flow price", "link price"), np.dtype("<f8"))
    price = np.dtype(("<f8", (packed_size(settings.dimension),)))
    return Algorithm(Coba, {"price": price, **topics}, starts_again=False)


class Coba:
    def __init__(self, problem: BlockProblem) -> None:
        block, settings = problem.block, problem.settings
        self._problem, self._block, self._settings = problem, block, settings
        rows, edges = block.size, len(block.owners)
        self._length = max(settings.consensus_steps, 2)
        self._iterations = 0
        self._typical_price = problem.typical_cost / problem.typical_information
        self._mixing = problem.peers * metropolis_weights(*problem.degrees.T)
        self._listeners = problem.peers.copy()  # those that need the flow price
        self._tried = np.zeros(edges, dtype=bool)  # those whose flow price this end needs

        self._copies = np.tile(self._typical_price * pack(np.eye(settings.dimension)), (rows, 1))
        self._flow_prices, self._their_flow_prices = np.zeros(rows), np.zeros(edges)
        self._cap_prices = np.zeros((edges, 2))  # v of the (out, in) link
        self._repriced = np.zeros(edges, dtype=bool)
        self._rates, self._caps, self._links = np.zeros(rows), np.zeros(rows), np.zeros((edges, 2))
        self._mean_rates, self._mean_links = np.zeros(rows), np.zeros((edges, 2))
        self._mean_copies, self._mean_prices = self._copies.copy(), np.zeros(edges)

    def step(self, round_: int, heard: Inbox | None, awake: Mask | None = None) -> list[Post]:
        """It is refused a run in which sensors skip rounds."""
        if heard is not None:
            self._read(round_, heard)
        if round_ % self._length == 0:
            self._minimise()
            self._price_information()
        return self._posts(round_ % self._length)

    def _read(self, round_: int, inbox: Inbox) -> None:
        block = self._block
        if post := inbox.get("price"):
            rows = block.owners[post.edges]
            pulls = self._mixing[post.edges, None] * (post.records - self._copies[rows])
            np.add.at(self._copies, rows, pulls)
        if post := inbox.get("flow price"):
            self._their_flow_prices[post.edges] = post.records
        if post := inbox.get("link price"):
            self._cap_prices[post.edges, OUT] = post.records
        if round_ % self._length == 1:
            self._links[:, IN] = 0
            if post := inbox.get("link"):
                self._links[post.edges, IN] = post.records
                self._listeners[post.edges] = True
            self._price_routing()

    def _posts(self, phase: int) -> list[Post]:
        block, posts = self._block, []
        if phase == 0:
            edges = np.flatnonzero(self._links[:, OUT] * (block.peers < self._settings.sensors))
            self._tried[edges] = True
            posts.append(Post("link", edges, self._links[edges, OUT]))
        elif phase == 1:
            edges = np.flatnonzero(self._listeners)
            posts.append(Post("flow price", edges, self._flow_prices[block.owners[edges]], True))
            edges = np.flatnonzero(self._repriced)
            posts.append(Post("link price", edges, self._cap_prices[edges, IN]))
        if phase < self._settings.consensus_steps:
            edges = np.flatnonzero(self._mixing)
            posts.append(Post("price", edges, self._copies[block.owners[edges]], True))
        return posts

    def _step_size(self) -> float:
        settings = self._settings
        falling = FIRST_STEP / (1 + self._iterations / HALVED_AFTER)
        step = falling if settings.falling_step else settings.step_size
        return step * (RELAY_STEP if settings.rules.has_relays else 1.0)

    def _newest_share(self) -> float:
        """Of the running mean."""
        recency = RECENCY if self._settings.falling_step else 0
        return (1 + recency) / (max(self._iterations, 1) + recency)

    def _minimise(self) -> None:
        """Off; or fully on with its cheapest link; or at 1/k with its k cheapest links."""
        block, costs, m = self._block, self._problem.costs, self._settings.dimension
        values, vectors = np.linalg.eigh(unpack(self._copies, m))
        values = values.clip(*np.multiply(PRICE_RANGE, self._typical_price))
        self._copies = pack((vectors * values[:, None]) @ vectors.swapaxes(1, 2))

        rate_costs = costs.nodes[:, 0] + self._flow_prices * block.max_rates
        rate_costs -= (self._copies * self._problem.information).sum(axis=1)
        relays = self._settings.rules.has_relays
        cap_costs = costs.nodes[:, 1] + np.minimum(rate_costs, 0) if relays else rate_costs
        cap_costs = cap_costs - block.total(self._cap_prices[:, IN])
        margin = self._their_flow_prices - self._flow_prices[block.owners]
        link_costs = costs.links + self._cap_prices[:, OUT] + margin * block.reliabilities[:, OUT]

        self._caps = np.where((cap_costs < 0) & self._problem.rows, 1.0, 0.0)
        self._links[:, OUT] = 0
        paying = np.flatnonzero((link_costs < 0) & self._problem.rows[block.owners])
        paying = paying[np.lexsort((link_costs[paying], block.owners[paying]))]
        owners = block.owners[paying]
        places = np.arange(len(paying)) - np.searchsorted(owners, owners)
        if len(paying):
            table = np.full((block.size, places.max() + 1), np.inf)
            table[owners, places] = link_costs[paying]
            means = (cap_costs[:, None] + table.cumsum(axis=1)) / np.arange(1, table.shape[1] + 1)
            counts = np.where(means.min(axis=1) < 0, means.argmin(axis=1) + 1, 0)
            self._caps[counts > 0] = 1 / counts[counts > 0]
            self._links[paying, OUT] = self._caps[owners] * (places < counts[owners])
        self._rates = self._caps * (rate_costs < 0) if relays else self._caps
        self._iterations += 1

    def _price_information(self) -> None:
        problem, copies = self._problem, unpack(self._copies, self._settings.dimension)
        shares = pack(cheapest_mean_square(problem.factor, copies))
        shares *= ((1 + problem.margins) / problem.sensors)[:, None]
        self._mean_copies += self._newest_share() * (self._copies - self._mean_copies)
        step = (
            INFORMATION_STEP * self._step_size() * self._typical_price / problem.typical_information
        )
        self._copies += step * (shares - self._rates[:, None] * problem.information)

    def _price_routing(self) -> None:
        block, links = self._block, self._links
        fresh = self._newest_share()
        self._mean_rates += fresh * (self._rates - self._mean_rates)
        self._mean_links += fresh * (links - self._mean_links)
        paid = (
            self._flow_prices[block.owners] * block.reliabilities[:, IN] + self._cap_prices[:, IN]
        )
        self._mean_prices += fresh * (paid - self._mean_prices)

        step = self._step_size() * self._problem.typical_cost
        carried = links * block.reliabilities
        excess = block.max_rates * self._rates + block.total(carried[:, IN] - carried[:, OUT])
        self._flow_prices = np.maximum(self._flow_prices + step * excess, 0)
        rise = step * (links[:, IN] - self._caps[block.owners])
        prices = np.maximum(self._cap_prices[:, IN] + rise, 0)
        self._repriced = prices != self._cap_prices[:, IN]
        self._cap_prices[:, IN] = prices

    def listening(self, round_: int) -> Mask:
        return self._listeners | self._tried | (round_ % self._length == 0)

    @property
    def x(self) -> tuple[Vector, Vector]:
        return self._mean_rates, self._mean_links

    @property
    def Y(self) -> Vector:
        return self._mean_copies

    @property
    def link_prices(self) -> Vector:
        return np.outer(self._mean_prices * self._listeners, [0, -1])

    def recorded(self) -> Observed:
        return {"flow_price": dict(enumerate(self._flow_prices))}
