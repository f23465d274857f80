"""First prices for the links, from the length of each receiver's route.

From a price of zero, a sender tries nearly every neighbour before it learns that most lead nowhere.
But a receiver pays for about one link for each transmission that it expects on the way to an access
point, so the price can start there. The sensors find those lengths by Bellman-Ford's rule, during
the election. They need not be final: both ends of a link need only hold the same ones.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from distsel.methods.consensus.setup.election import STRONG
from distsel.node.contract import Block, Inbox, Mask, Post, Vector

# A price tempts the receiver to make offers, which are dear to deliver over a link this faint.
FAINT = 0.1
NEWS = 0.9  # a route is announced when it is shorter than this much of the last
SHORTEST = 1.0  # stands in for a length that one end does not know
LONGEST = 1e4  # well within half precision


class Routes:
    def __init__(self, block: Block, sensors: int) -> None:
        self._block = block
        self.topics: dict[str, np.dtype[Any]] = {"route": np.dtype("<f2")}
        strong = (block.qualities >= STRONG) & block.reliabilities.any(axis=1)
        uplinks = block.peers >= sensors
        self._listeners = strong & ~uplinks
        self._hops = np.where(strong, 1 / block.qualities.clip(STRONG), np.inf)
        self._heard = np.where(uplinks, 0.0, np.inf)
        self._told = np.full(block.size, np.inf, np.float16)

    def step(self, inbox: Inbox, waiting: Mask) -> list[Post]:
        """`waiting` marks the rows that have not yet been told when to start."""
        owners = self._block.owners
        if post := inbox.get("route"):
            self._heard[post.edges] = post.records
        lengths = np.full(self._block.size, np.inf)
        np.minimum.at(lengths, owners, self._hops + self._heard)
        news = waiting & (lengths < NEWS * self._told.clip(max=LONGEST))
        self._told[news] = lengths[news]
        edges = np.flatnonzero(self._listeners & news[owners])
        return [Post("route", edges, self._told[owners[edges]], broadcast=True)]

    def prices(self) -> Vector:
        """Each edge's (out, in) prices, in units of a link's cost."""
        lengths = np.column_stack([self._heard, self._told[self._block.owners]])
        known = self._listeners[:, None] & (lengths < np.inf)
        qualities = self._block.qualities[:, None]
        prices = np.where(qualities >= FAINT, np.where(known, lengths, SHORTEST) * qualities, 0.0)
        return prices * [1, -1]
