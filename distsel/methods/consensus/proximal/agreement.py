"""Two sensors' copies of one quantity, pulled together by Peaceman-Rachford splitting.

Each end keeps a target m, a price u and a step t. It chooses its copy x near the centre m - t u,
hears the other end's copy x', and moves to

    m <- x + x' - m,    u <- u + (x - x') / t.

That map is nonexpansive but may circle, so it is averaged with an anchor (Halpern's iteration).
At a restart the ends take half a step, drop the anchor there, and move t towards the ratio of the
distances that m and u have gone: a price that has far to go gets there sooner with a short step.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from distsel.kernel import bind
from distsel.node.contract import Indices, Mask, Vector

PERIOD = 30  # rounds between restarts, in the part of a run in which most relaxed problems end
# (until round, period). Steps are furthest from right at the start. A problem that lasts is badly
# conditioned, and its slow motions need a long period to show.
SCHEDULE = ((60, 10), (480, PERIOD), (1200, 2 * PERIOD), (4800, 4 * PERIOD), (np.inf, 8 * PERIOD))
# The core is small, and its problems are solved only roughly, one after another. If the relaxed
# problem took long, they are badly conditioned too, and a short period can make the steps diverge.
CORE_PERIOD = 10
CORE_SCHEDULE = ((1500, CORE_PERIOD), (4800, PERIOD), (np.inf, 2 * PERIOD))
LOSSY_RELAXATION = 0.8  # with stale copies, the map is nonexpansive only on average


def anchor_weight(round_: int, schedule: Sequence[tuple[float, int]]) -> float:
    """Halpern's 1/(k + 1), or 0 at a restart. It depends on the round alone, so all ends agree."""
    k = round_ % next(period for until, period in schedule if round_ <= until)
    return 1 / (k + 1) if k else 0.0


def largest(rows: Vector) -> Vector:
    """Each row's largest magnitude. NumPy reduces far faster along the long axis."""
    return np.maximum.reduce(np.abs(rows.T, order="C"))


class Agreement:
    """A row an edge. On a channel that loses nothing, both ends hold the same m, t and -u."""

    def __init__(
        self, edges: int, width: int, one_step: bool, step_range: tuple[float, float]
    ) -> None:
        """`step_range` bounds a step, as multiples of its first value."""
        self._state = np.zeros((2, edges, width))
        self.target, self.price = self._state
        self._anchor = self._state.copy()
        self.step = np.ones((edges, 1 if one_step else width))
        self._first_step = self.step.copy()
        self._range = step_range
        self.mine, self.theirs = np.zeros((2, edges, width))  # x and x'
        self.members = np.zeros(edges, dtype=bool)  # the edges that have another end
        self._weight = np.zeros(1)
        self._agree = bind(
            "agree",
            edges=edges,
            width=width,
            steps=self.step.shape[1],
            weight=self._weight,
            members=self.members,
            mine=self.mine,
            theirs=self.theirs,
            step=self.step,
            anchor=self._anchor,
            state=self._state,
        )

    def begin(
        self, edges: Mask | Indices, target: Vector | float, step: Vector, price: Vector | float = 0
    ) -> None:
        self.target[edges], self.price[edges] = target, price
        self._anchor[:, edges] = self._state[:, edges]
        self.step[edges] = self._first_step[edges] = step

    def marginal(self) -> Vector:
        """The price at which this end chose its copy."""
        return self.price + (self.mine - self.target) / self.step

    def update(self, weight: float) -> None:
        if weight:
            self._weight[0] = weight
            self._agree()
            return
        theirs = np.where(self.members[:, None], self.theirs, self.mine)
        self.target[:] = (self.mine + theirs) / 2
        self.price += (self.mine - theirs) / (2 * self.step)
        self._restart()

    def resync(self, heard: Mask, their_marginal: Vector, weight: float) -> None:
        """The same update from the other end's marginal price, for ends whose states differ."""
        mine, theirs, marginal = self.mine, self.theirs, self.marginal()
        settled = np.array([mine + theirs, marginal - their_marginal]) / 2
        if weight:
            settled[0] += self.step * (marginal + their_marginal) / 2
            settled[1] += (mine - theirs) / (2 * self.step)
        self._state += (settled - self._state) * (LOSSY_RELAXATION * heard[:, None])
        if weight:
            self._state += weight * (self._anchor - self._state)
        else:
            self._restart()

    def _restart(self) -> None:
        moved = (self._state - self._anchor) ** 2
        if self.step.shape[1] == 1:
            moved = moved.sum(axis=2, keepdims=True)
        # Added to both distances, so that an agreement which has all but settled keeps its step.
        still = 1e-9 * largest(self.target)[:, None] + 1e-30
        ratio = (np.sqrt(moved[0]) + still) / (self.step * np.sqrt(moved[1]) + still)
        # The fourth root, and so at most a factor of two: one period's ratio is noisy.
        self.step *= np.sqrt(np.sqrt(ratio.clip(1 / 16, 16)))
        self.step.clip(*(bound * self._first_step for bound in self._range), out=self.step)
        self._anchor[:] = self._state
