"""Two copies of one quantity, pulled together by Peaceman-Rachford splitting.

Each end keeps a consensus value g, a dual variable u and a step size t. It chooses its copy x near
the centre z = g - t u, hears the other end's copy x', and moves to

    g <- x + x' - g,    u <- u + (x - x') / t.

That map is nonexpansive but may circle, so it is averaged with an anchor (Halpern's iteration).
At a restart the ends take half a step, drop the anchor there, and move t towards the ratio of the
distances that g and u have gone: a u that has far to go gets there sooner with a short step.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from distsel.kernel import bind
from distsel.methods.consensus.checks.orders import CORE_PERIOD, PERIOD
from distsel.node.contract import Indices, Mask, Vector

# (until round, rounds between restarts). The checks come at restarts, where the iterate is at its
# best. Steps are furthest from right at the start. A problem that lasts is badly conditioned, and
# its slow motions need a long period to show.
SCHEDULE = ((60, 10), (480, PERIOD), (1200, 2 * PERIOD), (4800, 4 * PERIOD), (np.inf, 8 * PERIOD))
# The core is small, and its problems are solved only roughly, one after another. If the relaxed
# problem took long, they are badly conditioned too, and a short period can make the steps diverge.
CORE_SCHEDULE = ((1500, 2 * CORE_PERIOD), (4800, PERIOD), (np.inf, 2 * PERIOD))
LOSSY_RELAXATION = 0.8  # with stale copies, the map is nonexpansive only on average


def anchor_weight(round_: int, schedule: Sequence[tuple[float, int]]) -> float:
    """Halpern's 1/(k + 1), or 0 at a restart. It depends on the round alone, so all ends agree."""
    k = round_ % next(period for until, period in schedule if round_ <= until)
    return 1 / (k + 1) if k else 0.0


def largest(rows: Vector) -> Vector:
    """Each row's largest magnitude. NumPy reduces far faster along the long axis."""
    return np.maximum.reduce(np.abs(rows.T, order="C"))


class Agreement:
    """A row an edge. On a channel that loses nothing, both ends hold the same g, t and -u."""

    def __init__(
        self, members: Mask, g: Vector, u: Vector | float, t: Vector, bounds: tuple[float, float]
    ) -> None:
        """`members` are the edges that have another end. `t` has one column, or one for each of
        g's, and stays within these multiples of its first value."""
        self.members, self._bounds = members.copy(), bounds
        self._state, self._anchor = np.zeros((2, 2, *g.shape))
        self.g, self.u = self._state
        self.t, self._first_t = np.ones((2, *t.shape))
        self.mine, self.theirs = np.zeros((2, *g.shape))  # x and x'
        self.begin(slice(None), g, u, t)
        self._weight = np.zeros(1)
        self._agree = bind(
            "agree",
            edges=len(g),
            width=g.shape[1],
            steps=t.shape[1],
            weight=self._weight,
            members=self.members,
            mine=self.mine,
            theirs=self.theirs,
            t=self.t,
            anchor=self._anchor,
            state=self._state,
        )

    def begin(self, edges: Mask | Indices | slice, g: Vector, u: Vector | float, t: Vector) -> None:
        self.g[edges], self.u[edges] = g, u
        self._anchor[:, edges] = self._state[:, edges]
        self.t[edges] = self._first_t[edges] = t

    def marginal(self) -> Vector:
        """(x - z) / t: the price at which this end chose its copy."""
        return self.u + (self.mine - self.g) / self.t

    def update(self, weight: float) -> None:
        """With the anchor's weight, or 0 for a restart."""
        if weight:
            self._weight[0] = weight
            self._agree()
            return
        theirs = np.where(self.members[:, None], self.theirs, self.mine)
        self.g[:] = (self.mine + theirs) / 2
        self.u += (self.mine - theirs) / (2 * self.t)
        self._restart()

    def resync(self, heard: Mask, their_marginal: Vector, weight: float) -> None:
        """The same update from the other end's marginal price, for ends whose states differ."""
        mine, theirs, marginal = self.mine, self.theirs, self.marginal()
        settled = np.array([mine + theirs, marginal - their_marginal]) / 2
        if weight:
            settled[0] += self.t * (marginal + their_marginal) / 2
            settled[1] += (mine - theirs) / (2 * self.t)
        self._state += (settled - self._state) * (LOSSY_RELAXATION * heard[:, None])
        if weight:
            self._state += weight * (self._anchor - self._state)
        else:
            self._restart()

    def _restart(self) -> None:
        moved = (self._state - self._anchor) ** 2
        if self.t.shape[1] == 1:
            moved = moved.sum(axis=2, keepdims=True)
        # Added to both distances, so that an agreement which has all but settled keeps its step.
        still = 1e-9 * largest(self.g)[:, None] + 1e-30
        ratio = (np.sqrt(moved[0]) + still) / (self.t * np.sqrt(moved[1]) + still)
        # The fourth root, and so at most a factor of two: one period's ratio is noisy.
        self.t *= np.sqrt(np.sqrt(ratio.clip(1 / 16, 16)))
        self.t.clip(*(bound * self._first_t for bound in self._bounds), out=self.t)
        self._anchor[:] = self._state
