"""Each sensor's choice of its own variables x, and of its copy of Y:

    min over x in its own set, max over Y, of
    cost - r <Y, B_i> + sum_x (x - z)^2 / (2 t) - sum_peers |Y - z|^2 / (2 t).

Each term has the centre z = g - t u and the step t of its own agreement. The maximum is at

    Y = Z - r B_i / c,    where c = sum_peers 1 / t, and Z = sum_peers (z / t) / c.

That leaves a quadratic in x, and so a projection on the sensor's own set. The loops are in
kernel/round.c, and tests/kernel/test_twin.py has them in NumPy.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from distsel.kernel import Projection, bind
from distsel.methods.consensus.proximal.agreement import Agreement
from distsel.methods.consensus.solver import BlockProblem


class LocalStep:
    def __init__(
        self, problem: BlockProblem, nodes: Agreement, links: Agreement, prices: Agreement
    ) -> None:
        block, costs, self._problem = problem.block, problem.costs, problem
        own = Projection(
            problem.settings.problem, block.starts, block.reliabilities, block.max_rates
        )
        own.lowest[:], own.highest[:] = problem.rate_bounds()
        self._own, self._has_minima = own, bool(block.min_rates.any())
        self.nodes, self.links = own.nodes, own.links  # x: (rate, awake) and (out, in) pairs
        self.flow_prices = own.prices[:, 0]
        self.Y = np.zeros_like(problem.information)
        # One more term in a row's sum over peers. Its step is infinite where there is none.
        self.extra_z, self.extra_t = np.zeros_like(self.Y), np.full(block.size, np.inf)

        both: dict[str, Any] = {"sensors": block.size, "width": self.Y.shape[1]}
        both |= {"B": problem.information, "Y": self.Y, "c": np.zeros(block.size)}
        self._eliminate_y = bind(
            "eliminate_y",
            **both,
            edges=len(block.owners),
            selects_links=problem.settings.rules.all_measure,
            starts=block.starts,
            node_costs=costs.nodes,
            sending_costs=costs.links,
            receiving_costs=costs.incoming,
            **{"node_g": nodes.g, "node_t": nodes.t},
            **{"link_g": links.g, "link_u": links.u, "link_t": links.t},
            **{"peers": prices.members, "peer_g": prices.g, "peer_u": prices.u, "peer_t": prices.t},
            **{"extra_z": self.extra_z, "extra_t": self.extra_t},
            node_centres=own.node_centres,
            node_steps=own.node_steps,
            link_centres=own.link_centres,
            link_steps=own.link_steps,
        )
        self._recover_y = bind("recover_y", **both, nodes=own.nodes)

    def solve(self) -> None:
        if self._has_minima:
            self._own.lowest[:], self._own.highest[:] = self._problem.rate_bounds()
        self._eliminate_y()
        self._own.run()
        self._recover_y()
