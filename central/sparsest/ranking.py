"""Which sensors are worth adding, and by which routes."""

from __future__ import annotations

import numpy as np

from central.arrays import Indices, Mask, Vector
from central.model import Model
from central.routes import lowest_links, path_prices, with_routes
from central.sparsest import cuts


class Ranking:
    def __init__(self, model: Model) -> None:
        self._model = model
        problem, net, first = model.problem, model.problem.network, model.problem.first_weights
        # Routes are ranked by their transmissions, whatever the alphas: those use up the capacity.
        lengths, self._via = path_prices(problem, model.viable.links, np.ones(len(net.senders)))
        routed = np.isfinite(lengths)
        best = np.zeros(net.size)
        np.maximum.at(best, net.senders, problem.lowest_reliabilities * model.viable.links)
        # The share of its full rate that a sensor's best link carries.
        self._reach = np.where(routed, np.minimum(best / net.max_rates, 1.0), 1.0)
        hop = problem.alpha_links + (first.nodes if problem.rules.has_relays else first.rates).min()
        beyond = hop * (np.where(routed, lengths, 1.0) - 1)
        self._costs = first.rates + first.nodes + problem.alpha_links + beyond + 1e-9
        self._onward = self.best_links(model.viable.links, 1)

    def best_links(self, among: Mask, count: int) -> Mask:
        """For each sender, the links that start its shortest routes."""
        net = self._model.problem.network
        return lowest_links(net, self._via, among & self._model.viable.links, count)

    def with_routes(self, sensors: Mask, served: Mask) -> Mask:
        """These sensors, and those on their shortest routes as far as one that is `served`."""
        return with_routes(self._model.problem.network, sensors, self._onward, served)[0]

    def by_worth(self, rates: Vector) -> Indices:
        """By what each would add to the information at these rates, for its route's cost."""
        regressors = self._model.regressors
        gradient = cuts.gradient(self._model, cuts.information(self._model, rates))
        worth = ((regressors @ gradient) * regressors).sum(axis=1) * self._reach
        return np.argsort(-worth / self._costs, kind="stable")

    def by_forwarding(self, senders: Mask) -> Indices:
        """By the shortest route that each would give one of these senders."""
        net = self._model.problem.network
        lengths = np.full(len(net.node_ids), np.inf)
        leaving = senders[net.senders] & self._model.viable.links
        np.minimum.at(lengths, net.receivers[leaving], self._via[leaving])
        return np.argsort(lengths[: net.size], kind="stable")
