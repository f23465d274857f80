"""How the built-in methods read late mail: only the newest from each neighbour counts.

To them a message that was overtaken is a lost one, and their forms for a lossy channel bear that.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from distsel.node.contract import Inbox, Indices


class Newest:
    def __init__(self, edges: int, of_each_topic: bool = False) -> None:
        self._of_each_topic = of_each_topic
        self._earliest = 0  # the first round whose mail counts
        # By topic, or under None for all: the round of each edge's newest so far.
        self._sent: defaultdict[str | None, Indices] = defaultdict(lambda: np.zeros(edges, np.intp))

    def ignore_before(self, round_: int) -> None:
        """Mail that was sent before this round, and is still on its way, counts as lost."""
        self._earliest = round_

    def __call__(self, inbox: Inbox) -> Inbox:
        dated = [
            (post, post.sent, self._sent[post.topic if self._of_each_topic else None])
            for post in inbox.values()
            if post.sent is not None
        ]
        if not dated:
            return inbox
        for post, sent, newest in dated:
            np.maximum.at(newest, post.edges, sent)
        kept = (
            post.only((sent == newest[post.edges]) & (sent >= self._earliest))
            for post, sent, newest in dated
        )
        return {post.topic: post for post in kept if len(post.edges)}
