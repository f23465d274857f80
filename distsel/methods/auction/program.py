"""Runs a block's sensors, and the computer if the block has the access points.

A node is stepped only in a round in which it has mail or has set an alarm.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from distsel.methods.auction.bidding import Own
from distsel.methods.auction.messages import Profile
from distsel.methods.auction.port import EVERY, FIRST, KINDS, LAST, Broadcast, Letter, Port
from distsel.methods.auction.sensor import Sensor
from distsel.methods.newest import Newest
from distsel.node.contract import (
    IN,
    NO_PLAN_EXISTS,
    OUT,
    Block,
    Inbox,
    Mask,
    Observed,
    Post,
    ProgressReport,
    Proof,
    Settings,
    Status,
    Vector,
    gap,
)

if TYPE_CHECKING:
    from distsel.methods.auction.computer.auctioneer import Computer

TOPICS = [(kind, broadcast) for kind in KINDS for broadcast in (False, True)]
NAMES = {(kind, broadcast): kind + " to all" * broadcast for kind, broadcast in TOPICS}


class Nodes:
    def __init__(self, block: Block, settings: Settings, bidding: bool) -> None:
        self._block, self._starts = block, block.starts.tolist()
        self.topics = dict.fromkeys(NAMES.values(), np.dtype(object))
        self._newest = Newest(len(block.owners))
        self._schedule = np.zeros((3, len(block.owners)), dtype=np.intp)
        self._ports = [
            Port(self._schedule[:, self._edges(row)], settings.lossy) for row in range(block.size)
        ]
        rows = np.flatnonzero(block.addresses < settings.sensors).tolist()
        self.sensors = [Sensor(self._own(row), settings, self._ports[row], bidding) for row in rows]
        self._first_point = len(rows)
        self.computer = self._computer(settings, bidding) if len(rows) < block.size else None
        self.progress: Sequence[ProgressReport] = self.computer.progress if self.computer else ()
        self.status = np.full(block.size, Status.CUT_OFF, dtype=np.intp)
        self.status[len(rows) :] = Status.RUNNING
        self.stage = np.zeros(block.size, dtype=np.intp)
        self._alarms: defaultdict[int, set[int]] = defaultdict(set)
        self._alarms[1].update(range(len(rows), block.size))

    def _edges(self, row: int) -> slice:
        return slice(self._starts[row], self._starts[row + 1])

    def _digest(self, row: int) -> int:
        return int(np.bitwise_xor.reduce(self._block.keys[self._edges(row)].astype(np.int64)))

    def _own(self, row: int) -> Own:
        """Copies throughout: a view would lead back to the other rows."""
        block, edges = self._block, self._edges(row)
        limits = (float(of[row]) for of in (block.max_rates, block.batteries, block.min_rates))
        safe, other = block.reliabilities[edges], block.opposite_reliabilities[edges]
        return Own(
            address=int(block.addresses[row]),
            profile=Profile(block.regressors[row].copy(), *limits),
            peers=block.peers[edges].copy(),
            lowest=np.column_stack([safe[:, OUT], other[:, IN]]),
            highest=np.column_stack([other[:, OUT], safe[:, IN]]),
            qualities=block.qualities[edges].copy(),
            digest=self._digest(row),
        )

    def _computer(self, settings: Settings, bidding: bool) -> Computer:
        from distsel.methods.auction.computer.auctioneer import AccessPoint, Computer

        points = [
            AccessPoint(
                self._ports[row],
                self._block.qualities[self._edges(row)].copy(),
                self._digest(row),
                settings,
                bidding,
            )
            for row in range(self._first_point, self._block.size)
        ]
        return Computer(points, settings, bidding)

    def step(self, round_: int, inbox: Inbox, awake: Mask | None = None) -> list[Post]:
        """What a sensor could not send while asleep, it repeats as if it had been lost."""
        mail, first = self._sorted(round_, self._newest(inbox)), self._first_point
        rows = sorted(self._alarms.pop(round_, set()) | mail.keys())
        for row in rows:
            if row < first:
                self.sensors[row].step(round_, mail.get(row, []))
        if self.computer and rows and rows[-1] >= first:
            self.computer.step(round_, {row - first: mail[row] for row in mail if row >= first})
            rows = [row for row in rows if row < first] + list(range(first, self._block.size))

        sections: defaultdict[tuple[str, bool], list[tuple[int, bytes]]] = defaultdict(list)
        for row in rows:
            port, start = self._ports[row], self._starts[row]
            for message in port.due(round_):
                broadcast = isinstance(message, Broadcast)
                edges = np.atleast_1d(message[0] + start).tolist()
                sections[message.kind, broadcast] += [(edge, message.body) for edge in edges]
            while port.alarms:
                if (alarm := port.alarms.pop()) > round_:
                    self._alarms[alarm].add(row)
            if row < first:
                self.status[row] = self.sensors[row].status
        if self.computer:
            self.status[first:], self.stage[first:] = self.computer.status, self.computer.stage
        return [_post(topic, sections[topic]) for topic in TOPICS if topic in sections]

    def _sorted(self, round_: int, inbox: Inbox) -> dict[int, list[Letter]]:
        """Each row's letters, in an order that is the same on both engines."""
        mail: dict[int, list[Letter]] = {}
        for kind, broadcast in TOPICS:
            if post := inbox.get(NAMES[kind, broadcast]):
                order = np.argsort(post.edges)
                edges, bodies = post.edges[order], post.records[order]
                for row, edge, body in zip(
                    self._block.owners[edges].tolist(), edges.tolist(), bodies, strict=True
                ):
                    letters, letter = (
                        mail.setdefault(row, []),
                        Letter(edge - self._starts[row], kind, body),
                    )
                    if opened := self._ports[row].open(round_, letter, broadcast):
                        letters.append(opened)
        return mail

    def listening(self, round_: int) -> Mask:
        first, last, every = self._schedule[FIRST], self._schedule[LAST], self._schedule[EVERY]
        listening = (first <= round_) & (round_ <= last)
        edges = np.flatnonzero(listening)
        listening[edges] = (round_ - first[edges]) % every[edges] == 0
        return listening

    def plan(self) -> tuple[Vector, Vector]:
        rates, probabilities = np.zeros(self._block.size), np.zeros(len(self._block.owners))
        for row, sensor in enumerate(self.sensors):
            _, rates[row], links = sensor.role
            if len(links):
                edges = self._edges(row)
                places = np.searchsorted(self._block.peers[edges], links["peer"])
                probabilities[edges][places] = links["probability"]
        return rates, probabilities

    def observed(self) -> Observed:
        """The prices are the computer's, so no sensor has a copy to show."""
        return {}

    def kept(self) -> None:
        return None

    def proof(self) -> Proof | None:
        if self.computer and self.computer.status == Status.INFEASIBLE:
            return NO_PLAN_EXISTS
        if not self.progress or (last := self.progress[-1]).error:
            return None
        if last.upper_bound and not last.lower_bound:  # it saw only some of the links
            return None
        return Proof(last.lower_bound, gap(last.upper_bound, last.lower_bound))


def _post(topic: tuple[str, bool], sections: list[tuple[int, bytes]]) -> Post:
    edges, bodies = zip(*sections, strict=True)
    return Post(NAMES[topic], np.array(edges), np.array(bodies, dtype=object), topic[1])
