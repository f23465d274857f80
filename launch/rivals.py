"""`admm` and `tracking` in `proximal`'s message format, so that their energies compare fairly.

Where every message arrives in its round, a sensor can work out the other end's centre c for itself.
So it need only be told x, in place of 2 x - c. A link at zero then falls silent, and one broadcast
of Y serves all peers. The iterates stay the same, but a lost or late message spoils them for good.
"""

from __future__ import annotations

import numpy as np

from distsel import Heard, LocalProblem, Say
from distsel.methods import admm, tracking
from distsel.node.contract import Vector


class Mirror:
    """The other ends' centres."""

    def __init__(self, relaxation: float) -> None:
        self._relaxation = relaxation
        self._centres = self.said = np.zeros(1)

    def reflected(self, copies: Vector) -> Vector:
        """What the other ends would have said. They go on to take in what this one `said`."""
        centres = self._centres
        self._centres = centres + self._relaxation * (self.said - centres)
        return 2 * copies - centres


class LeanAdmm(admm.Admm):
    def __init__(self, problem: LocalProblem) -> None:
        super().__init__(problem)
        self._peers, self._links = Mirror(admm.A), Mirror(admm.A)

    def step(self, heard: Heard | None) -> Say:
        if heard is not None:
            peers, links = self._peers.reflected(heard.peers), self._links.reflected(heard.links)
            heard = heard._replace(peers=peers, links=links)
        say = super().step(heard)
        self._peers.said, self._links.said = np.array(say.peers), np.array(say.links)[:, ::-1]
        return Say(peers=self.Y, links=self.x[self.problem.links])


class LeanTracking(tracking.Tracking):
    def __init__(self, problem: LocalProblem) -> None:
        super().__init__(problem)
        self._links = Mirror(tracking.A)

    def step(self, heard: Heard | None) -> Say:
        if heard is not None:
            heard = heard._replace(links=self._links.reflected(heard.links))
        say = super().step(heard)
        self._links.said = np.array(say.links)[:, ::-1]
        return say._replace(links=self.x[self.problem.links])
