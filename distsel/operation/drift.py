"""Links that change: the log-odds of each reliability take a seeded random walk.

The walk moves at fixed times, so every policy meets the same links on the same day.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from central import Network
from distsel.node.addresses import join

SURE = 1e-3  # a link nearer than this to certain starts there, or it could never move
FAINTEST = 1e-12  # no link vanishes, so that a plan's arrays keep their places


class Drift:
    def __init__(self, net: Network, size: float, step_days: float, seed: int) -> None:
        """`size` is the deviation after a day. A link's two directions move together."""
        self.network, self._step_days = net, step_days if size else math.inf
        self.next_day = self._step_days
        self.best = net.reliabilities  # the highest that each link has been
        self._deviation, self._random = (
            size * math.sqrt(step_days),
            np.random.default_rng([seed, 3]),
        )
        pairs, self._pair_of = np.unique(
            join(*np.sort([net.senders, net.receivers], axis=0)), return_inverse=True
        )
        self._odds, self._walks = logit(net.reliabilities.clip(max=1 - SURE)), np.zeros(len(pairs))

    def step(self) -> None:
        self._walks += self._deviation * self._random.standard_normal(len(self._walks))
        reliabilities = expit(self._odds + self._walks[self._pair_of]).clip(FAINTEST)
        self.network = replace(self.network, reliabilities=reliabilities)
        self.best = np.maximum(self.best, reliabilities)
        self.next_day += self._step_days
