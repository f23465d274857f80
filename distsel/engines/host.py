"""The round loop, for the block of sensors that one process hosts.

Rounds run in laps. After each lap the observer gets a log of it, and says only whether to go on:
no, once every sensor has stopped by itself, at the round limit, or on Ctrl-C.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distsel.methods import registry
from distsel.node.contract import (
    Block,
    Build,
    Inbox,
    Indices,
    Kept,
    Mask,
    Observed,
    Post,
    Program,
    ProgressReport,
    Proof,
    Records,
    Settings,
    Vector,
)
from distsel.radio.channel import Channel, Paths
from distsel.radio.ledger import CLOSING, OFF, ON, Ledger
from distsel.radio.prices import Hardware
from distsel.radio.transmissions import Entries, MessageLog
from distsel.radio.wire import section_bytes

LAP = 60  # rounds: enough to make the observer's gather cheap, and few enough to answer Ctrl-C
LEDGER_CELLS = 4_000_000  # edges times rounds, in the ledger at once
# The hosts tell each other's ledgers who has begun or ceased to listen. No program sees this.
LISTENING = "listening"
LEAVING = "leaving"  # likewise: the host at the other end will exchange no more


@dataclass(frozen=True)
class Job:
    """What is the same for every host."""

    method: str
    settings: Settings
    channel: Channel
    hardware: Hardware
    max_rounds: int
    trace_every: int  # rounds between samples of the iterate; 0 for none
    deaths: Mapping[int, int]  # the round, by address. No program sees this.
    notice_rounds: int
    iterates: bool = False  # whether a sample holds all that the program shows, or only Y
    messages: bool = False  # whether every message is logged
    given_peers: Indices | None = None  # the names of the edges in a user's own consensus graph
    synchronized: bool = False  # whether the program waits for late mail

    @property
    def computer(self) -> bool:
        return registry.find(self.method).computer

    def sampled(self, first_round: int) -> range:
        """The rounds of a lap after which the iterate is traced."""
        every = self.trace_every or self.max_rounds + LAP
        return range(-(-first_round // every) * every, first_round + LAP, every)


@dataclass(frozen=True, eq=False)
class Share:
    """One host's sensors, and where each edge's other end is."""

    block: Block
    paths: Paths
    far_hosts: Indices  # -1 for an access point that takes no part
    far_edges: Indices  # among that host's edges


class Sample(NamedTuple):
    """A block's iterate after one round."""

    plan: tuple[Vector, Vector]
    values: Observed


class Log(NamedTuple):
    """A lap."""

    last_round: int  # in which one of the host's sensors ran
    running: int  # how many still do
    left: bool  # whether this is the host's last log
    stages: Indices  # by round
    totals: Vector  # [entry, round]
    busy: Vector  # [round, one of the block's radios]: the frames that it sent or heard
    samples: list[Sample]
    messages: Entries | None

    def idle(self) -> Log:
        """What stands for each later lap of a host that has left."""
        zeros = (0 * self.stages, 0 * self.totals, 0 * self.busy)
        return Log(0, 0, True, *zeros, self.samples[-1:] * LAP, None)


class Outcome(NamedTuple):
    """How a host's sensors ended."""

    plan: tuple[Vector, Vector]
    kept: Kept | None
    status: Indices
    joules: Vector
    proof: Proof | None
    values: Observed


Exchange = Callable[[Sequence[Post]], Inbox]
# (the lap's first round, logs, the computer's progress) -> go on?
Watcher = Callable[[int, Sequence[Log], Sequence[ProgressReport]], bool]


def last_round(logs: Sequence[Log]) -> int:
    return max(log.last_round for log in logs)


