"""A parent's side of the tree, on a sensor or an access point.

It invites children with a beacon, passes calls and the plan down, and gathers the answers.
Where every message arrives, a branch with no bid says nothing: its answer is due in a round that
both ends know. All other answers are awaited until they come.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from distsel.methods.auction.messages import (
    CODE_STEP,
    Ask,
    Beacon,
    Call,
    Census,
    Offer,
    Reader,
    Role,
    amount,
    link_record,
)
from distsel.methods.auction.port import Broadcast, Letter, Port
from distsel.node.contract import Indices, Mask, Settings, Status, Vector

# The first survey uses only links at least this good both ways. A lower value means more
# listeners to each beacon; a higher one, lower floors and so more idle bids.
GOOD_LINK = 0.25
# Each later survey goes lower, but by degrees: under arq, a faint link is very dear to speak on.
WEAKEST = (GOOD_LINK, 0.07, 0.015, 1e-3, 1e-5, 0.0)
SLOWEST = 24  # rounds: the longest that a weak link delays a beacon
# A message that may come at any time is sent only in one round of so many, staggered by depth so
# that it runs along the tree without a pause. Its receiver listens only then.
PERIOD = 4
WIDE_PERIOD = 16  # likewise, for beacons on weak links
REPEATS = 3  # of a first beacon that may be lost; each later survey adds as many again
HEADER, ACKNOWLEDGEMENT = 19, 11  # bytes, roughly: enough to choose between two ways to send


def delays(chances: Vector) -> Vector:
    """A link's length in rounds: its expected transmissions, with faint links drawn closer."""
    tries = 1 / np.maximum(chances, 1e-30)
    return np.minimum(
        tries, np.minimum(1 / GOOD_LINK + 2 * np.log2(1 + tries * GOOD_LINK), SLOWEST)
    )


def join_rounds(beacon_round: int, qualities: Vector) -> Indices:
    """When a neighbour may join: just after the last round in which its own beacon can come."""
    return beacon_round + np.ceil(delays(qualities)).astype(np.intp) + 1


def timed(call: Call, port: Port) -> bool:
    """Whether the answer is due in a known round, so that silence is an answer."""
    return call.ask == Ask.BIDS and not port.lossy


def next_round(round_: int, phase: int) -> int:
    return round_ + (phase - round_) % PERIOD


