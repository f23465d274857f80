"""Branches of the tree in which nobody measures drop out of the agreement on Y.

Such a branch adds no information, so the rest can agree without it. A sleeper goes on choosing its
own variables, at the Y that the leader publishes with each check. If its rate leaves zero it wakes,
and so do the sensors between it and the leader.

A child tells its parent of each change, and both ends switch in the next round. They wake with the
same g and t, and swap whole copies, since a sleeper has missed the differences.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from distsel.methods.consensus.proximal.agreement import Agreement
from distsel.methods.consensus.proximal.exchange import Exchange
from distsel.methods.consensus.proximal.local_step import LocalStep
from distsel.methods.consensus.solver import BlockProblem
from distsel.node.contract import Inbox, Mask, Post

# Idle rounds before a sensor sleeps. They double whenever it wakes, so none flickers for ever.
PATIENCE = 10.0


class Sleep:
    @staticmethod
    def topics(size: int) -> dict[str, np.dtype[Any]]:
        return {"switch": np.dtype("?"), "whole price": np.dtype(("<f8", (size,)))}

    def __init__(
        self, exchange: Exchange, prices: Agreement, local: LocalStep, problem: BlockProblem
    ) -> None:
        """At first all are awake."""
        self._exchange, self._prices, self._local, self._problem = exchange, prices, local, problem
        block = self._block = problem.block
        self._upward = np.zeros(len(block.owners), dtype=bool)  # the edges to parents
        self._upward[problem.parents[problem.rows & (problem.parents >= 0)]] = True
        self._idle, self._patience = np.zeros(block.size), np.full(block.size, PATIENCE)
        self._g, self._t = prices.g.copy(), prices.t.copy()  # to wake with
        self._published = problem.published.copy()
        self._switching = self._woken = np.zeros(0, dtype=np.intp)

    def receive(self, round_: int, inbox: Inbox, weight: float) -> None:
        if post := inbox.get("whole price"):
            self._prices.theirs[post.edges] = post.records
        self._exchange.receive(round_, inbox, weight)
        self._switch(inbox)
        if (self._published != self._problem.published).any():
            self._published[:] = self._problem.published
            self._g[:] = self._published[self._block.owners]
        # A sleeper's copy is held near the last Y that it knows.
        edges = self._upward.nonzero()[0]
        rows, local = self._block.owners[edges], self._local
        local.extra_z[rows] = self._g[edges]
        local.extra_t[rows] = np.where(self._prices.members[edges], np.inf, self._t[edges, 0])

    def _switch(self, inbox: Inbox) -> None:
        prices, edges = self._prices, self._switching
        if post := inbox.get("switch"):
            edges = np.append(edges, post.edges)
        self._woken = woken = edges[~prices.members[edges]]
        if len(edges):
            idle = edges[prices.members[edges]]
            self._g[idle], self._t[idle] = prices.g[idle], prices.t[idle]
            prices.begin(woken, self._g[woken], 0, self._t[woken])
            prices.members[edges] ^= True

    def send(self) -> list[Post]:
        block, awake, posts = self._block, self._prices.members, self._exchange.send()
        self._idle = np.where(self._local.nodes[:, 0] == 0, self._idle + 1, 0.0)
        needed = (self._idle < self._patience) | (block.total(awake & ~self._upward) > 0)
        self._switching = edges = np.flatnonzero(self._upward & (needed[block.owners] != awake))
        self._patience[block.owners[edges]] *= np.where(awake[edges], 1, 2)
        if len(self._woken):
            posts = [post.only(~np.isin(post.edges, self._woken)) for post in posts]
            posts.append(Post("whole price", self._woken, self._prices.mine[self._woken]))
        return [*posts, Post("switch", edges, ~awake[edges])]

    def listening(self) -> Mask:
        return self._exchange.listening()
