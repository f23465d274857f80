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

from typing import Any

import numpy as np

from distsel.methods.consensus.costs import Costs
from distsel.methods.consensus.criteria import Criterion, cheapest_mean_square
from distsel.methods.consensus.solver import Briefing
from distsel.methods.matrices import pack, packed_size, unpack
from distsel.methods.weights import metropolis_weights
from distsel.node.contract import IN, OUT, Block, Inbox, Mask, Post, Settings, Vector

# The bounded part of the cone: Y's eigenvalues, as multiples of a typical sensor's price.
PRICE_RANGE = (1e-3, 1e3)
RELAY_STEP = 0.8  # with relays a rate is 0 or the whole cap, so the subgradients are larger
INFORMATION_STEP = 0.25  # Y's step, beside that of the routing prices
FIRST_STEP, HALVED_AFTER = 1.5, 600  # iterations. After a longer first step, prices overshoot.
RECENCY = 2  # the power of k in the mean's weights


class Coba:
    def __init__(self, block: Block, settings: Settings, costs: Costs) -> None:
        self._block, self._settings, self._costs = block, settings, costs
        rows, edges, m = block.size, len(block.owners), settings.dimension
        self.topics: dict[str, np.dtype[Any]] = {
            "price": np.dtype(("<f8", (packed_size(m),))),
            **dict.fromkeys(("link", "flow price", "link price"), np.dtype("<f8")),
        }
        self.shared_prices = self.starts_again = False
        self.margins = np.zeros(rows)
        self.skipping: Mask | None = None  # it is refused a run in which any might be
        self._length = max(settings.consensus_steps, 2)
        self._briefed = np.zeros(rows, dtype=bool)
        self._iterations = np.zeros(rows)
        self._factors = np.tile(np.eye(m), (rows, 1, 1))
        self._information = np.zeros((rows, packed_size(m)))
        self._scales = np.ones((3, rows))  # a typical cost, a typical information, and J
        self._mixing = np.zeros(edges)  # Metropolis weights
        self._listeners = np.zeros(edges, dtype=bool)  # those that need the flow price
        self._tried = np.zeros(edges, dtype=bool)  # those whose flow price this end needs

        self._copies = np.tile(pack(np.eye(m)), (rows, 1))  # Y
        self._flow_prices, self._their_flow_prices = np.zeros(rows), np.zeros(edges)
        self._cap_prices = np.zeros((edges, 2))  # v of the (out, in) link
        self._repriced = np.zeros(edges, dtype=bool)
        self._rates, self._caps, self._links = np.zeros(rows), np.zeros(rows), np.zeros((edges, 2))
        self._mean_rates, self._mean_links = np.zeros(rows), np.zeros((edges, 2))
        self._mean_copies, self._mean_prices = self._copies.copy(), np.zeros(edges)

    def appoint(self, row: int, criterion: Criterion) -> None:
        """Every sensor holds a share of the demand, so the leader's part is like any other."""

    def start(self, round_: int, briefing: Briefing) -> None:
        rows, edges = briefing.rows, briefing.rows[self._block.owners]
        self._briefed |= rows
        self._factors[rows] = briefing.factors[rows]
        self._information[rows] = briefing.information[rows]
        self._scales[:, rows] = (
            briefing.cost[rows],
            briefing.typical_information[rows],
            briefing.sensors[rows],
        )
        self._copies[rows] *= (briefing.cost / briefing.typical_information)[rows, None]
        # The degrees leave out the weak link that the tree may need, hence one more.
        weights = metropolis_weights(*(briefing.degrees + 1).T)
        self._mixing[edges] = (briefing.consensus * weights)[edges]
        self._listeners |= edges & briefing.consensus

    def announce(self, rows: Mask, prices: Vector) -> None:
        """Every sensor keeps to its own copy."""

    def narrow(self, round_: int, retiring: Mask, dropped: Mask) -> None:
        raise NotImplementedError("coba solves only the relaxed problem, so nobody retires.")

    def absorb(self, round_: int, inbox: Inbox) -> None:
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

    def act(self, round_: int) -> list[Post]:
        block, phase = self._block, round_ % self._length
        posts = []
        if phase == 0:
            self._minimise()
            self._price_information()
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

    def _steps(self) -> Vector:
        settings = self._settings
        falling = FIRST_STEP / (1 + self._iterations / HALVED_AFTER)
        steps = falling if settings.falling_step else np.full(len(falling), settings.step_size)
        return steps * (RELAY_STEP if settings.problem == "ssrls" else 1.0)

    def _newest_share(self) -> Vector:
        """Of the running mean."""
        recency = RECENCY if self._settings.falling_step else 0
        return self._briefed * (1 + recency) / (np.maximum(self._iterations, 1) + recency)

    def _minimise(self) -> None:
        """Off; or fully on with its cheapest link; or at 1/k with its k cheapest links."""
        block, costs, m = self._block, self._costs, self._settings.dimension
        typical = (self._scales[0] / self._scales[1])[:, None]
        values, vectors = np.linalg.eigh(unpack(self._copies, m))
        values = values.clip(PRICE_RANGE[0] * typical, PRICE_RANGE[1] * typical)
        projected = pack((vectors * values[:, None]) @ vectors.swapaxes(1, 2))
        self._copies[self._briefed] = projected[self._briefed]

        rate_costs = costs.nodes[:, 0] + self._flow_prices * block.max_rates
        rate_costs -= (self._copies * self._information).sum(axis=1)
        relays = self._settings.problem == "ssrls"
        cap_costs = costs.nodes[:, 1] + np.minimum(rate_costs, 0) if relays else rate_costs
        cap_costs = cap_costs - block.total(self._cap_prices[:, IN])
        margin = self._their_flow_prices - self._flow_prices[block.owners]
        link_costs = costs.links + self._cap_prices[:, OUT] + margin * block.reliabilities[:, OUT]

        self._caps = np.where(cap_costs < 0, 1.0, 0.0)
        self._links[:, OUT] = 0
        paying = np.flatnonzero(link_costs < 0)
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
        self._iterations += self._briefed

    def _price_information(self) -> None:
        factors, (cost, typical_information, sensors) = self._factors, self._scales
        shares = pack(cheapest_mean_square(factors, unpack(self._copies, factors.shape[1])))
        shares *= ((1 + self.margins) / sensors)[:, None]
        fresh = self._newest_share()
        self._mean_copies += fresh[:, None] * (self._copies - self._mean_copies)
        step = INFORMATION_STEP * self._steps() * self._briefed * cost / typical_information**2
        self._copies += step[:, None] * (shares - self._rates[:, None] * self._information)

    def _price_routing(self) -> None:
        block, links = self._block, self._links
        fresh = self._newest_share()
        self._mean_rates += fresh * (self._rates - self._mean_rates)
        self._mean_links += fresh[block.owners, None] * (links - self._mean_links)
        paid = (
            self._flow_prices[block.owners] * block.reliabilities[:, IN] + self._cap_prices[:, IN]
        )
        self._mean_prices += fresh[block.owners] * (paid - self._mean_prices)

        step = self._steps() * self._scales[0]
        carried = links * block.reliabilities
        excess = block.max_rates * self._rates + block.total(carried[:, IN] - carried[:, OUT])
        self._flow_prices = np.maximum(self._flow_prices + step * excess, 0)
        rise = step[block.owners] * (links[:, IN] - self._caps[block.owners])
        prices = np.maximum(self._cap_prices[:, IN] + rise, 0)
        self._repriced = prices != self._cap_prices[:, IN]
        self._cap_prices[:, IN] = prices

    def listening(self, round_: int) -> Mask:
        return self.in_use() | (round_ % self._length == 0)

    def in_use(self) -> Mask:
        return self._listeners | self._tried

    def iterate(self) -> tuple[Vector, Vector]:
        return self._mean_rates, self._mean_links

    def link_prices(self) -> tuple[Vector, Mask]:
        return np.column_stack([0 * self._mean_prices, -self._mean_prices]), self._listeners

    def prices(self) -> tuple[Vector, Vector]:
        return self._copies, self._flow_prices

    def information_price(self, row: int) -> Vector:
        return self._mean_copies[row]
