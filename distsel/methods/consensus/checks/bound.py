"""Each sensor's part of the dual function: a lower bound on the least of

    cost - worth r + link_prices (Tout, Tin)

in its own set. Any prices on its flow and on its sum of probabilities give one, by weak duality.
The kernel only finds good ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from distsel.kernel import Projection
from distsel.methods.consensus.costs import Costs
from distsel.methods.weights import own_weights
from distsel.node.contract import IN, OUT, Block, Mask, Settings, Vector

ROUNDING = 1e-13  # each price is moved by this share against the bound, so huge ones prove nothing


class Reduced(NamedTuple):
    """What a unit of each variable costs once the flow and the sum are priced too."""

    rate: Vector
    awake: Vector
    out: Vector  # an edge each; 0 where the link does not pay
    inward: Vector
    sum_price: Vector


class Bound:
    def __init__(self, block: Block, settings: Settings, costs: Costs) -> None:
        self._block, self._rules, self._costs = block, settings.rules, costs
        self._projection = Projection(
            settings.problem, block.starts, block.reliabilities, block.max_rates
        )
        # A step this long turns the projection into a linear program, to within its reciprocal
        # for each link in use. Where links cost nothing, dozens are.
        self._long_step = 30 / np.clip(settings.tol, 1e-9, 1e-3)
        full = own_weights(settings, np.ones(1), np.ones(1))  # the same on every sensor
        alphas = [float(weight[0]) for weight in full[:3] if weight[0]] or [1.0]
        self._long_step /= min(alphas)
        # Prices four digits finer than that, or as fine as a double holds.
        self._projection.precision[:] = max(1e-4 / (self._long_step * max(alphas)), 4e-16)
        self._last_prices = np.zeros((block.size, 2))

    def at(
        self, rows: Mask, worth: Vector, link_prices: Vector, budgets: Vector
    ) -> tuple[Vector, Vector]:
        """The bound, and what the minimum rate costs at the margin."""
        worth, link_prices = (1 + ROUNDING) * worth, link_prices - ROUNDING * np.abs(link_prices)
        reduced, weights = self._reduced(rows, worth, link_prices), self._costs.nodes
        if self._rules.all_measure:
            return self._in_link_selection(reduced)
        if self._rules.has_relays:
            waking = reduced.awake + np.minimum(reduced.rate, 0)
            bound, margin = self._under_cap(reduced, waking, budgets, weights[:, 1])
            forced = self._block.min_rates * np.maximum(reduced.rate, 0)
            return bound + forced, margin + forced
        bound, margin = self._under_cap(reduced, reduced.rate, budgets, weights[:, 0])
        return np.where(self._costs.too_weak, 0.0, bound), margin

    def _under_cap(
        self, reduced: Reduced, cap_cost: Vector, budgets: Vector, cap_weights: Vector
    ) -> tuple[Vector, Vector]:
        """Every link that pays is at its cap, and the cap is at its least or at its most.

        Only plans that cost at most the budget are counted. Where rates are tiny, that keeps a
        small error in the prices from being multiplied by a rate of 1.
        """
        most = np.minimum(budgets / np.maximum(cap_weights, 1e-30), 1)
        cost = cap_cost + self._block.total(reduced.out + reduced.inward)
        forced = self._block.min_rates * np.maximum(cost, 0)
        return most * np.minimum(cost, 0) + forced - reduced.sum_price, forced

    def _in_link_selection(self, reduced: Reduced) -> tuple[Vector, Vector]:
        """Link selection: each variable is at the minimum of its own T^2 or -log r."""
        block, rate = self._block, reduced.rate
        best = np.minimum(-reduced.out / 2, 1)
        chosen = np.clip(1 / np.maximum(rate, 1), block.min_rates, 1)
        links = block.total(best * (reduced.out + best) + reduced.inward)
        least = links + rate * chosen - np.log(chosen)
        return least - reduced.sum_price, np.maximum(rate * block.min_rates - 1, 0)

    def _reduced(self, rows: Mask, worth: Vector, link_prices: Vector) -> Reduced:
        block, owners = self._block, self._block.owners
        nodes, links = self._costs.nodes.copy(), link_prices.copy()
        nodes[:, 0] -= worth
        links[:, OUT] += self._costs.links
        links[:, IN] += self._costs.incoming
        flow, total = self._local_prices(rows, nodes, links)
        links[:, OUT] -= flow[owners] * block.reliabilities[:, OUT]
        links[:, OUT] += total[owners]
        links[:, IN] += flow[owners] * block.reliabilities[:, IN]
        out, inward = np.where(block.reliabilities > 0, links.clip(max=0), 0.0).T
        return Reduced(nodes[:, 0] + flow * block.max_rates, nodes[:, 1], out, inward, total)

    def _local_prices(self, rows: Mask, nodes: Vector, links: Vector) -> tuple[Vector, Vector]:
        program = self._projection
        program.node_steps[:] = program.link_steps[:] = self._long_step
        if self._rules.all_measure:
            program.link_steps[:] = 0.5, self._long_step  # the step at which the pull is T^2
        program.lowest[:] = np.where(rows, self._block.min_rates, 0.0)
        program.node_centres[:] = -program.node_steps * nodes
        program.link_centres[:] = -program.link_steps * links
        program.highest[:], program.prices[:] = rows, self._last_prices
        program.run()
        self._last_prices[rows] = program.prices[rows]
        return program.prices[:, 0], program.prices[:, 1]
