"""Branches of the tree in which nobody measures drop out of the agreement on Y.

Such a branch adds no information, so the rest can agree without it. A sleeper goes on choosing its
own variables, at the Y that the leader publishes with each check. If its rate leaves zero it wakes,
and so do the sensors between it and the leader.

A child tells its parent of each change, and both ends switch in the next round. They wake with the
same target and step, and swap whole copies, since a sleeper has missed the differences.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from distsel.methods.consensus.proximal.agreement import Agreement
from distsel.node.contract import Block, Inbox, Indices, Mask, Post, Vector

# Idle rounds before a sensor sleeps. They double whenever it wakes, so none flickers for ever.
PATIENCE = 10.0


class Sleep:
    def __init__(self, block: Block, prices: Agreement) -> None:
        self._block, self._prices = block, prices
        self.topics: dict[str, np.dtype[Any]] = {
            "switch": np.dtype("?"),
            "whole price": np.dtype(("<f8", prices.target.shape[1:])),
        }
        self._upward = np.zeros(len(block.owners), dtype=bool)  # the edges to parents
        self._idle, self._patience = np.zeros(block.size), np.full(block.size, PATIENCE)
        self._targets, self._steps = prices.target.copy(), prices.step.copy()  # to wake with
        self._switching = self._woken = np.zeros(0, dtype=np.intp)

    def start(self, rows: Mask, parents: Indices) -> None:
        """All are awake."""
        self._idle[rows] = 0
        self._switching, self._woken = (
            edges[~rows[self._block.owners[edges]]] for edges in (self._switching, self._woken)
        )
        self._upward[parents[parents >= 0]] = True

    def drop(self, edges: Mask) -> None:
        """These edges are never used again."""
        self._upward &= ~edges
        self._woken = self._woken[~edges[self._woken]]

    def announce(self, rows: Mask, prices: Vector) -> None:
        edges = rows[self._block.owners]
        self._targets[edges] = prices[self._block.owners[edges]]

    def read(self, inbox: Inbox) -> None:
        """Before the agreement's update."""
        if post := inbox.get("whole price"):
            self._prices.theirs[post.edges] = post.records

    def switch(self, inbox: Inbox) -> None:
        """After the agreement's update."""
        prices, edges = self._prices, self._switching
        if post := inbox.get("switch"):
            edges = np.append(edges, post.edges)
        self._woken = woken = edges[~prices.members[edges]]
        if len(edges):
            idle = edges[prices.members[edges]]
            self._targets[idle], self._steps[idle] = prices.target[idle], prices.step[idle]
            prices.begin(woken, self._targets[woken], self._steps[woken])
            prices.members[edges] ^= True

    def hold(self, centres: Vector, conductances: Vector) -> None:
        """Tie each sleeper's copy to the last Y that it knows."""
        edges = self._upward.nonzero()[0]
        rows = self._block.owners[edges]
        centres[rows] = self._targets[edges]
        conductances[rows] = ~self._prices.members[edges] / self._steps[edges, 0]

    def send(self, rates: Vector, posts: list[Post]) -> list[Post]:
        """The agreement's posts for this round, with those that sleeping and waking need."""
        block, awake = self._block, self._prices.members
        self._idle = np.where(rates == 0, self._idle + 1, 0.0)
        needed = (self._idle < self._patience) | (block.total(awake & ~self._upward) > 0)
        self._switching = edges = np.flatnonzero(self._upward & (needed[block.owners] != awake))
        self._patience[block.owners[edges]] *= np.where(awake[edges], 1, 2)
        if len(self._woken):
            posts = [post.only(~np.isin(post.edges, self._woken)) for post in posts]
            posts.append(Post("whole price", self._woken, self._prices.mine[self._woken]))
        return [*posts, Post("switch", edges, ~awake[edges])]
