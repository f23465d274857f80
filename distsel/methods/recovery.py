"""How every method survives a death: the survivors start it again, without the dead.

    WORKING --a neighbour is gone, or an alarm comes--> PAUSED --the alarm's round--> WORKING

An *alarm* names the round after which all start again. It floods along the strong links and those
in use, and the latest round wins. A node that hears of it too late raises another, with twice the
lead, so nobody needs to know the network's size in hops. After a new start every message carries
a stamp of its round, and mail from any other start is dropped.

A node notices a death only while it works, and for the time of notice after it has stopped. That
covers every death that could have passed for silence. It can be woken by an alarm at any time.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from distsel.methods.consensus.setup.election import STRONG
from distsel.node.contract import (
    GONE,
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
    Settings,
    Stage,
    Status,
    Vector,
    speaking,
)

WATCH = 4  # alarms go in one round of so many, in which every node listens to every neighbour
MISS, MOST_TRIES = 1e-6, 50  # an alarm is repeated until it has crossed, all but that often
ALARM = np.dtype([("start", "<u4"), ("doublings", "u1")])
STAMPS = {False: "stamp", True: "stamp to all"}  # by whether the message is a broadcast


class Attempt:
    """The method's own program, on the rows that started it after one round."""

    def __init__(self, program: Program, start: int, rows: Indices, edges: Indices) -> None:
        self.program, self.start, self.rows, self.edges = program, start, rows, edges

    def step(self, round_: int, inbox: Inbox, readable: Mask, awake: Mask | None) -> list[Post]:
        mail = {}
        for topic, post in inbox.items():
            if post.sent is not None:  # late mail from before this start is dropped
                post = post._replace(sent=post.sent - self.start).only(post.sent > self.start)
            post = post.only(readable[post.edges])
            if topic in self.program.topics and len(post.edges):
                mail[topic] = post._replace(edges=np.searchsorted(self.edges, post.edges))
        awake = None if awake is None else awake[self.rows]
        posts = self.program.step(round_ - self.start, mail, awake)
        return [post._replace(edges=self.edges[post.edges]) for post in posts]


