"""Messages that come late, and sensors that skip rounds. Both act between the radio and a program.

What a node sends to one neighbour in one round travels together, and comes 0 to N rounds late. The
ledger books it in the round of sending, which the message also states. Whoever listens for it must
go on listening for N rounds, and misses what comes after that.

A method for which silence is news gets a *synchronizer*: it is stepped only in every (N + 1)th
round, when all the mail of its last step is sure to be in, and it counts those steps as its rounds.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from distsel.node.addresses import join
from distsel.node.contract import (
    GONE,
    Block,
    Inbox,
    Indices,
    Kept,
    Mask,
    Observed,
    Post,
    Program,
    ProgressReport,
    Proof,
    Status,
    Vector,
    speaking,
)
from distsel.radio.channel import Channel

DATES = {False: "date", True: "date to all"}  # topics, by whether the message is a broadcast


class Held(NamedTuple):
    """Mail on one topic that has not yet been read."""

    post: Post
    due: Indices  # the first round in which each record can be read


class Timing:
    def __init__(
        self, program: Program, block: Block, channel: Channel, sensors: int, synchronized: bool
    ) -> None:
        self._program, self._block, self._channel = program, block, channel
        self._stride = channel.delay + 1 if synchronized else 1
        self._wired = block.addresses >= sensors  # access points, which never sleep
        self._incoming = join(block.peers, block.addresses[block.owners])
        self._held: dict[str, Held] = {}
        self._listening_until = np.zeros(len(block.owners), dtype=np.intp)
        self._stepped = 0  # the program's own last round
        self._unordered = channel.delay > 0 and not synchronized
        # The last bytes of the round in which a message was sent tell how late it is.
        self._date = np.min_scalar_type(channel.delay)
        self.topics = program.topics | dict.fromkeys(DATES.values(), self._date)
        self.status, self.stage = program.status, program.stage
        self.progress: Sequence[ProgressReport] = ()

    def step(self, round_: int, inbox: Inbox, awake: Mask | None = None) -> Sequence[Post]:
        block, program = self._block, self._program
        for post in inbox.values():
            if post.topic not in DATES.values():
                self._hold(round_, post)
        posts: list[Post] = []
        if (round_ - 1) % self._stride == 0:
            self._stepped, known = self._own_round(round_), len(program.progress)
            awake = self._channel.is_awake(block.addresses, round_) | self._wired
            sent = program.step(self._stepped, self._release(round_, awake), awake)
            kept = (post.only(awake[block.owners[post.edges]]) for post in sent)
            posts = [post for post in kept if len(post.edges)]
            fresh = (report._replace(round_=round_) for report in program.progress[known:])
            self.progress = [*self.progress, *fresh]
        # Mail that is on its way may wake a node that has stopped, so the run must go on.
        self.status, self.stage = program.status.copy(), program.stage
        for post in (*posts, *(held.post for held in self._held.values())):
            self.status[block.owners[post.edges]] = Status.RUNNING
        return [*posts, *self._dates(round_, posts)] if self._unordered else posts

    def _dates(self, round_: int, posts: Sequence[Post]) -> Iterator[Post]:
        for broadcast, messages in zip(DATES, speaking(posts, len(self._incoming)), strict=True):
            if len(edges := np.flatnonzero(messages)):
                dates = np.full(len(edges), round_).astype(self._date)
                yield Post(DATES[broadcast], edges, dates, broadcast)

    def _own_round(self, round_: int) -> int:
        return (round_ - 1) // self._stride + 1

    def _hold(self, round_: int, post: Post) -> None:
        """Copies, since the engine reuses its arrays. News of a death is the radio's own."""
        lateness = self._channel.lateness(self._incoming[post.edges], round_ - 1)
        due = round_ + lateness * (post.topic != GONE)
        columns = [post.edges, post.records, np.full(len(due), self._own_round(round_ - 1)), due]
        if earlier := self._held.get(post.topic):
            before: Any = earlier.post.edges, earlier.post.records, earlier.post.sent, earlier.due
            columns = [np.concatenate(pair) for pair in zip(before, columns, strict=True)]
        order = np.lexsort((columns[2], columns[0], columns[3]))
        edges, records, sent, due = (column[order] for column in columns)
        self._held[post.topic] = Held(Post(post.topic, edges, records, sent=sent), due)

    def _release(self, round_: int, awake: Mask) -> Inbox:
        inbox = {}
        for topic, (post, due) in list(self._held.items()):
            ready = (due <= round_) & (awake[self._block.owners[post.edges]] | (topic == GONE))
            if ready.any():
                inbox[topic] = post.only(ready)._replace(arrived=due[ready])
                self._held[topic] = Held(post.only(~ready), due[~ready])
            if ready.all():
                del self._held[topic]
        return inbox

    def listening(self, round_: int) -> Mask:
        if (round_ - 1) % self._stride == 0:
            wanted = self._program.listening(self._own_round(round_))
            self._listening_until[wanted] = round_ + self._channel.delay
        return round_ <= self._listening_until

    def closing(self, round_: int) -> Mask:
        """The edges on which a frame that is sent now would come after the listening has ended."""
        closing = self._listening_until < round_ + self._channel.delay * self._unordered
        if len(edges := np.flatnonzero(closing & (round_ <= self._listening_until))):
            arrivals = round_ + self._channel.lateness(self._incoming[edges], round_)
            closing[edges] = arrivals > self._listening_until[edges]
        return closing

    def plan(self) -> tuple[Vector, Vector]:
        return self._program.plan()

    def observed(self) -> Observed:
        return self._program.observed()

    def kept(self) -> Kept | None:
        return self._program.kept()

    def proof(self) -> Proof | None:
        proof = self._program.proof()
        return proof and proof._replace(start=proof.start * self._stride)