class Host:
    def __init__(
        self, job: Job, share: Share, build: Build | None = None, may_leave: bool = False
    ) -> None:
        """One that `may_leave` does so once its sensors are beyond anyone's call."""
        self.job, self._share, block = job, share, share.block
        self._closing: Callable[[int], Mask] | None = None
        self.program = self._wrapped(build or registry.find(job.method).build)
        self.topics = self.program.topics | {LISTENING: np.dtype("u1"), LEAVING: np.dtype("?")}
        self._may_leave = may_leave and registry.find(job.method).stops_for_good and not job.deaths
        self.left = False
        fitting = LEDGER_CELLS // max(len(block.owners), 1)
        self._batch = max(n for n in range(1, LAP + 1) if LAP % n == 0 and n <= max(fitting, 1))
        self._messages = None
        if job.messages:
            self._messages = MessageLog(block, share.paths, job.channel, self.topics, self._batch)
        self._ledger = Ledger(
            block, share.paths, job.channel, job.hardware, self._batch, self._messages
        )
        self._hosted = share.far_hosts >= 0
        self._near, self._far = np.full((2, len(block.owners)), OFF, np.uint8)  # each end's radio
        self._listened: dict[int, Records] = {}  # the near ends, in each round of this lap
        self._listening = b""  # as the program last gave it
        self._deaf = True  # on some edge
        self._inbox: Inbox = {}
        self._running = block.size
        self._last_round = 0
        self.first_round = 1 - LAP

    def _wrapped(self, build: Build) -> Program:
        """The method's program, in what the run adds. A rank imports only what it needs."""
        job, block = self.job, self._share.block
        program: Program
        if job.deaths:
            from distsel.methods.recovery import Recovering

            program = Recovering(build, block, job.settings, job.notice_rounds, job.computer)
        else:
            program = build(block, job.settings)
        if not job.channel.punctual:
            from distsel.engines.timing import Timing

            timing = Timing(program, block, job.channel, job.settings.sensors, job.synchronized)
            program, self._closing = timing, timing.closing
        if job.deaths:
            from distsel.engines.deaths import Mortal

            program = Mortal(program, block, job.deaths, job.notice_rounds)
        return program

    def lap(self, exchange: Exchange) -> Log:
        """Until it has left, a host exchanges in every round, so that no neighbour waits."""
        job, block, batch = self.job, self._share.block, self._batch
        self.first_round, self._listened = self.first_round + LAP, {}
        sampled = () if job.computer else job.sampled(self.first_round)
        stages = np.zeros((LAP, block.size), dtype=np.intp)
        totals, busy, samples = [], [], []
        for start in range(0, LAP, batch):
            first = self.first_round + start
            for slot, round_ in enumerate(range(first, min(first + batch, job.max_rounds + 1))):
                posts = self._step(slot, round_)
                stages[start + slot] = self.program.stage
                if round_ in sampled:
                    samples.append(self._sample())
                self._swap(slot, round_, posts, exchange)
            totals.append(self._ledger.settle(first))
            busy.append(self._ledger.busy.copy())
        tables = stages.max(axis=1), np.hstack(totals), np.vstack(busy)
        messages = self._messages.take() if self._messages else None
        samples += [self._sample()] if self.left else []
        return Log(self._last_round, self._running, self.left, *tables, samples, messages)

    def _sample(self) -> Sample:
        (rates, probabilities), values = self.program.plan(), self.program.observed()
        shown = values if self.job.iterates else {"Y": values.get("Y", {})}
        return Sample((rates.copy(), probabilities.copy()), shown)

    def outcome(self, rounds: int) -> Outcome:
        """The run took so many `rounds`, of all hosts."""
        for round_, near in self._listened.items():
            if round_ > rounds:
                self._ledger.refund(near != OFF)
        return Outcome(
            self.program.plan(),
            self.program.kept(),
            self.program.status,
            self._ledger.joules,
            self.program.proof(),
            self._sample().values,
        )

    def _step(self, slot: int, round_: int) -> Sequence[Post]:
        """Mail can wake a sensor that had stopped, if it still listens."""
        program = self.program
        if not self._running and not self._inbox:
            return ()
        posts = program.step(round_, self._inbox)
        for post in posts:
            size = section_bytes(program.topics[post.topic], post.records)
            self._ledger.note(slot, post.edges, size, post.broadcast)
        if self._messages:
            self._messages.note(slot, posts)
        running = program.status.size - int(np.count_nonzero(program.status))
        if self._running or running or posts:
            self._last_round = round_
        self._running = running
        if not self.job.channel.loses:
            return posts
        # Sections of one message share its fate.
        kinds = {post.broadcast for post in posts}
        arrived = {kind: self._ledger.arrived(slot, round_, kind) for kind in kinds}
        kept = (post.only(arrived[post.broadcast][post.edges]) for post in posts)
        return [post for post in kept if len(post.edges)]

    def _swap(self, slot: int, round_: int, posts: Sequence[Post], exchange: Exchange) -> None:
        """A frame for a node that is not listening is not received."""
        if self.left:
            return
        if self._may_leave and not (self._running or posts or self._near.any() or self._far.any()):
            edges = np.flatnonzero(self._hosted)
            self.left, posts = True, [Post(LEAVING, edges, self._hosted[edges])]
        listening: Records = self.program.listening(round_)  # True is ON
        if self._closing:
            listening = listening * np.where(self._closing(round_), CLOSING, ON)
        if listening.tobytes() != self._listening:
            near = (listening * self._hosted).astype(np.uint8)
            if len(changed := (near != self._near).nonzero()[0]):
                posts = [*posts, Post(LISTENING, changed, near[changed])]
            self._listening, self._near = listening.tobytes(), near
            self._deaf = bool((near != self._hosted).any())
        inbox = {}
        for topic, post in exchange(posts).items():
            if topic == LISTENING:
                self._far[post.edges] = post.records
            elif topic == LEAVING:
                continue
            elif not self._deaf and len(post.edges):
                inbox[topic] = post
            elif (heard := self._near[post.edges] == ON).any():
                inbox[topic] = post if heard.all() else post.only(heard)
        self._inbox, self._listened[round_] = inbox, self._near
        self._ledger.note_listening(slot, self._far)
