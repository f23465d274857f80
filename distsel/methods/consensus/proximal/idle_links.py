"""Links that neither end uses speak only now and then, so that nobody need listen in between.

Both ends know when nothing has been said on a link for a while, and that both copies are zero. The
link is then *idle*, and carries nothing. Its ends may speak only in the rounds that are kept for
trying it, and the first word wakes it.
"""

from __future__ import annotations

import numpy as np

from distsel.methods.consensus.proximal.agreement import Agreement, largest
from distsel.methods.consensus.proximal.exchange import Exchange
from distsel.node.contract import Inbox, Mask, Post, Vector

QUIET = 5  # rounds without a word, before a link is idle
TRY_EVERY = 10  # rounds; trying less often saves little more, and slows the solver
NOTHING = 1e-6  # a copy that is coded as differences only nears zero


class IdleLinks:
    def __init__(self, exchange: Exchange, links: Agreement, copies: Vector) -> None:
        self._exchange, self._links, self._copies = exchange, links, copies
        self._quiet = np.zeros(len(links.members), dtype=np.intp)
        self._idle = self._held = np.zeros(len(links.members), dtype=bool)

    def receive(self, round_: int, inbox: Inbox, weight: float) -> None:
        self._exchange.receive(round_, inbox, weight)
        links = self._links
        self._quiet += links.members
        if post := inbox.get("link"):
            self._quiet[post.edges] = 0
        unused = largest(np.abs(links.mine) + np.abs(links.theirs)) < NOTHING
        self._idle = unused & (self._quiet >= QUIET)
        self._held = self._idle & (round_ % TRY_EVERY != 1)

    def send(self) -> list[Post]:
        self._copies[self._held] = self._links.mine[self._held]
        posts = self._exchange.send()
        self._copies[self._idle] = 0
        for post in posts:
            self._quiet[post.edges] = -1
        return posts

    def listening(self) -> Mask:
        return self._exchange.listening() & ~self._held
