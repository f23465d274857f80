"""The round loop, for the block of sensors that one process hosts.

Rounds run in laps. After each lap the observer gets a log of it, and says only whether to go on:
no, once every sensor has stopped by itself, at the round limit, or on Ctrl-C.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distsel.methods import registry
from distsel.node.contract import Block, Inbox, Indices, Post, Settings, Vector
from distsel.radio.channel import Channel, Paths
from distsel.radio.ledger import TOTALS, Hardware, Ledger
from distsel.radio.wire import section_bytes

LAP = 60  # rounds: enough to make the observer's gather cheap, and few enough to answer Ctrl-C


@dataclass(frozen=True)
class Job:
    """What is the same for every host."""

    method: str
    settings: Settings
    channel: Channel
    hardware: Hardware
    max_rounds: int
    trace_every: int  # rounds between samples of the iterate; 0 for none

    def sampled(self, first_round: int) -> range:
        """The rounds of a lap after which the iterate is logged."""
        every = self.trace_every or self.max_rounds + LAP
        return range(-(-first_round // every) * every, first_round + LAP, every)


@dataclass(frozen=True, eq=False)
class Share:
    """One host's sensors, and where each edge's other end is."""

    block: Block
    paths: Paths
    far_hosts: Indices  # -1 for an access point
    far_edges: Indices  # among that host's edges


class Log(NamedTuple):
    """A lap, as views into one flat buffer."""

    buffer: Vector
    state: Vector  # the last round in which a sensor ran, and how many still do
    stages: Vector  # by round
    totals: Vector  # [total, round]
    samples: Vector  # [sample, the rates and then the edges' probabilities]

    @classmethod
    def empty(cls, job: Job, block: Block) -> Log:
        count = -(-LAP // job.trace_every) if job.trace_every else 0
        return cls.within(np.zeros(2 + LAP * (1 + len(TOTALS)) + count * cls.width(block)), block)

    @classmethod
    def within(cls, buffer: Vector, block: Block) -> Log:
        state, stages, totals, samples = np.split(buffer, np.cumsum([2, LAP, LAP * len(TOTALS)]))
        return cls(
            buffer, state, stages, totals.reshape(-1, LAP), samples.reshape(-1, cls.width(block))
        )

    @staticmethod
    def width(block: Block) -> int:
        return block.size + len(block.owners)


class Outcome(NamedTuple):
    """How a host's sensors ended."""

    plan: tuple[Vector, Vector]
    relaxed_plan: tuple[Vector, Vector] | None
    status: Indices
    joules: Vector


Exchange = Callable[[Sequence[Post]], Inbox]
Watcher = Callable[[int, Sequence[Log]], bool]  # (the lap's first round, logs) -> go on?


class Host:
    def __init__(self, job: Job, share: Share) -> None:
        self._job, self._share, block = job, share, share.block
        build = registry.find(job.method).build
        assert build is not None
        self.program = build(block, job.settings)
        self._ledger = Ledger(block.owners, block.size, share.paths, job.channel, job.hardware, LAP)
        self._losses = job.channel.losses(share.paths)[:, 0]
        self._inbox: Inbox = {}
        self._running = block.size
        self.log = Log.empty(job, block)
        self.first_round = 1 - LAP

    def lap(self, exchange: Exchange) -> None:
        """A host whose sensors have all stopped still exchanges, so that no neighbour waits."""
        job, program, log = self._job, self.program, self.log
        self.first_round += LAP
        sampled = job.sampled(self.first_round)
        log.stages[:] = 0
        last = min(self.first_round + LAP - 1, job.max_rounds)
        for slot, round_ in enumerate(range(self.first_round, last + 1)):
            posts: Sequence[Post] = ()
            if self._running:
                posts = program.step(round_, self._inbox)
                for topic, edges, records, broadcast in posts:
                    size = section_bytes(program.topics[topic], records)
                    self._ledger.note(slot, edges, size, broadcast)
                log.state[0], log.stages[slot] = round_, program.stage[program.stage.argmax()]
                self._running = program.status.size - int(np.count_nonzero(program.status))
            if round_ in sampled:
                np.concatenate(program.plan(), out=log.samples[sampled.index(round_)])
            self._inbox = exchange(self._survivors(round_, posts) if job.settings.lossy else posts)
        log.state[1] = self._running
        log.totals[:] = self._ledger.settle(self.first_round)

    def outcome(self) -> Outcome:
        return Outcome(
            self.program.plan(),
            self.program.relaxed_plan(),
            self.program.status,
            self._ledger.joules,
        )

    def _survivors(self, round_: int, posts: Sequence[Post]) -> list[Post]:
        """Sections of one message share its fate: the draw depends on its kind, not the topic."""
        arrived = {
            kind: self._job.channel.uniform(self._share.paths.names, round_, kind) >= self._losses
            for kind in {post.broadcast for post in posts}
        }
        kept = (post.only(arrived[post.broadcast][post.edges]) for post in posts)
        return [post for post in kept if len(post.edges)]
