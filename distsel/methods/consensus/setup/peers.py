"""The consensus graph: each sensor's *peers*, with whom it agrees on the price of information.

A named graph holds the election's tree, so it is in one piece. For `nearest:K`, each sensor invites
the other ends of its K best links during the election.

A weight on an edge depends on the degrees at both its ends. So a sensor that hears the order to
start, or to go on with the core, tells its peers how many they are.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from distsel.methods.consensus.setup.election import Election
from distsel.node.contract import Block, Inbox, Mask, Post, Settings, Vector


class Peers:
    def __init__(self, block: Block, settings: Settings) -> None:
        self._block, self._lossy = block, settings.lossy
        self.topics: dict[str, np.dtype[Any]] = {"degree": np.dtype("<u2"), "invite": np.dtype("?")}
        self._name, _, count = settings.graph.partition(":")
        self._audible = (block.peers < settings.sensors) & block.reliabilities.any(axis=1)
        self._nearest = _best(block, self._audible, int(count or 0))
        # Those that chose this sensor; its peers in the relaxed stage; and its peers now.
        self._invited, self.graph, self.edges = np.zeros((3, len(block.owners)), dtype=bool)
        self._heard = np.zeros(len(block.owners))

    def read(self, inbox: Inbox) -> None:
        if post := inbox.get("invite"):
            self._invited[post.edges] = True
        if post := inbox.get("degree"):
            self._heard[post.edges] = post.records

    def invite(self, round_: int, waiting: Mask) -> list[Post]:
        """It is repeated until the start, if it can be lost."""
        if round_ > 1 and not self._lossy:
            return []
        edges = np.flatnonzero(self._nearest & waiting[self._block.owners])
        return [Post("invite", edges, self._nearest[edges], broadcast=True)]

    def choose(self, rows: Mask, election: Election) -> Mask:
        """The graph, once these rows know their places in the tree."""
        tree = election.tree
        chosen = {
            "reliable": tree | election.strong,
            "all": tree | self._audible,
            "tree": tree,
            "nearest": tree | self._nearest | self._invited,
            "given": self._block.given_peers | (tree & ~self._audible),  # with the tunnels in use
        }[self._name]
        self.graph = np.where(rows[self._block.owners], chosen, self.graph)
        return self.graph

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


def _best(block: Block, edges: Mask, count: int) -> Mask:
    """So many of each row's edges, by their worse direction. Ties go to the lower address."""
    order = np.lexsort((-block.qualities, ~edges, block.owners))
    places = np.empty(len(order), dtype=np.intp)
    places[order] = np.arange(len(order)) - block.starts[block.owners]
    return edges & (places < count)
