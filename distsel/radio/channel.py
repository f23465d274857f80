"""What the air does to a frame.

Every draw is a hash of the seed, the round and the two ends. No state is shared, so the outcome
is the same however the sensors are spread over processes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from distsel.node.contract import Indices, Mask, Vector

# Past this many lost acknowledgements of one frame, the repeats take their mean value.
DRAWN_ACKNOWLEDGEMENTS = 32


@dataclass(frozen=True, eq=False)
class Paths:
    """How each of a block's edges crosses the air."""

    names: Indices  # the sender's and the receiver's addresses, as one number
    tunnels: Mask  # edges that pass through the access points, and so take two hops
    reliabilities: Vector  # [edge, hop, (data, acknowledgement)]


@dataclass(frozen=True)
class Channel:
    kind: str  # ideal, arq or lossy
    loss: float | None
    seed: int
    max_retries: int | None = None  # of a frame, for arq

    @property
    def loses(self) -> bool:
        """Whether a message can be lost for good."""
        return self.kind == "lossy" or self.max_retries is not None

    def losses(self, paths: Paths) -> Vector:
        """The chance that a message is lost for good: [edge, (outward, back)]."""
        if self.max_retries is not None:  # for a message of one frame
            return 1 - (1 - (1 - paths.reliabilities) ** (self.max_retries + 1)).prod(axis=1)
        if self.kind != "lossy":
            return np.zeros((len(paths.names), 2))
        if self.loss is None:
            return 1 - paths.reliabilities.prod(axis=1)
        return np.tile(1 - (1 - self.loss) ** (1.0 + paths.tunnels), (2, 1)).T

    def uniform(self, names: Indices, rounds: Indices | int, purpose: int) -> Vector:
        """Numbers in (0, 1), by SplitMix64's mixing function."""
        state = np.full(len(names), self.seed % 2**64, dtype=np.uint64)
        for part in (names, (np.asarray(rounds) << 28) + purpose):
            state += part.astype(np.uint64) + np.uint64(1)
            state *= np.uint64(0x9E3779B97F4A7C15)
            state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            state ^= state >> np.uint64(31)
        return ((state >> np.uint64(12)) + 0.5) / 2.0**52

    def repeats(
        self, names: Indices, rounds: Indices, purpose: int, reliabilities: Vector
    ) -> tuple[Vector, Vector]:
        """How often a frame is sent, and how often acknowledged, until one of those gets back."""
        limit = np.inf if self.max_retries is None else self.max_retries + 1.0

        def until_success(who: Indices | slice, direction: int, draw: int) -> Vector:
            chance = np.clip(reliabilities[who, direction], 1e-30, 1 - 1e-16)
            uniform = self.uniform(names[who], rounds[who], (purpose << 8) + draw)
            return np.ceil(np.log(uniform) / np.log1p(-chance))

        needed = until_success(slice(None), 1, 0)
        tries, arrivals = np.zeros((2, len(needed)))
        for draw in range(1, DRAWN_ACKNOWLEDGEMENTS + 1):
            if not len(who := np.flatnonzero((needed >= draw) & (tries < limit))):
                break
            tries[who] += until_success(who, 0, draw)
            arrivals[who] += tries[who] <= limit
        rest = np.minimum(
            needed - arrivals, np.floor((limit - tries).clip(0) * reliabilities[:, 0])
        )
        return np.minimum(tries + np.round(rest / reliabilities[:, 0]), limit), arrivals + rest
