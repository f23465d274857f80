"""Where gamma enters. The leader plays one more peer of its own, whose copy of Y maximises

    h(Y) - |Y - z|^2 / (2 t),

with h the criterion's support function. By Moreau's identity that is z + t project(-z / t).
"""

from __future__ import annotations

import numpy as np

from distsel.methods.consensus.criteria import CRITERIA
from distsel.methods.consensus.proximal.agreement import Agreement
from distsel.methods.consensus.proximal.local_step import LocalStep
from distsel.methods.consensus.solver import BlockProblem


class Demand:
    def __init__(
        self, problem: BlockProblem, leader: int, agreement: Agreement, local: LocalStep
    ) -> None:
        self.leader, self.agreement, self._local = leader, agreement, local
        self._criterion = CRITERIA[problem.settings.criterion](problem.factor)
        self._margins = problem.margins
        self._g, self._u, self._copy = agreement.g[0], agreement.u[0], agreement.theirs[0]

    def agree(self, weight: float) -> None:
        self.agreement.mine[0] = self._local.Y[self.leader]
        self.agreement.update(weight)

    def choose(self) -> None:
        """This peer's u is the opposite of the leader's."""
        t, leader = self.agreement.t.item(), self.leader
        offset, stretch = t * self._u, t * (1 + self._margins.item(leader))
        z = self._g + offset
        np.add(z, stretch * self._criterion.project(z / -stretch), out=self._copy)
        self._local.extra_z[leader], self._local.extra_t[leader] = self._g - offset, t
