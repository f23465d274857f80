"""The sensors elect a leader and build a tree under it, knowing nothing of the network's shape.

This is the echo algorithm with extinction. Every sensor stands as leader, ranked by its number of
strong links and then by its address. It broadcasts the best candidate that it has heard of, and
takes the neighbour that told it as its parent. Once all its neighbours name the same candidate
and its children have reported, it reports to its parent. Only the best candidate's reports ever
add up, and they bring it a census: sums over all the sensors that it reaches.

Only strong links are used at first. Each link adds its key to the census at one end and takes it
off at the other, so the keys cancel unless a weak link leads to sensors that were missed. Then
the leader calls the election again, and a group that is in the minority opens its next best links.
So no message is spent on a link that almost never delivers, unless nothing else joins two groups.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from distsel.node.addresses import join
from distsel.node.contract import Block, Inbox, Indices, Mask, Post, Settings, Vector

STRONG = 0.3  # the reliability, in both directions, of a link that is used without need
# The floors to which a minority lowers that, in turn.
FLOORS = np.array([STRONG, 0.1, 0.03, 1e-2, 1e-3, 1e-4, 1e-6, 1e-9, 0.0])
WEAK_DELAY = 4  # rounds that news over a weak link waits for the same news over a strong one
MISS = 1e-9  # the accepted chance that a repeated message never crosses a link in its time

# A candidacy is one integer that orders by (degree, address, attempt); its last bit says "widen".
ATTEMPT_BITS = 16
HELLO = np.dtype([("candidacy", "<u8"), ("parent", "<u2")])


class Election:
    def __init__(
        self, block: Block, settings: Settings, census: Vector, longest_order: np.dtype[Any]
    ) -> None:
        self._block, self._settings = block, settings
        # Where each frame can be lost, a link is only as good as its chance to carry a whole order.
        frames = settings.frames(longest_order)
        self._qualities = block.qualities * (1 - block.frame_losses) ** (frames - 1)
        edges, rows = len(block.owners), block.size
        self._neighbours = block.peers < settings.sensors
        self.strong = self._neighbours & (self._qualities >= STRONG)
        self.parents = np.full(rows, -1)  # an edge; -1 at the leader
        self.children = np.zeros(edges, dtype=bool)

        signs = np.sign(block.peers - block.addresses[block.owners]) * self._neighbours
        self._own = np.column_stack([np.ones(rows), block.total(signs * block.keys), census])
        self._delays = block.tries(frames, MISS) + settings.delay
        self._reported = np.dtype(
            [("candidacy", "<u8"), ("reach", "<u4"), ("sums", "<f8", self._own.shape[1:])]
        )
        self.topics: dict[str, np.dtype[Any]] = {"hello": HELLO, "census": self._reported}

        degrees = block.total(self.strong).astype(np.intp)
        self._candidacies = join(degrees, block.addresses) << ATTEMPT_BITS
        self._floors = np.zeros(rows, dtype=np.intp)
        self._open = self.strong.copy()
        self._heard = np.zeros(edges, dtype=np.intp)
        self._heard_at = np.zeros(edges, dtype=np.intp)
        self._reports = np.zeros(edges, self._reported)
        self._news = np.ones(rows, dtype=bool)
        self._done = np.zeros(rows, dtype=bool)
        self.elected: dict[int, tuple[Vector, int, int]] = {}  # by row: a Leader's arguments

    @property
    def tree(self) -> Mask:
        edges = self.children.copy()
        edges[self.parents[self.parents >= 0]] = True
        return edges

    def step(self, round_: int, inbox: Inbox, voting: Mask) -> list[Post]:
        """`voting` marks the rows that have not yet heard from the leader."""
        block, owners = self._block, self._block.owners
        self._read(round_, inbox, voting)
        self._adopt(round_)

        candidacies = self._candidacies[owners]
        unreported = self.children & (self._reports["candidacy"] != candidacies)
        waiting = self._open & (self._heard != candidacies) | unreported
        ready = voting & (block.total(waiting) == 0)
        fresh = ready & ~self._done
        self._done |= ready
        posts = self._report(np.flatnonzero(ready if self._settings.lossy else fresh), fresh)

        speaking = voting if self._settings.lossy else self._news
        edges = np.flatnonzero(self._open & speaking[owners])
        if len(edges):
            hello = np.zeros(block.size, HELLO)
            hello["candidacy"] = self._candidacies
            parents = block.peers[self.parents]
            hello["parent"] = np.where(self.parents < 0, block.addresses, parents)
            posts.append(Post("hello", edges, hello[owners[edges]], broadcast=True))
        self._news[:] = False
        return posts

    def _read(self, round_: int, inbox: Inbox, voting: Mask) -> None:
        block = self._block
        if post := inbox.get("hello"):
            edges, rows = post.edges, block.owners[post.edges]
            heard = post.records["candidacy"].astype(np.intp)
            self._heard_at[edges[heard != self._heard[edges]]] = round_
            self._heard[edges] = heard
            self.children[edges] = post.records["parent"] == block.addresses[rows]
            self._news[rows[~self._open[edges] & voting[rows]]] = True
            self._open[edges] = True
        if post := inbox.get("census"):
            self._reports[post.edges] = post.records

    def _adopt(self, round_: int) -> None:
        block = self._block
        ripe = self.strong | (round_ >= self._heard_at + WEAK_DELAY)
        edges = np.flatnonzero(ripe & (self._heard > self._candidacies[block.owners]))
        if len(edges):
            rows = block.owners[edges]
            order = np.lexsort((block.qualities[edges], self._heard[edges], rows))
            best = edges[order[np.append(np.diff(rows) > 0, True)]]
            self.parents[block.owners[best]] = best
            self._stand_behind(block.owners[best], self._heard[best])

    def _stand_behind(self, rows: Indices, candidacies: Indices) -> None:
        block = self._block
        same_leader = candidacies >> ATTEMPT_BITS == self._candidacies[rows] >> ATTEMPT_BITS
        self._floors[rows] += same_leader & (candidacies & 1 == 1)
        floors = FLOORS[np.minimum(self._floors, len(FLOORS) - 1)]
        self._open |= self._neighbours & (self._qualities >= floors[block.owners])
        self._candidacies[rows] = candidacies
        self._news[rows], self._done[rows] = True, False

    def _report(self, rows: Indices, fresh: Mask) -> list[Post]:
        if not len(rows):
            return []
        children = np.flatnonzero(self.children)
        owners = self._block.owners[children]
        sums, reach = self._own.copy(), np.zeros(self._block.size)
        np.add.at(sums, owners, self._reports["sums"][children])
        np.maximum.at(reach, owners, self._reports["reach"][children] + self._delays[children])

        for row in rows[(self.parents[rows] < 0) & fresh[rows]]:
            count, loose_keys = int(sums[row, 0]), sums[row, 1]
            if loose_keys == 0:
                self.elected[int(row)] = sums[row, 2:], count, int(reach[row])
            else:
                again = (self._candidacies[row] | 1) + 1 + (2 * count <= self._settings.sensors)
                self._stand_behind(np.array([row]), np.array([again]))

        rows = rows[self.parents[rows] >= 0]
        records = np.zeros(len(rows), self._reported)
        records["candidacy"], records["sums"] = self._candidacies[rows], sums[rows]
        records["reach"] = np.minimum(reach[rows], 2**31)
        return [Post("census", self.parents[rows], records)]
