"""Cheapest routes to the access points."""

from __future__ import annotations

import numpy as np

from central.arrays import Indices, Mask, Vector
from central.linear import LinearProgram
from central.problem import Network, Problem


def path_prices(
    problem: Problem,
    links: Mask,
    weights: Vector,
    known: Mask | None = None,
    prices: Vector | None = None,
) -> tuple[Vector, Vector]:
    """What a unit of flow costs to deliver from each sensor, and by way of each link.

    This is Bellman-Ford's rule, from the access points and from any `known` sensors' `prices`.
    With weights of 1, a price is the expected number of transmissions.
    """
    net = problem.network
    leaving = np.where(links, problem.lowest_reliabilities, 1.0)
    cost = np.where(links, weights, np.inf) / leaving
    gain = np.where(links, problem.highest_reliabilities / leaving, 1.0)
    if known is None or prices is None:
        known, prices = np.zeros(net.size, dtype=bool), np.zeros(net.size)
    prices = np.where(known, prices, np.inf)
    while True:
        via = cost + gain * net.at_receivers(prices, 0.0)
        best = prices.copy()
        np.minimum.at(best, net.senders, via)
        best[known] = prices[known]
        if (best == prices).all():
            return prices, via
        prices = best


def lowest_links(net: Network, scores: Vector, among: Mask, count: int) -> Mask:
    """Each sender's `count` lowest-scoring links."""
    links = np.flatnonzero(among)
    senders = net.senders[links]
    order = np.lexsort((scores[links], senders))
    rank = np.arange(len(links)) - np.searchsorted(senders[order], senders[order])
    chosen = np.zeros_like(among)
    chosen[links[order[rank < count]]] = True
    return chosen


def with_routes(net: Network, sensors: Mask, onward: Mask, served: Mask) -> tuple[Mask, Mask]:
    """These sensors with all that their `onward` links lead to, and those links.

    A route ends at an access point, or at a sensor that is `served` already.
    """
    links, frontier = np.zeros_like(onward), sensors
    while frontier.any():
        links |= onward & frontier[net.senders]
        frontier = (net.sum_in(links.astype(float)) > 0) & ~served & ~sensors
        sensors = sensors | frontier
    return sensors, links


def links_among(net: Network, sensors: Mask) -> Mask:
    """The links from these sensors to each other and to the access points."""
    return sensors[net.senders] & (net.at_receivers(sensors.astype(float), 1.0) > 0)


def routing_rows(
    program: LinearProgram, problem: Problem, nodes: Indices, links: Indices, probabilities: Indices
) -> tuple[Indices, Indices]:
    """Each node's outflow less its inflow, and 1 less its sum of probabilities.

    The caller takes the node's own measurements off the first.
    """
    net = problem.network
    flows = program.nonnegative(np.zeros(len(nodes)))
    sums = program.nonnegative(np.ones(len(nodes)))
    senders = np.searchsorted(nodes, net.senders[links])
    inner = net.receivers[links] < net.size
    receivers = np.searchsorted(nodes, net.receivers[links[inner]])
    program.add(sums[senders], probabilities, -1.0)
    program.add(flows[senders], probabilities, problem.lowest_reliabilities[links])
    program.add(
        flows[receivers], probabilities[inner], -problem.highest_reliabilities[links[inner]]
    )
    return flows, sums
