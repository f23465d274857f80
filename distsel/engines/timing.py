"""Messages that come late, and sensors that skip rounds. Both act between the radio and a program.

What a node sends to one neighbour in one round travels together, and comes 0 to N rounds late. The
ledger books it in the round of sending. Whoever listens for it must go on listening for N rounds.

A method for which silence is news gets a *synchronizer*: it is stepped only in every (N + 1)th
round, when all the mail of its last step is sure to be in, and it counts those steps as its rounds.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from distsel.node.addresses import join
from distsel.node.contract import (
    GONE,
    Block,
    Inbox,
    Indices,
    Mask,
    Observed,
    Post,
    Program,
    ProgressReport,
    Proof,
    Status,
    Vector,
)
from distsel.radio.channel import Channel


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
        self.topics, self.status, self.stage = program.topics, program.status, program.stage
        self.progress: Sequence[ProgressReport] = ()

    def step(self, round_: int, inbox: Inbox, awake: Mask | None = None) -> Sequence[Post]:
        block, program = self._block, self._program
        for post in inbox.values():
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
        return posts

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
            until = np.where(wanted, round_ + self._channel.delay, 0)
            # A node that has stopped waits for nothing that is late, unless it still listens.
            waiting = (self._program.status == Status.RUNNING)[self._block.owners]
            self._listening_until = np.maximum(self._listening_until * waiting, until)
        return round_ <= self._listening_until

    def plan(self) -> tuple[Vector, Vector]:
        return self._program.plan()

    def observed(self) -> Observed:
        return self._program.observed()

    def relaxed_plan(self) -> tuple[Vector, Vector] | None:
        return self._program.relaxed_plan()

    def proof(self) -> Proof | None:
        return self._program.proof()
