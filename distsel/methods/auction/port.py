"""One node's radio: what it sends, when it listens, and when it next has something to do.

Where messages can be lost, nothing is left to timing. The node listens all the time, and repeats
each piece of a unicast, under a serial number, until the other end has confirmed it.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distsel.node.contract import Indices, Mask

KINDS = ("beacon", "join", "census", "call", "offers", "roles", "stop", "got it")
FOREVER = 2**30
ROUND_TRIP = 2  # rounds from a message to the reading of its confirmation
PIECE = 110  # bytes, which fit in one frame
SERIALS = 128  # the byte's last bit says that more pieces follow
FIRST, LAST, EVERY = range(3)  # the rows of a listening schedule

Edges = int | slice | Sequence[int] | Indices | Mask


class Letter(NamedTuple):
    edge: int  # among the node's own
    kind: str
    body: bytes


class Broadcast(NamedTuple):
    edges: Indices
    kind: str
    body: bytes


class Port:
    def __init__(self, schedule: Indices, lossy: bool) -> None:
        """The node keeps its listening times in `schedule`, a column an edge."""
        self.lossy, self._schedule = lossy, schedule
        self.alarms: set[int] = set()  # the rounds in which it must be stepped
        self._outbox: defaultdict[int, list[Letter | Broadcast]] = defaultdict(list)
        self._unconfirmed: defaultdict[int, deque[tuple[str, bool, bytes]]] = defaultdict(deque)
        self._repeat_at: dict[int, int] = {}
        self._sent: defaultdict[int, int] = defaultdict(int)  # serial numbers, by edge
        self._received: defaultdict[int, int] = defaultdict(int)
        self._pieces: defaultdict[int, list[bytes]] = defaultdict(list)
        schedule[FIRST], schedule[LAST], schedule[EVERY] = 0, FOREVER if lossy else -1, 1

    @property
    def busy(self) -> bool:
        return bool(self._outbox or self._repeat_at)

    def listen(self, edges: Edges, first: int | Indices, every: int = FOREVER) -> None:
        """In round `first`, and after that in one round of each `every`."""
        if not self.lossy:
            self._schedule[FIRST, edges], self._schedule[LAST, edges] = first, FOREVER
            self._schedule[EVERY, edges] = every

    def stop_listening(self, edges: Edges, after: int | Indices = -1) -> None:
        if not self.lossy:
            self._schedule[LAST, edges] = np.minimum(self._schedule[LAST, edges], after)

    def listen_only_to(self, edges: Sequence[int]) -> None:
        """Nobody else has anything more to say, even where messages are lost."""
        kept = self._schedule[LAST, edges]
        self._schedule[LAST] = -1
        self._schedule[LAST, edges] = kept

    def send(self, round_: int, letter: Letter) -> None:
        self.alarms.add(round_)
        if self.lossy:
            for start in range(0, len(letter.body) or 1, PIECE):
                more, piece = start + PIECE < len(letter.body), letter.body[start : start + PIECE]
                self._unconfirmed[letter.edge].append((letter.kind, more, piece))
            self._repeat_at.setdefault(letter.edge, round_)
        else:
            self._outbox[round_].append(letter)

    def broadcast(self, round_: int, message: Broadcast) -> None:
        """Once, whether or not it arrives."""
        if len(message.edges):
            self.alarms.add(round_)
            self._outbox[round_].append(message)

    def open(self, round_: int, letter: Letter, broadcast: bool) -> Letter | None:
        """What the node should read, if this completes a message that it has not had."""
        if broadcast or not self.lossy:
            return letter
        edge, kind, (more, serial) = letter.edge, letter.kind, divmod(letter.body[0], SERIALS)
        if kind == "got it":
            if serial == self._sent[edge]:
                self._sent[edge] = (serial + 1) % SERIALS
                self._unconfirmed[edge].popleft()
                self._repeat_at[edge] = round_
                if not self._unconfirmed[edge]:
                    del self._repeat_at[edge]
            return None
        self._outbox[round_].append(Letter(edge, "got it", bytes([serial])))
        if serial != self._received[edge]:
            return None
        self._received[edge] = (serial + 1) % SERIALS
        self._pieces[edge].append(letter.body[1:])
        return None if more else Letter(edge, kind, b"".join(self._pieces.pop(edge)))

    def due(self, round_: int) -> list[Letter | Broadcast]:
        """What goes on the air in this round."""
        messages = self._outbox.pop(round_, [])
        for edge in [edge for edge, at in self._repeat_at.items() if at <= round_]:
            kind, more, piece = self._unconfirmed[edge][0]
            messages.append(Letter(edge, kind, bytes([self._sent[edge] + SERIALS * more]) + piece))
            self._repeat_at[edge] = round_ + ROUND_TRIP
            self.alarms.add(round_ + ROUND_TRIP)
        return messages
