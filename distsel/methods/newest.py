"""How the built-in methods read late mail: only the newest from each neighbour counts.

To them a message that was overtaken is a lost one, and their forms for a lossy channel bear that.
"""

from __future__ import annotations

import numpy as np

from distsel.node.contract import Inbox, Mask


class Newest:
    def __init__(self, edges: int) -> None:
        self._sent = np.zeros(edges, dtype=np.intp)  # the round of the newest so far

    def ignore_before(self, round_: int, edges: Mask) -> None:
        """Mail that was sent before this round, and is still on its way, counts as lost."""
        self._sent[edges] = round_

    def __call__(self, inbox: Inbox) -> Inbox:
        dated = [(post, post.sent) for post in inbox.values() if post.sent is not None]
        if not dated:
            return inbox
        for post, sent in dated:
            np.maximum.at(self._sent, post.edges, sent)
        kept = (post.only(sent == self._sent[post.edges]) for post, sent in dated)
        return {post.topic: post for post in kept if len(post.edges)}
