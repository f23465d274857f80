"""The part of a network in which a better plan is most likely to be.

It holds the plan, the sensors that would best replace those of the plan's that are free to go,
the best forwarders near them, and each one's most promising links. Its size does not depend on
the size of the network.
"""

from __future__ import annotations

import numpy as np

from central.arrays import Mask
from central.model import Model
from central.problem import Network, Plan
from central.routes import links_among
from central.sparsest.ranking import Ranking
from central.support import Part, above

REMOVED = 0.8  # of a sensor's rate, to see who would fill the hole; the rest keeps N regular


def nearest(net: Network, node: int, among: Mask, count: int) -> Mask:
    """This node, and those among the others that are best linked to it."""
    chosen = net.marking([node])
    for _ in range(min(count, int(among.sum())) - 1):
        closeness = net.sum_in(net.reliabilities * chosen[net.senders])
        chosen[np.argmax(np.where(among & ~chosen, closeness, -1.0))] = True
    return chosen


class Neighbourhoods:
    def __init__(self, model: Model) -> None:
        self._model, self._ranking = model, Ranking(model)

    def around(self, plan: Plan, free: Mask, newcomers: int, breadth: int) -> Part:
        """`free` marks the plan's nodes that may go. Each sender gets `breadth` links."""
        model, net, ranking = self._model, self._model.problem.network, self._ranking
        support = above(plan, 0.0)
        inside = support.nodes(model.problem)
        orders = [ranking.by_worth(plan.rates)]
        if model.viable.links.any() and free.any():
            orders.append(ranking.by_forwarding(free))
        for sensor in np.flatnonzero(free & support.rates).tolist():
            rates = plan.rates.copy()
            rates[sensor] *= 1 - REMOVED
            orders.append(ranking.by_worth(rates))
        chosen = ranking.with_routes(net.marking(net.required) & ~inside, inside)
        for sensor in np.column_stack(orders).ravel().tolist():
            if chosen.sum() >= newcomers:
                break
            if model.viable.rates[sensor] and not (inside[sensor] or chosen[sensor]):
                chosen |= ranking.with_routes(net.marking([sensor]), inside | chosen)
        feeding = net.sum_out(support.links * net.at_receivers(free.astype(float), 0.0)) > 0
        offered = links_among(net, inside | chosen) & (chosen | free | feeding)[net.senders]
        links = ranking.best_links(offered, breadth) | support.links
        return Part(model.problem, inside | chosen, links)
