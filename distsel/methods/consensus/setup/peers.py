"""The consensus graph: each sensor's *peers*, with whom it agrees on the price of information.

A weight on an edge depends on the degrees at both its ends. So a sensor that hears the order to
start, or to go on with the core, tells its peers how many they are.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from distsel.node.contract import Block, Inbox, Mask, Post, Vector


class Peers:
    def __init__(self, block: Block) -> None:
        self._block = block
        self.topics: dict[str, np.dtype[Any]] = {"degree": np.dtype("<u2")}
        self.edges = np.zeros(len(block.owners), dtype=bool)
        self._heard = np.zeros(len(block.owners))

    def read(self, inbox: Inbox) -> None:
        if post := inbox.get("degree"):
            self._heard[post.edges] = post.records

    def tell(self, rows: Mask, peers: Mask) -> Post:
        """These rows have these peers from now on."""
        owners = self._block.owners
        self.edges = np.where(rows[owners], peers, self.edges)
        edges = np.flatnonzero(self.edges & rows[owners])
        degrees = self._block.total(self.edges).astype(np.uint16)
        return Post("degree", edges, degrees[owners[edges]], broadcast=True)

    def degrees(self) -> Vector:
        """Of each edge's (own, other) end."""
        return np.column_stack([self._block.total(self.edges)[self._block.owners], self._heard])
