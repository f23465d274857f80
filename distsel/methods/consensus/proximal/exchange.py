"""How the copies of an agreement cross the air."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np

from distsel.kernel import bind
from distsel.methods.consensus.proximal.agreement import Agreement, largest
from distsel.methods.consensus.proximal.coding import decode, encode
from distsel.methods.consensus.solver import BlockProblem
from distsel.node.contract import Inbox, Mask, Post, Records, Settings, Vector

ROUNDING = 1e-13  # a difference this small is not worth coding
# Silence, as shares of the disagreement and of the recent change. Twice these can diverge.
LINK_SHARE, BROADCAST_SHARE = 0.4, 0.25
RECENT_SHARE = 0.12
MEMORY = 0.96  # a round; so a change stays recent for about one period of the restarts
FADE_AFTER = 20  # rounds since a restart. Only the anchor damps the errors, so they fade with it.
# After either end has used a link, or their prices differ, it speaks for at least BUSY rounds, and
# until the other end has heard it all but one time in 1 / MISS. Reminders mend the rest.
BUSY, MISS, REMIND_EVERY = 5, 2e-5, 500
AT_ONE = 1e-3  # prices that differ by less than this share count as the same


class Exchange(Protocol):
    def receive(self, round_: int, inbox: Inbox, weight: float) -> None:
        """Update the agreement with the other ends' copies."""

    def send(self) -> list[Post]:
        """Publish this round's copies."""

    def listening(self) -> Mask:
        """The edges on which the other end may speak."""


class Alone:
    """An agreement with no other end only holds a variable near its last values."""

    def __init__(self, agreement: Agreement, copies: Vector) -> None:
        self._agreement, self._copies = agreement, copies

    def receive(self, round_: int, inbox: Inbox, weight: float) -> None:
        self._agreement.mine[:] = self._copies
        self._agreement.update(weight)

    def send(self) -> list[Post]:
        return []

    def listening(self) -> Mask:
        return self._agreement.members


class Changes:
    """For a channel that loses nothing: send a copy when it changes, and silence means the same.

    A link has a copy for each edge, and the other end sees its columns swapped. The price of
    information has one copy for the sensor, which it broadcasts.
    """

    @staticmethod
    def record(topic: str, width: int, settings: Settings) -> np.dtype[Any]:
        return np.dtype(("i1", (1 + width,)) if settings.quantize else ("<f8", (width,)))

    def __init__(
        self, topic: str, agreement: Agreement, copies: Vector, problem: BlockProblem
    ) -> None:
        block, settings, broadcast = problem.block, problem.settings, topic == "price"
        self._topic, self._agreement, self._broadcast = topic, agreement, broadcast
        self._copies, (edges, width) = copies, agreement.g.shape
        self._sources = block.owners if broadcast else np.arange(edges)
        self._quantize, self._silence = settings.quantize, settings.silence
        self._record = self.record(topic, width, settings)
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

    def send(self) -> list[Post]:
        """Both ends then work with what was sent, not with what was meant."""
        values = self._copies
        if self._quantize or self._silence:
            change = values - self._sent
            sizes = largest(change)
            rows = (sizes > (self._threshold(sizes) if self._silence else ROUNDING)).nonzero()[0]
            codes: Records = np.zeros(len(values), self._record)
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

    def receive(self, round_: int, inbox: Inbox, weight: float) -> None:
        if post := inbox.get(self._topic):
            theirs = self._agreement.theirs
            values = decode(post.records) if self._quantize else post.records
            values = values if self._broadcast else values[:, ::-1]
            theirs[post.edges] = values + theirs[post.edges] if self._quantize else values
        self._agreement.update(weight)
        self._fade = min(FADE_AFTER * weight, 1.0) if weight else 1.0

    def listening(self) -> Mask:
        return self._agreement.members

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
    step. An edge rests once both copies have been zero, at one price, for some rounds.
    """

    @staticmethod
    def record(topic: str, width: int, settings: Settings) -> np.dtype[Any]:
        """A faint link's step is so short that a copy's rounding error would swamp its price."""
        copy, steps = ("<f8", width) if topic == "link" else (settings.precision, 1)
        price = settings.precision
        return np.dtype(
            [("copy", copy, (width,)), ("price", price, (width,)), ("t", "<f4", (steps,))]
        )

    def __init__(
        self, topic: str, agreement: Agreement, copies: Vector, problem: BlockProblem
    ) -> None:
        block, per_sensor = problem.block, topic == "price"
        self._topic, self._agreement, self._copies = topic, agreement, copies
        self._sources = block.owners if per_sensor else slice(None)
        self._order = slice(None) if per_sensor else slice(None, None, -1)
        self._follows = block.peers < block.addresses[block.owners]
        self._record = self.record(topic, agreement.g.shape[1], problem.settings)
        self._resting_in = np.zeros(len(block.owners), dtype=np.intp)  # rounds
        self._busy = block.tries(1, MISS).clip(BUSY).astype(np.intp)

    def send(self) -> list[Post]:
        agreement = self._agreement
        agreement.mine[:] = self._copies[self._sources]
        self._resting_in = np.where(largest(agreement.mine) > 0, self._busy, self._resting_in - 1)
        reminding = (self._resting_in % REMIND_EVERY == 1) & agreement.u.any(axis=1)
        edges = np.flatnonzero(agreement.members & ((self._resting_in > 0) | reminding))
        records = np.empty(len(edges), self._record)
        records["copy"], records["price"] = agreement.mine[edges], agreement.marginal()[edges]
        records["t"] = agreement.t[edges]
        return [Post(self._topic, edges, records)]

    def receive(self, round_: int, inbox: Inbox, weight: float) -> None:
        agreement, order = self._agreement, self._order
        agreement.theirs[:], marginal = agreement.mine, agreement.marginal()
        heard = ~agreement.members
        if post := inbox.get(self._topic):
            edges, own = post.edges, marginal[post.edges]
            heard[edges] = True
            agreement.theirs[edges] = post.records["copy"][:, order]
            marginal[edges] = post.records["price"][:, order]
            at_odds = largest(own + marginal[edges]) > AT_ONE * largest(own)
            stirred = edges[at_odds | (largest(agreement.theirs[edges]) > 0)]
            self._resting_in[stirred] = self._busy[stirred]
        agreement.resync(heard, marginal, weight)
        if post and weight:
            led = self._follows[post.edges]
            agreement.t[post.edges[led]] = post.records["t"][led][:, order]

    def listening(self) -> Mask:
        return self._agreement.members
