"""Messages on one hop, as the ledger books them; and the log that it can keep of them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from distsel.node.contract import Block, Indices, Mask, Post, Records
from distsel.radio.channel import Channel, Paths

FATES = ("delivered", "lost", "unheard")
DELIVERED, LOST, UNHEARD = range(len(FATES))
TUNNEL = -1  # in place of an address: the access points, which pass a message on

ENTRY = np.dtype(
    [
        *((name, np.intp) for name in ("round", "edge", "hop", "broadcast", "sender", "receiver")),
        ("topics", np.intp),  # a bit for each, by its place in the list of topics
        ("bytes", np.intp),
        ("fate", np.intp),
        ("sent", np.intp),  # how often it went on the air; a broadcast's stands at one listener
        ("late", np.intp),  # by so many rounds
    ]
)


class Messages(NamedTuple):
    """Messages on one hop, with an entry for each listener."""

    slots: Indices  # the round, among those being booked
    edges: Indices
    payloads: Indices
    speakers: Indices | None  # entries with one number hear the same broadcast; None for unicasts
    hop: int = 0

    @property
    def unicast(self) -> bool:
        return self.speakers is None or self.hop == 1

    def firsts(self) -> Indices:
        """Each message's first entry."""
        if self.speakers is None or self.unicast:
            return np.arange(len(self.edges))
        return np.flatnonzero(np.append(True, self.speakers[1:] != self.speakers[:-1]))

    def only(self, kept: Mask) -> Messages:
        at = np.flatnonzero(kept)
        speakers = None if self.speakers is None else self.speakers[at]
        return Messages(self.slots[at], self.edges[at], self.payloads[at], speakers, self.hop)


class Entries(NamedTuple):
    topics: tuple[str, ...]
    rows: Records  # of ENTRY


class MessageLog:
    """An entry for each message and listener, on each hop. It holds one lap at most."""

    def __init__(
        self, block: Block, paths: Paths, channel: Channel, topics: Iterable[str], rounds: int
    ) -> None:
        """The ledger books so many `rounds` at a time."""
        self._block, self._paths, self._channel, self._names = block, paths, channel, tuple(topics)
        self._unicasts = np.zeros((rounds, len(block.owners)), dtype=np.intp)  # their topics
        self._broadcasts = np.zeros((rounds, block.size), dtype=np.intp)
        self._rows = [np.zeros(0, ENTRY)]

    def note(self, slot: int, posts: Iterable[Post]) -> None:
        self._unicasts[slot] = self._broadcasts[slot] = 0
        for post in posts:
            bit = 1 << self._names.index(post.topic)
            if post.broadcast:
                self._broadcasts[slot, self._block.owners[post.edges]] |= bit
            else:
                self._unicasts[slot, post.edges] |= bit

    def enter(self, first_round: int, messages: Messages, times: Indices, fates: Indices) -> None:
        slots, edges, payloads, speakers, hop = messages
        block, rows = self._block, np.zeros(len(edges), ENTRY)
        owners, into_tunnel = block.owners[edges], self._paths.tunnels[edges] & (hop == 0)
        rows["round"], rows["edge"] = first_round + slots, self._paths.names[edges]
        rows["hop"], rows["broadcast"] = hop, not messages.unicast
        rows["sender"] = TUNNEL if hop else block.addresses[owners]
        rows["receiver"] = np.where(into_tunnel, TUNNEL, block.peers[edges])
        rows["topics"] = (
            self._unicasts[slots, edges] if speakers is None else self._broadcasts[slots, owners]
        )
        rows["bytes"], rows["fate"], rows["sent"] = payloads, fates, times
        arriving = (fates == DELIVERED) & ~into_tunnel
        rows["late"] = self._channel.lateness(rows["edge"], rows["round"]) * arriving
        self._rows.append(rows)

    def take(self) -> Entries:
        rows, self._rows = np.concatenate(self._rows), self._rows[:1]
        return Entries(self._names, rows)
