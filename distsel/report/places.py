"""Where to draw the nodes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from distsel.scenarios.scenario import Scenario
from distsel.text import some


def is_to_scale(scenario: Scenario) -> bool:
    """Whether most nodes have a position. If not, the links lay out the whole network."""
    return 2 * len(scenario.positions) > len(scenario.network.node_ids)


def remark_on_places(scenario: Scenario, shown: Iterable[str]) -> str:
    """What a map of these nodes must say, if some of their places are made up."""
    if not is_to_scale(scenario):
        return "Laid out by its links, and not to scale."
    unplaced = [name for name in shown if name not in scenario.positions]
    if len(unplaced) == 1:
        return f"Node {unplaced[0]} has no position, and is drawn beside its neighbours."
    remark = f"Nodes {some(unplaced, 6)} have no position, and are drawn beside their neighbours."
    return remark * bool(unplaced)


def places_of(scenario: Scenario) -> tuple[dict[str, Any], bool]:
    """Where to draw each node, and whether that is to scale.

    A few nodes without positions go amid their best neighbours.
    """
    net = scenario.network
    places = {name: np.array(point[:2]) for name, point in scenario.positions.items()}
    if not is_to_scale(scenario):
        import networkx as nx

        graph = nx.Graph()
        graph.add_nodes_from(net.node_ids)
        for sender, receiver, chance in zip(
            net.senders, net.receivers, net.reliabilities, strict=True
        ):
            graph.add_edge(net.node_ids[sender], net.node_ids[receiver], weight=chance)
        return dict(nx.spring_layout(graph, seed=0, method="energy")), False
    known = dict(places)
    for node, name in enumerate(net.node_ids):
        if name not in known:
            pulls = [
                (known[net.node_ids[sender]], chance**8)
                for sender, chance in zip(
                    net.senders[net.receivers == node],
                    net.reliabilities[net.receivers == node],
                    strict=True,
                )
                if net.node_ids[sender] in known
            ]
            points, weights = zip(*(pulls or [(p, 1.0) for p in known.values()]), strict=True)
            places[name] = np.average(points, axis=0, weights=np.add(weights, 1e-300))
    return places, True
