"""The units in which the sensors work, and when the leader has them start again in better ones.

The first units whiten the information of all the sensors. Where the best of them can hardly
deliver, as in a corridor, the plan that is sought lies far out in those units, and the solver
crawls or overshoots. The checks show what *can* be delivered, so a new start whitens that.

Costs come in units of a typical sensor's. Where the plan hangs on a faint link, the prices are far
larger than that, and a solver with fixed steps takes very long to raise them. Its plans then fall
just short of gamma check after check, and get no nearer. A new start has a larger unit of cost.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from distsel.methods.consensus.criteria import CRITERIA
from distsel.node.contract import Settings, Vector

FIRST_CHECKS = 16  # before a new start: about twice what the median network needs in all
LONGER = 1.5  # each start gets this many times the checks of the last, so that none is cut for ever
MISFIT = 10.0  # the factor by which the units must be off
LOST = 0.5  # or the share of the plan's cost that the last few bounds must stay below
FAIR = 2.0  # a plan within this factor of gamma shows what can be delivered
RIDGE = 1e-3  # for a direction in which nothing has been delivered yet
UNEVEN = 3.0  # a common rate for all costs about this many times the best plan
STALLED = 32  # checks in a row whose plan costs less than the optimum, and so misses gamma,
NEARLY = 1.05  # but by less than this factor: a slow consensus misses it by more
DEARER = 5.0  # the factor by which the unit of cost then grows


class Units:
    """In them, N = I just meets the demand, and takes about `rate` of every sensor."""

    def __init__(
        self, settings: Settings, whitening: Vector, rate: float, dearness: float = 1.0
    ) -> None:
        self.whitening, self.rate = whitening, rate
        self.dearness = dearness  # the unit of cost, over a typical sensor's
        self.criterion = CRITERIA[settings.criterion](whitening / np.sqrt(settings.gamma))


class Misfit:
    """Follows the checks of the relaxed stage."""

    def __init__(self, settings: Settings, full_cost: float) -> None:
        """`full_cost` is about that of every sensor at full rate."""
        self._settings, self._full_cost = settings, full_cost
        self._checks, self._patience = 0, float(FIRST_CHECKS)
        self._shortfalls: list[float] = []  # of the last checks, if all of them fell just short
        self._stalled = STALLED
        self._bounds: deque[float] = deque(maxlen=4)
        self._best: tuple[float, Vector, float] | None = None  # quality, information and cost

    def better_units(
        self, units: Units, information: Vector, cost: float, bound: float
    ) -> Units | None:
        """After a check, whose plan had this information and cost."""
        self._checks += 1
        self._bounds.append(bound)
        quality = units.criterion.quality(information)
        if cost < bound and quality < NEARLY:
            self._shortfalls.append(quality - 1)
        else:
            self._shortfalls = []
        latest = self._shortfalls[-self._stalled :]
        if len(latest) == self._stalled and latest[-1] > max(latest) / 2:
            self._checks, self._shortfalls, self._stalled = 0, [], int(LONGER * self._stalled)
            return Units(self._settings, units.whitening, units.rate, DEARER * units.dearness)
        if np.trace(information) > 0 and (not self._best or quality <= max(self._best[0], FAIR)):
            self._best = quality, information, cost
        if self._checks < self._patience or not self._best:
            return None
        _, information, cost = self._best
        information = information + RIDGE * np.diag(information).mean() * np.eye(len(information))
        share = units.criterion.quality(information)
        rate = min(UNEVEN * cost * share / self._full_cost, 1.0) or units.rate
        sizes = np.linalg.eigvalsh(information)
        misfit = max(sizes[-1] / sizes[0], rate / units.rate, units.rate / rate)
        if misfit < MISFIT and max(self._bounds) >= LOST * cost:
            return None
        self._checks, self._patience, self._best = 0, LONGER * self._patience, None
        self._shortfalls = []
        root = np.linalg.cholesky(share * information)
        return Units(
            self._settings, np.tril(np.linalg.solve(root, units.whitening)), rate, units.dearness
        )
