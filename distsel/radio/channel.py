"""What the air does to a frame.

Every draw is a hash of the seed, the round and the two ends. No state is shared, so the outcome
is the same however the sensors are spread over processes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from distsel.node.addresses import join, split
from distsel.node.contract import Indices, Mask, Vector

# Past this many lost acknowledgements of one frame, the repeats take their mean value.
DRAWN_ACKNOWLEDGEMENTS = 32
# The purposes of draws, apart from 0 and 1 for losses and those above 255 for single frames.
LATENESS, WAKING, FADING = 2, 3, 4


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
    burst: float | None = None  # the mean rounds for which a link fails, for lossy
    delay: int = 0  # the most rounds by which a message is late
    awake: float = 1.0  # the chance that a sensor iterates in a round

    @property
    def punctual(self) -> bool:
        return not self.delay and self.awake == 1

    def lateness(self, names: Indices, rounds: Indices | int) -> Indices:
        """Of what was sent on these edges in these rounds."""
        return ((self.delay + 1) * self.uniform(names, rounds, LATENESS)).astype(np.intp)

    def is_awake(self, addresses: Indices, round_: int) -> Mask:
        return self.uniform(addresses, round_, WAKING) < self.awake

    @property
    def loses(self) -> bool:
        """Whether a message can be lost for good."""
        return self.kind == "lossy" or self.max_retries is not None

    @property
    def loses_frames(self) -> bool:
        """Whether each frame takes its own chance. A given `loss` is that of a whole message."""
        return self.loses and self.loss is None

    def losses(self, paths: Paths) -> Vector:
        """The chance that a message of one frame is lost for good: [edge, (outward, back)]."""
        if self.max_retries is not None:
            return 1 - (1 - (1 - paths.reliabilities) ** (self.max_retries + 1)).prod(axis=1)
        if self.kind != "lossy":
            return np.zeros((len(paths.names), 2))
        if self.loss is None:
            return 1 - paths.reliabilities.prod(axis=1)
        return np.tile(1 - (1 - self.loss) ** (1.0 + paths.tunnels), (2, 1)).T

    def repeated_losses(self, paths: Paths) -> Vector:
        """By edge, in its worse direction: the chance that a try fails, though others just have.

        A try needs both ends awake. In a burst, it needs the burst to end.
        """
        losses = self.losses(paths).max(axis=1)
        if self.burst:
            bursts = Bursts(self, paths)
            getting_through = bursts.ending * (1 - losses) / (1 - bursts.share).clip(1e-300)
            losses = np.where(bursts.share > 0, np.maximum(losses, 1 - getting_through), losses)
        return losses if self.awake == 1 else 1 - (1 - losses) * self.awake**2

    def frame_losses(self, paths: Paths) -> Vector:
        """By edge, in its worse direction: the chance that each further frame spoils a message."""
        return self.losses(paths).max(axis=1) * self.loses_frames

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


class Bursts:
    """Gilbert and Elliott's channel: a link is up or down, and both its ends draw the same states.

    It is down for the `share` of the rounds that its better direction loses. The worse direction
    loses the rest independently. Where the share leaves no room for bursts so short, they grow.
    """

    def __init__(self, channel: Channel, paths: Paths) -> None:
        assert channel.burst
        self._channel, self._names = channel, join(*np.sort(split(paths.names), axis=0))
        self.share = channel.losses(paths).min(axis=1)
        self.ending = np.minimum(1 / channel.burst, (1 - self.share) / self.share.clip(1e-300))
        self._beginning = self.ending * self.share / (1 - self.share).clip(1e-300)
        self._round, self._down = 0, channel.uniform(self._names, 0, FADING) < self.share

    def down(self, round_: int) -> Mask:
        """Rounds must be asked for in order."""
        while self._round < round_:
            self._round += 1
            draws = self._channel.uniform(self._names, self._round, FADING)
            self._down = np.where(self._down, draws >= self.ending, draws < self._beginning)
        return self._down
