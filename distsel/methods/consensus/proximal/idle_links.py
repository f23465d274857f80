"""Links that neither end uses speak only now and then, so that nobody need listen in between.

Both ends know when nothing has been said on a link for a while, and that both copies are zero. The
link is then *idle*: its ends may speak only in the rounds that are kept for trying it, and the
first word wakes it.
"""

from __future__ import annotations

import numpy as np

from distsel.methods.consensus.proximal.agreement import Agreement, largest
from distsel.node.contract import Inbox, Post

QUIET = 5  # rounds without a word, before a link is idle
TRY_EVERY = 10  # rounds; trying less often saves little more, and slows the solver
NOTHING = 1e-6  # a copy that is coded as differences only nears zero


class IdleLinks:
    def __init__(self, links: Agreement) -> None:
        self._links = links
        self._quiet = np.zeros(len(links.members), dtype=np.intp)
        self.idle = self.held = np.zeros(len(links.members), dtype=bool)

    def read(self, round_: int, inbox: Inbox) -> None:
        """After the agreement's update."""
        links = self._links
        self._quiet += links.members
        if post := inbox.get("link"):
            self._quiet[post.edges] = 0
        unused = largest(np.abs(links.mine) + np.abs(links.theirs)) < NOTHING
        self.idle = unused & (self._quiet >= QUIET)
        self.held = self.idle & (round_ % TRY_EVERY != 1)

    def note(self, posts: list[Post]) -> None:
        for post in posts:
            self._quiet[post.edges] = -1