class Branches:
    def __init__(self, port: Port, qualities: Vector, settings: Settings, bidding: bool) -> None:
        self._port, self._qualities = port, qualities
        self._settings, self._bidding, self._link = settings, bidding, link_record(settings)
        self.children: dict[int, Census] = {}  # by edge
        self.via: dict[int, int] = {}  # the edge by which each address's offers came
        self.offers: list[Offer] = []  # the answers to the last call
        self.rest = 0.0  # the sum of the bids that were dropped on the way
        self.heard_bytes = 0
        self.called_bytes = 0.0  # at most, over all the listeners below
        self._owing: set[int] = set()  # the edges whose answers are awaited
        self._pending: set[int] = set()  # the addresses that await a verdict
        self._depth = self._quiet_from = self._surveys = 0

    def complete(self, round_: int) -> bool:
        return round_ >= self._quiet_from and not self._owing

    def invite(self, round_: int, beacon: Beacon, guests: Mask) -> None:
        """Send a beacon. Each guest has one round in which to join, set by its link."""
        audible = self._qualities >= WEAKEST[min(self._surveys, len(WEAKEST) - 1)]
        port, edges = self._port, np.flatnonzero(guests & audible)
        self._depth, self._surveys = beacon.depth, self._surveys + 1
        if not len(edges):
            return
        round_ += -round_ % WIDE_PERIOD if beacon.wide else 0
        repeats = REPEATS * self._surveys if port.lossy else 1
        for repeat in range(repeats):
            port.broadcast(
                round_ + repeat, Broadcast(np.flatnonzero(audible), "beacon", beacon.encode())
            )
        slots = join_rounds(round_, self._qualities[edges])
        port.listen(edges, slots)
        self._wait_until(int(slots.max()) + (3 * repeats if port.lossy else 1))

    def hear(self, round_: int, letter: Letter) -> None:
        edge, reader = letter.edge, Reader(letter.body)
        if letter.kind == "join":
            self.children[edge] = Census(0)
            self._await(round_, edge)
            return
        self._owing.discard(edge)
        self._port.stop_listening(edge)
        self.heard_bytes += len(letter.body)
        if letter.kind == "census":
            self.children[edge] = Census.read(reader, self._bidding)
        else:
            self.rest += amount(*reader.take("H"))
        while reader:
            offer = Offer.read(reader, self._settings.dimension, self._link)
            self.offers.append(offer)
            self.via[offer.address] = edge
            self._pending.add(offer.address)

    def take_offers(self) -> list[Offer]:
        offers, self.offers = self.offers, []
        return offers

    def pass_call(self, round_: int, call: Call, taken: set[int]) -> None:
        """Forward the call, naming the taken or the refused offers, whichever are fewer."""
        port, self.rest = self._port, 0.0
        if self._bidding:  # a late child's offers, which it will make again
            self.offers = []
        named = min(taken, self._pending - taken, key=len)
        body = replace(call, named=frozenset(named), named_are_taken=named is taken).encode()
        called = self._concerned(call) | {self.via[address] for address in taken}
        called -= self._owing  # a late child, still busy with the last survey
        cost_to_all = (HEADER + len(body)) * (1 + len(self.children))
        cost_to_each = 2 * (HEADER + ACKNOWLEDGEMENT + len(body)) * len(called)
        if cost_to_all < cost_to_each and not port.lossy:
            called = set(self.children)
            port.broadcast(round_, Broadcast(np.array(sorted(called)), "call", body))
        else:
            for edge in sorted(called):
                port.send(round_, Letter(edge, "call", body))
        for edge in called:
            if timed(call, port):
                due = round_ + 1 + 2 * self.children[edge].height
                port.listen(edge, due)
                self._wait_until(due + 1)
            else:
                self._await(round_ + 1, edge)
        self._pending = {address for address in self._pending if self.via[address] not in called}
        self.called_bytes += (HEADER + len(body)) * sum(self.children[edge].size for edge in called)

    def _concerned(self, call: Call) -> set[int]:
        """The children in whose branches somebody might bid."""
        if call.ask != Ask.BIDS or call.to_everyone or not self.children:
            return set(self.children)
        link_cost, sums = self._settings.alpha_links, call.sum_prices
        # A sensor gains nothing by relaying for a member unless its own price is below this.
        reach = max(
            (CODE_STEP * p - link_cost - sums.get(who, 0) for who, p in call.flow_prices.items()),
            default=0.0,
        )
        highest = float(np.linalg.norm(call.factor, 2)) ** 2
        return {  # `not ... <= 1`, since an infinite strength times 0 is NaN, which must count
            edge
            for edge, branch in self.children.items()
            if branch.floor * link_cost < reach or not branch.strength * highest <= 1
        }

    def pass_plan(self, round_: int, roles: Iterable[Role], status: Status) -> None:
        port, stop = self._port, bytes([status])
        bodies: dict[int, list[bytes]] = {}
        for role in roles:
            bodies.setdefault(self.via[role.address], []).append(role.encode())
        for edge, parts in sorted(bodies.items()):
            port.send(round_, Letter(edge, "roles", b"".join(parts)))
        if port.lossy or len(bodies) == len(self.children):
            for edge in sorted(self.children):
                port.send(round_, Letter(edge, "stop", stop))
        else:
            port.broadcast(round_, Broadcast(np.array(sorted(self.children)), "stop", stop))

    def _await(self, round_: int, edge: int) -> None:
        self._owing.add(edge)
        self._port.listen(edge, next_round(round_, -self._depth - 1), PERIOD)

    def _wait_until(self, round_: int) -> None:
        self._quiet_from = max(self._quiet_from, round_)
        self._port.alarms.add(round_)
