"""How the rows of numbers that users' solvers say cross the air, as doubles."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from distsel.node.contract import Block, Inbox, Indices, Mask, Post, Vector


class Rows:
    """One row on each of some edges. A narrow row is filled up with zeros."""

    def __init__(self, topic: str, block: Block, edges: Mask, lossy: bool) -> None:
        """Unless the channel is `lossy`, a row is sent only when it changes."""
        self._topics, self._lossy = (topic, f"{topic} to all"), lossy
        self._edges = np.flatnonzero(edges)
        self._places, self._owners = np.cumsum(edges) - 1, block.owners[edges]
        starts = np.searchsorted(self._owners, np.arange(block.size + 1)).tolist()
        self.parts = [slice(*ends) for ends in pairwise(starts)]  # each sensor's rows
        self._said, self._sent, self._heard = np.zeros((3, len(self._edges), 0))
        # By sensor: the width of what it has said in this round (0 for nothing), and to whom.
        self._saying, self._to_all = [0] * block.size, [False] * block.size
        self._sent_widths, self._heard_widths = np.zeros((2, len(self._edges)), dtype=np.intp)
        self._widest = [0] * block.size  # of the rows that it has heard, or else has said
        self._fresh = np.full(len(self._edges), not lossy)

    def say(self, sensor: int, values: Vector) -> None:
        """A vector is broadcast."""
        width = values.shape[-1]
        self._widen(width)
        self._said[self.parts[sensor], :width] = values
        self._saying[sensor], self._to_all[sensor] = width, values.ndim == 1
        self._widest[sensor] = self._widest[sensor] or width

    def heard(self, sensor: int) -> tuple[Vector, Mask]:
        """Copies: a view would lead back to the other sensors."""
        part = self.parts[sensor]
        rows, fresh = self._heard[part, : self._widest[sensor]].copy(), self._fresh[part].copy()
        if self._lossy:
            self._fresh[part] = False
        return rows, fresh

    def posts(self) -> Iterator[Post]:
        """Of what has been said since the last call."""
        widths, to_all = np.array(self._saying)[self._owners], np.array(self._to_all)[self._owners]
        speaking = widths > 0
        if not self._lossy:  # both ends take a row to be zeros until one has been sent
            reshaped = (widths != self._sent_widths) & (self._sent_widths > 0)
            speaking &= (self._said != self._sent).any(axis=1) | reshaped
            self._sent[speaking] = self._said[speaking]
            self._sent_widths = np.where(widths > 0, widths, self._sent_widths)
        for broadcast, topic in enumerate(self._topics):
            if len(places := np.flatnonzero(speaking & (to_all == broadcast))):
                records = _encoded(self._said[places], widths[places])
                yield Post(topic, self._edges[places], records, bool(broadcast))
        self._said[:], self._saying = 0, [0] * len(self._saying)

    def read(self, inbox: Inbox) -> None:
        posts = [inbox[topic] for topic in self._topics if topic in inbox]
        if len(posts) == 2:  # a peer that has changed its way of speaking may be in both
            posts = _newest(*posts)
        for post in posts:
            places, records = self._places[post.edges], post.records.tolist()
            widths = np.fromiter(map(len, records), np.intp, len(records)) // 8
            self._widen(int(widths.max(initial=0)))
            rows = np.zeros((len(places), self._heard.shape[1]))
            rows[np.arange(rows.shape[1]) < widths[:, None]] = np.frombuffer(b"".join(records))
            self._heard[places], self._fresh[places] = rows, True
            if (self._heard_widths[places] != widths).any():
                self._heard_widths[places] = widths
                widest = np.zeros(len(self._widest), dtype=np.intp)
                np.maximum.at(widest, self._owners, self._heard_widths)
                self._widest = np.where(widest, widest, self._widest).tolist()

    def _widen(self, width: int) -> None:
        if (more := width - self._said.shape[1]) > 0:
            tables = self._said, self._sent, self._heard
            self._said, self._sent, self._heard = np.pad(tables, ((0, 0), (0, 0), (0, more)))


def _encoded(rows: Vector, widths: Indices) -> np.ndarray:
    records = rows.view(f"V{8 * rows.shape[1]}")[:, 0].astype(object)
    for place in np.flatnonzero(widths < rows.shape[1]).tolist():
        records[place] = records[place][: 8 * widths[place]]
    return records


def _newest(one: Post, other: Post) -> list[Post]:
    """In an order in which the later row on an edge is read last."""
    if one.sent is None or other.sent is None:
        return [one, other]
    sent = dict(zip(one.edges.tolist(), one.sent.tolist(), strict=True))
    return [one, other.only(other.sent > [sent.get(edge, 0) for edge in other.edges.tolist()])]
