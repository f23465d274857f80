"""How the copies of an agreement cross the air."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np

from distsel.kernel import bind
from distsel.methods.consensus.proximal.agreement import Agreement, largest
from distsel.methods.consensus.proximal.coding import decode, encode
from distsel.node.contract import Block, Inbox, Mask, Post, Records, Settings, Vector

ROUNDING = 1e-13  # a difference this small is not worth coding
# Silence, as shares of the disagreement and of the recent change. Twice these can diverge.
LINK_SHARE, BROADCAST_SHARE = 0.4, 0.25
RECENT_SHARE = 0.12
MEMORY = 0.96  # a round; so a change stays recent for about one period of the restarts
FADE_AFTER = 20  # rounds since a restart. Only the anchor damps the errors, so they fade with it.


class Exchange(Protocol):
    record: np.dtype[Any]

    def send(self, values: Vector) -> list[Post]:
        """Publish this round's copies."""

    def receive(self, inbox: Inbox, weight: float) -> None:
        """Update the agreement with the other ends' copies."""

    def forget(self, rows: Mask) -> None:
        """These sensors and their neighbours take all that they have told each other as unsaid."""


class Changes:
    """For a channel that loses nothing: send a copy when it changes, and silence means the same.

    A link value has a copy for each edge, and the other end sees its columns swapped. The price
    of information has one copy for the sensor, which it broadcasts.
    """

    def __init__(
        self, topic: str, agreement: Agreement, block: Block, settings: Settings, broadcast: bool
    ) -> None:
        self._topic, self._agreement, self._broadcast = topic, agreement, broadcast
        edges, width = agreement.target.shape
        self._owners = block.owners
        self._sources = block.owners if broadcast else np.arange(edges)
        self._quantize, self._silence = settings.quantize, settings.silence
        self.record = np.dtype(("i1", (1 + width,)) if settings.quantize else ("<f8", (width,)))
        self._sent = np.zeros((block.size if broadcast else edges, width))
        self._recent = np.zeros(len(self._sent))  # the largest change of late
        self._fade = 1.0
        self._records, self._speaking = np.zeros((edges, width)), np.zeros(edges, dtype=np.intp)
        self._publish = bind(
            "publish",
            edges=edges,
            width=width,
            rows=len(self._sent),
            sources=self._sources,
            members=agreement.members,
            values=self._sent,
            mine=agreement.mine,
            records=self._records,
            speaking=self._speaking,
        )

    def send(self, values: Vector) -> list[Post]:
        """Both ends then work with what was sent, not with what was meant."""
        if self._quantize or self._silence:
            change = values - self._sent
            sizes = largest(change)
            rows = (sizes > (self._threshold(sizes) if self._silence else ROUNDING)).nonzero()[0]
            codes: Records = np.zeros(len(values), self.record)
            if self._quantize:
                codes[rows] = encode(change[rows])
            self._sent[rows] = (
                self._sent[rows] + decode(codes[rows]) if self._quantize else values[rows]
            )
        else:
            self._sent[:] = values
        if not (count := self._publish()):
            return []
        edges = self._speaking[:count]
        records = codes[self._sources[edges]] if self._quantize else self._records[:count]
        return [Post(self._topic, edges, records, self._broadcast)]

    def receive(self, inbox: Inbox, weight: float) -> None:
        if post := inbox.get(self._topic):
            theirs = self._agreement.theirs
            values = decode(post.records) if self._quantize else post.records
            values = values if self._broadcast else values[:, ::-1]
            theirs[post.edges] = values + theirs[post.edges] if self._quantize else values
        self._agreement.update(weight)
        self._fade = min(FADE_AFTER * weight, 1.0) if weight else 1.0

    def forget(self, rows: Mask) -> None:
        edges = rows[self._owners]
        sent = rows if self._broadcast else edges
        self._agreement.mine[edges] = self._agreement.theirs[edges] = 0
        self._sent[sent] = self._recent[sent] = 0

    def _threshold(self, sizes: Vector) -> Vector:
        """A change is news if it is large beside the disagreement, and beside recent changes.

        Both vanish as the iterates settle. A fixed threshold would not: the disagreement that it
        leaves standing drives the price without end.
        """
        agreement = self._agreement
        disagreement = largest(agreement.mine - agreement.theirs) * agreement.members
        if self._broadcast:
            disagreement, by_edge = np.zeros(len(sizes)), disagreement
            np.maximum.at(disagreement, self._sources, by_edge)
        self._recent = np.maximum(self._recent * MEMORY, sizes)
        share = BROADCAST_SHARE if self._broadcast else LINK_SHARE
        return self._fade * np.maximum(share * disagreement, RECENT_SHARE * self._recent) + ROUNDING


class Snapshots:
    """For a lossy channel: each message holds all that the other end needs, so none is missed.

    That is the copy, its marginal price and the step. The end with the lower address sets the
    step. A link falls silent only while both of its copies and prices are still zero.
    """

    def __init__(
        self, topic: str, agreement: Agreement, block: Block, settings: Settings, broadcast: bool
    ) -> None:
        self._topic, self._agreement, self._per_sensor = topic, agreement, broadcast
        self._owners = block.owners
        edges, width = agreement.target.shape
        self._order = slice(None) if broadcast else slice(None, None, -1)
        self.record = np.dtype(("<f8", (2 * width + agreement.step.shape[1],)))
        self._follows = block.peers < block.addresses[block.owners]
        self._used = np.zeros(edges, dtype=bool)

    def send(self, values: Vector) -> list[Post]:
        agreement = self._agreement
        agreement.mine[:] = values[self._owners] if self._per_sensor else values
        self._used |= largest(agreement.mine) > 0
        edges = np.flatnonzero(agreement.members & self._used)
        records = np.hstack([agreement.mine, agreement.marginal(), agreement.step])
        return [Post(self._topic, edges, records[edges])]

    def receive(self, inbox: Inbox, weight: float) -> None:
        agreement, width = self._agreement, self._agreement.mine.shape[1]
        agreement.theirs[:], marginal = agreement.mine, agreement.marginal()
        heard = ~agreement.members
        post = inbox.get(self._topic)
        if post:
            heard[post.edges] = self._used[post.edges] = True
            agreement.theirs[post.edges] = post.records[:, :width][:, self._order]
            marginal[post.edges] = post.records[:, width : 2 * width][:, self._order]
        agreement.resync(heard, marginal, weight)
        if post and weight:
            led = self._follows[post.edges]
            agreement.step[post.edges[led]] = post.records[led, 2 * width :][:, self._order]

    def forget(self, rows: Mask) -> None:
        """No message builds on another."""