class Recovering:
    def __init__(
        self, build: Build, block: Block, settings: Settings, notice_rounds: int, computer: bool
    ) -> None:
        """With a `computer`, the access points take part."""
        self._build, self._block, self._settings = build, block, settings
        self._notice_rounds = notice_rounds
        rows, edges = block.size, len(block.owners)
        self._wired = block.addresses >= settings.sensors
        hop = WATCH * (1 + math.ceil(settings.delay / WATCH))
        self._lead = hop * (1 + math.ceil(math.sqrt(settings.sensors)))  # to cross a square field
        self._alarms = np.zeros(rows, ALARM)  # each row's latest
        self._starts = np.zeros(rows, dtype=np.intp)  # of the attempt that it works on, or -1
        self._awake_until = np.zeros(rows, dtype=np.intp)

        self._gone = np.zeros(edges, dtype=bool)  # the other end is known to be dead
        self._unheeded = np.zeros(edges, dtype=bool)  # and the attempt under way still counts on it
        # The last round in which the method itself listened, and not only the watch for alarms.
        self._wanted_at = np.full(edges, -settings.delay - 1)
        self._used = (block.qualities >= STRONG) & ((block.peers < settings.sensors) | computer)
        self._most_tries = np.minimum(block.tries(settings.frames(ALARM), MISS), MOST_TRIES)
        self._tries = np.zeros(edges)  # how often an alarm is still to be sent there

        self._attempts = [Attempt(build(block, settings), 0, np.arange(rows), np.arange(edges))]
        self.topics: dict[str, np.dtype[Any]] = self._attempts[0].program.topics | {"alarm": ALARM}
        self.topics |= dict.fromkeys(STAMPS.values(), np.dtype("<u2"))
        self._staged = self._attempts[0].program.kept() is not None
        self.status, self.stage = np.zeros((2, rows), dtype=np.intp)
        self.progress: Sequence[ProgressReport] = ()

    def step(self, round_: int, inbox: Inbox, awake: Mask | None = None) -> list[Post]:
        if post := inbox.get(GONE):
            self._gone[post.edges] = self._unheeded[post.edges] = True
        readable = self._from_the_same_start(inbox)
        self._heed(round_, inbox)
        self._start_again(round_)
        wanted = {topic: self._wanted(round_, post) for topic, post in inbox.items()}
        posts = self._work(round_, wanted, readable, awake)
        if round_ % WATCH == 0 and len(edges := np.flatnonzero((self._tries > 0) & ~self._gone)):
            self._tries[edges] -= 1
            posts.append(Post("alarm", edges, self._alarms[self._block.owners[edges]], True))
        owing = self._block.total((self._tries > 0) & ~self._gone) > 0
        self.status[owing | (self._starts < 0) | (round_ < self._awake_until)] = Status.RUNNING
        return posts

    def _wanted(self, round_: int, post: Post) -> Post:
        """What the method was listening for, when it was sent."""
        sent = round_ - 1 if post.sent is None else post.sent
        return post.only(sent <= self._wanted_at[post.edges] + self._settings.delay)

    def _stamps(self) -> Indices:
        """By edge."""
        return (self._alarms["start"] // WATCH).astype(np.uint16)[self._block.owners]

    def _from_the_same_start(self, inbox: Inbox) -> Mask:
        """Where the two ends are at odds, this one sends its alarm."""
        heard, stamps = np.zeros(len(self._gone), dtype=bool), np.zeros_like(self._stamps())
        for topic, post in inbox.items():
            heard[post.edges] |= topic not in (GONE, "alarm")
            if topic in STAMPS.values():
                stamps[post.edges] = post.records
        same = stamps == self._stamps()
        self._used |= heard
        self._tries[heard] = np.where(same, 0, self._most_tries)[heard]
        return same & ~self._gone

    def _heed(self, round_: int, inbox: Inbox) -> None:
        """Take up the latest alarm, or raise one."""
        block, alarms, post = self._block, self._alarms, inbox.get("alarm")
        before = alarms["start"].copy()
        if post:
            self._used[post.edges] = True
            for row, alarm in zip(block.owners[post.edges], post.records.tolist(), strict=True):
                alarms[row] = max(alarms[row].item(), alarm)
        late = (alarms["start"] > before) & (alarms["start"] < round_ - 1)
        alarms["doublings"][late] += 1
        noticing = (self._starts >= 0) & (round_ <= self._awake_until) & (alarms["start"] == before)
        raising = late | (noticing & (block.total(self._unheeded) > 0))
        leads = self._lead << alarms["doublings"][raising].astype(np.intp)
        alarms["start"][raising] = round_ + -round_ % WATCH + leads
        if self._wired.any():
            alarms[self._wired] = max(alarms[self._wired].tolist())

        pausing = alarms["start"] > before
        self._starts[pausing], self.stage[pausing] = -1, Stage.RECOVERING
        if pausing[self._wired].any():
            self.progress = [*self.progress, ProgressReport(round_)]
        if post:
            behind = post.records["start"] < alarms["start"][block.owners[post.edges]]
            self._tries[post.edges] = self._most_tries[post.edges] * behind
        edges = pausing[block.owners] & self._used
        self._tries[edges] = self._most_tries[edges]

    def _start_again(self, round_: int) -> None:
        block, start = self._block, round_ - 1
        self._attempts = [a for a in self._attempts if (self._starts == a.start).any()]
        if (due := (self._starts < 0) & (self._alarms["start"] == start)).any():
            rows, edges = np.flatnonzero(due), np.flatnonzero(due[block.owners] & ~self._gone)
            settings = replace(self._settings, max_rounds=self._settings.max_rounds - start)
            program = self._build(block.part(rows, edges), settings)
            self._attempts.append(Attempt(program, start, rows, edges))
            self._starts[rows], self._unheeded[due[block.owners]] = start, False

    def _work(self, round_: int, inbox: Inbox, readable: Mask, awake: Mask | None) -> list[Post]:
        """A row that has left an attempt stays in its arrays, but is neither heard nor told."""
        by_topic: dict[str, list[Post]] = {}
        for attempt in self._attempts:
            working, program = self._starts == attempt.start, attempt.program
            edges = working[self._block.owners]
            known = len(program.progress)
            for post in attempt.step(round_, inbox, readable & edges, awake):
                by_topic.setdefault(post.topic, []).append(post.only(edges[post.edges]))
            own = working[attempt.rows]
            self.status[working], self.stage[working] = program.status[own], program.stage[own]
            self._awake_until[working & (self.status == 0)] = round_ + 1 + self._notice_rounds
            if working[self._wired].any():
                fresh = (report._replace(round_=round_) for report in program.progress[known:])
                self.progress = [*self.progress, *fresh]
        return self._stamped([_joined(posts) for posts in by_topic.values()])

    def _stamped(self, posts: list[Post]) -> list[Post]:
        messages = speaking(posts, len(self._gone))
        speaking_again = messages & (self._starts > 0)[self._block.owners]
        opened = speaking_again.any(axis=0) & ~self._used  # whose other end may have had no alarm
        self._tries[opened] = self._most_tries[opened]
        self._used |= messages.any(axis=0)
        for broadcast, edges in zip(STAMPS, map(np.flatnonzero, speaking_again), strict=True):
            posts.append(Post(STAMPS[broadcast], edges, self._stamps()[edges], broadcast))
        return posts

    def listening(self, round_: int) -> Mask:
        for attempt in self._attempts:
            edges, listening = attempt.edges, attempt.program.listening(round_ - attempt.start)
            working = self._starts[self._block.owners[edges]] == attempt.start
            self._wanted_at[edges[listening & working]] = round_
        return ((self._wanted_at == round_) | (round_ % WATCH == 0)) & ~(
            self._gone & ~self._unheeded
        )

    def plan(self) -> tuple[Vector, Vector]:
        return self._gathered(lambda program: program.plan())

    def kept(self) -> Kept | None:
        if not self._staged:
            return None
        relaxed = self._gathered(lambda program: program.kept().relaxed)
        _, peers = self._gathered(lambda program: (0.0, program.kept().peers))
        return Kept(relaxed, self._gathered(lambda program: program.kept().best), peers > 0)

    def observed(self) -> Observed:
        values: dict[str, dict[int, Vector]] = {}
        for attempt in self._attempts:
            for name, by_place in attempt.program.observed().items():
                for place, value in by_place.items():
                    if self._starts[row := int(attempt.rows[place])] == attempt.start:
                        values.setdefault(name, {})[row] = value
        return values

    def proof(self) -> Proof | None:
        """With its start, since a node that has left or died may hold an older one."""
        proofs = ((attempt.program.proof(), attempt.start) for attempt in reversed(self._attempts))
        return next((proof._replace(start=start) for proof, start in proofs if proof), None)

    def _gathered(self, part: Callable[[Any], Any]) -> tuple[Vector, Vector]:
        """A row that is paused has no plan."""
        rates, probabilities = np.zeros(self._block.size), np.zeros(len(self._gone))
        for attempt in self._attempts:
            working, (own_rates, own_links) = self._starts == attempt.start, part(attempt.program)
            rates[attempt.rows] += np.where(working[attempt.rows], own_rates, 0.0)
            owners = self._block.owners[attempt.edges]
            probabilities[attempt.edges] += np.where(working[owners], own_links, 0.0)
        return rates, probabilities


def _joined(posts: list[Post]) -> Post:
    edges = np.concatenate([post.edges for post in posts])
    records = np.concatenate([post.records for post in posts])
    return posts[0]._replace(edges=edges, records=records)
