"""The fast solver: a small program on a working set, with the rest priced in by its duals.

Under 1% of the links end up active. Each pass solves on the working set, extends the flow
prices to the sensors outside it by shortest paths, and adds the variables whose reduced cost is
negative. When there is none, the extended prices prove the plan optimal for the whole problem.
"""

from __future__ import annotations

import numpy as np

from central.errors import SolverFailure
from central.model import Model, Optimum
from central.problem import Plan, Weights
from central.routes import lowest_links, path_prices, with_routes
from central.support import Support, above, viable

# Interior-point solvers leave inactive variables near 1e-9.
NEGLIGIBLE = 1e-7
# A reduced cost within this fraction of the variable's own weight is the solver's noise.
PRICE_NOISE = 1e-7
LINKS_A_PASS = 3  # the most that one sensor gains in one pass


class WorkingSetSolver:
    """Solves one problem under a sequence of weights, starting each from the last support."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.problem = model.problem
        self.last: Plan | None = None
        self.optimum: Optimum | None = None  # the last plan, with its prices

    def __call__(self, weights: Weights) -> Plan:
        everything = self.model.viable
        breadth = LINKS_A_PASS
        if self.last is None:
            support = self._best_routes(weights, breadth)
        else:
            support = above(self.last, NEGLIGIBLE)
        while True:
            trimmed = viable(self.problem, support)
            optimum = self._attempt(trimmed, weights)
            if optimum is not None:
                entering = self._entering(trimmed, weights, optimum)
                if entering.count == 0:
                    self.last, self.optimum = optimum.plan, optimum
                    return optimum.plan
                if (support | entering).count > support.count:
                    support |= entering
                    continue
            if support.count == everything.count:
                raise SolverFailure("Clarabel found no optimum.")
            support |= self._best_routes(weights, breadth)
            breadth *= 3

    def _attempt(self, support: Support, weights: Weights) -> Optimum | None:
        """None where the support is too small for a plan, or too tight for the solver."""
        if self.problem.rules.all_measure and (support.rates != self.model.viable.rates).any():
            return None
        try:
            return self.model.solve(support, weights)
        except SolverFailure:
            return None

    def _best_routes(self, weights: Weights, breadth: int) -> Support:
        """Every sensor, with the links that start its cheapest paths."""
        net = self.problem.network
        everything = self.model.viable
        _, via = path_prices(self.problem, everything.links, weights.links)
        return Support(everything.rates, lowest_links(net, via, everything.links, breadth))

    def _entering(self, support: Support, weights: Weights, optimum: Optimum) -> Support:
        """The variables outside the support that could lower the cost."""
        problem, net, everything = self.problem, self.problem.network, self.model.viable
        inside = support.nodes(problem)
        prices, via = path_prices(
            problem, everything.links, weights.links, inside, optimum.flow_prices
        )
        prices = np.where(np.isfinite(prices), prices, 0.0)
        link_costs = (
            weights.links * (1 + PRICE_NOISE)
            + (optimum.sum_prices + PRICE_NOISE)[net.senders]
            - problem.lowest_reliabilities * prices[net.senders]
            + problem.highest_reliabilities * net.at_receivers(prices, 0.0)
        )
        attractive = everything.links & ~support.links & (link_costs < 0)
        rate_costs = weights.rates * (1 + PRICE_NOISE) + net.max_rates * prices - optimum.worth
        rates = everything.rates & ~support.rates & (rate_costs < -PRICE_NOISE)

        # A sensor outside wakes only if all that it attracts outweighs the cost of waking.
        waking = (
            weights.nodes + np.minimum(rate_costs, 0) if problem.rules.has_relays else rate_costs
        )
        wakes = everything.rates & ~inside
        wakes &= waking + net.sum_in(link_costs * attractive) < -PRICE_NOISE
        attractive &= net.at_receivers((inside | wakes).astype(float), 1.0) > 0
        links = lowest_links(net, link_costs, attractive, LINKS_A_PASS)

        # It brings its cheapest links, and so do the sensors outside that those lead to.
        if wakes.any():
            onward = lowest_links(net, via, everything.links, LINKS_A_PASS)
            wakes, routes = with_routes(net, wakes, onward, inside)
            links |= routes
        return Support(wakes | (rates & inside), links)
