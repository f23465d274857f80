"""A sensor's life in the auction. It reads its own data and its mail, and nothing else.

    ALONE --beacon--> JOINING --its round--> GATHERING --answers in--> WAITING --stop--> DONE
                                                 ^                        |
                                                 +----------call----------+

A sensor's *distance* is the expected transmissions on its best route to an access point. The
invariant of the beacons is that time stands for distance: a sensor at distance d sends its one
beacon d rounds after the access points send theirs. That round is its *turn*. So the nearest speak
first, and by its turn a sensor has heard every neighbour that could shorten its route (Dial's
algorithm). Its distance, up to HIGHEST_FLOOR, is the *floor* that it promises for its flow price.
"""

from __future__ import annotations

import math
import struct
from enum import Enum, auto

import numpy as np

from distsel.methods.auction.bidding import Bidder, Own, choose, most_bids
from distsel.methods.auction.branches import (
    GOOD_LINK,
    PERIOD,
    WIDE_PERIOD,
    Branches,
    delays,
    join_rounds,
    next_round,
    timed,
)
from distsel.methods.auction.messages import (
    FLOOR_STEPS,
    SHARE,
    Ask,
    Beacon,
    Call,
    Census,
    Offer,
    Reader,
    Role,
    code,
)
from distsel.methods.auction.port import FOREVER, Letter, Port
from distsel.node.contract import OUT, Settings, Status
from distsel.node.states import following

# With floors no higher, a link too weak for beacons cannot gain, whatever its receiver's floor.
HIGHEST_FLOOR = round(1 / GOOD_LINK)


class State(Enum):
    ALONE = auto()  # off, unless a beacon ever comes
    JOINING = auto()
    GATHERING = auto()
    WAITING = auto()
    DONE = auto()


TRANSITIONS = {
    (State.ALONE, "beacon"): State.JOINING,
    (State.JOINING, "beacon"): State.JOINING,
    (State.JOINING, "its round"): State.GATHERING,
    (State.GATHERING, "answers in"): State.WAITING,
    (State.WAITING, "call"): State.GATHERING,
    (State.WAITING, "stop"): State.DONE,
}
# Where messages can be lost, a sensor may join so late that the plan is made without its answer.
AFTER_A_LOSS = {(State.GATHERING, "stop"): State.DONE}


class Sensor:
    def __init__(self, own: Own, settings: Settings, port: Port, bidding: bool) -> None:
        self._own, self._settings, self._port, self._bidding = own, settings, port, bidding
        self._bidder = Bidder(own, settings)
        self._branches = Branches(port, own.qualities, settings, bidding)
        self._state, self._outcome = State.ALONE, Status.CUT_OFF
        self._table = TRANSITIONS | (AFTER_A_LOSS if port.lossy else {})
        self.role = Role(own.address, 0.0, np.zeros(0, SHARE))

        self._strong, self._uplinks = own.qualities >= GOOD_LINK, own.peers >= settings.sensors
        self._lengths = delays(np.maximum(own.lowest[:, OUT], own.qualities))
        self._beacons: dict[int, tuple[int, Beacon]] = {}  # by edge, with the round of sending
        self._distance = self._turn = math.inf  # its turn is a round, with a fraction
        self._listened = np.full(len(own.peers), FOREVER)  # for beacons: the last round
        self._depth = self._answer_from = 0
        self._call = Call(Ask.SURVEY)
        self._passed: list[int] = []  # whose offers were in its last answer
        self._roles: list[Role] = []
        port.listen(self._strong, 1, every=1)
        port.listen(~self._strong, WIDE_PERIOD, every=WIDE_PERIOD)

    @property
    def status(self) -> Status:
        resting = self._state in (State.ALONE, State.DONE) and not self._port.busy
        return self._outcome if resting else Status.RUNNING

    def step(self, round_: int, letters: list[Letter]) -> None:
        for letter in letters:
            if letter.kind == "beacon":
                self._hear_beacon(round_ - 1, letter.edge, Beacon.decode(letter.body))
            elif letter.kind == "call":
                self._pass_call(round_, Call.decode(letter.body, self._settings.dimension))
            elif letter.kind == "roles":
                self._read_roles(Reader(letter.body))
            elif letter.kind == "stop":
                self._stop(round_, Status(letter.body[0]))
            else:
                self._branches.hear(round_, letter)
        if self._state == State.JOINING:
            self._await_turn(round_)
        gathered = round_ >= self._answer_from and self._branches.complete(round_)
        if self._state == State.GATHERING and gathered:
            self._answer(round_)

    def _move(self, event: str) -> None:
        self._state = following(self._table, self._state, event)

    def _hear_beacon(self, sent: int, edge: int, beacon: Beacon) -> None:
        self._bidder.floors[edge] = min(beacon.distance, HIGHEST_FLOOR)
        invited = beacon.wide or self._strong[edge]
        if not invited or edge in self._beacons or self._state not in (State.ALONE, State.JOINING):
            return
        self._move("beacon")
        self._beacons[edge] = sent, beacon
        way = beacon.distance + self._lengths[edge]
        self._distance = min(self._distance, max(way, HIGHEST_FLOOR) if beacon.wide else way)
        # By the invariant, sent = start + int(beacon.distance); and its own turn is start + way.
        self._turn = min(self._turn, sent + way - int(beacon.distance))

    def _await_turn(self, round_: int) -> None:
        """It listens to a neighbour only while a beacon from there could bring its turn forward.

        One that is sent in round t, over a link of length L, gives a turn of t + L at the earliest.
        """
        last_useful = np.ceil(self._turn - self._lengths).astype(np.intp) - 1
        self._listened = np.minimum(self._listened, np.maximum(last_useful, round_ - 1))
        self._port.stop_listening(slice(None), after=self._listened)
        self._port.stop_listening(list(self._beacons))
        if round_ < int(self._turn):
            self._port.alarms.add(int(self._turn))
        else:
            self._join(round_)

    def _join(self, round_: int) -> None:
        self._move("its round")
        self._join_parent(round_)
        self._send_beacon(round_)

    def _join_parent(self, round_: int) -> None:
        """It tells its parent in the one round in which that listens for it, unless it is late."""
        own, port, bidder = self._own, self._port, self._bidder

        def transmissions(edge: int) -> float:
            """A message to the parent must get there, and be acknowledged."""
            sent, beacon = self._beacons[edge]
            return sent + beacon.distance % 1 + 1 / max(own.qualities[edge], 1e-30) ** 2

        bidder.parent = min(self._beacons, key=transmissions)
        sent, beacon = self._beacons[bidder.parent]
        self._depth = beacon.depth + 1
        slot = max(int(join_rounds(sent, own.qualities[bidder.parent])), round_)
        port.send(slot, Letter(bidder.parent, "join", b""))
        self._gather_until(slot + 1)

    def _send_beacon(self, round_: int) -> None:
        """The beacon carries its floor. Neighbours that are still silent get a floor too."""
        port, bidder = self._port, self._bidder
        # Past the highest floor, only the fraction matters, to keep the turns in order.
        distance = (
            self._distance if self._distance < HIGHEST_FLOOR else HIGHEST_FLOOR + self._turn % 1
        )
        self._distance = int(distance * FLOOR_STEPS) / FLOOR_STEPS
        bidder.floor = min(self._distance, HIGHEST_FLOOR)
        unheard = self._strong & ~self._uplinks
        unheard[list(self._beacons)] = False
        if not port.lossy:  # whoever speaks after round t is at least t away
            bidder.floors[unheard] = self._listened[unheard].clip(1, HIGHEST_FLOOR)
        self._branches.invite(round_, Beacon(self._distance, self._depth, wide=False), unheard)

    def _gather_until(self, round_: int) -> None:
        self._answer_from = round_
        self._port.alarms.add(round_)

    def _pass_call(self, round_: int, call: Call) -> None:
        own, port, branches, parent = self._own, self._port, self._branches, self._bidder.parent
        self._move("call")
        taken = {address for address in self._passed if call.takes(address)}
        if own.address in taken:
            self._bidder.accept()
        self._bidder.note_incoming([edge for edge in branches.children if own.peers[edge] in taken])
        self._call = call
        port.stop_listening(parent)
        branches.pass_call(round_, call, taken - {own.address})
        if call.ask == Ask.SURVEY:
            strangers = ~self._uplinks
            strangers[[parent, *branches.children]] = False
            branches.invite(round_, Beacon(self._distance, self._depth, wide=True), strangers)
        else:
            port.listen_only_to([parent, *branches.children])
        height = Census(0).over(branches.children.values()).height
        self._gather_until(round_ + 2 * height if timed(call, port) else round_)

    def _answer(self, round_: int) -> None:
        port, call, parent = self._port, self._call, self._bidder.parent
        offers, rest = self._offers()
        self._passed = [offer.address for offer in offers]
        body = b"".join(offer.encoded for offer in offers)
        at = round_ if timed(call, port) else next_round(round_, -self._depth)
        if call.ask == Ask.SURVEY:
            port.send(at, Letter(parent, "census", self._census().encode(self._bidding) + body))
        elif offers or not timed(call, port):
            port.send(at, Letter(parent, "offers", struct.pack("<H", code(rest, up=True)) + body))
        port.listen(parent, next_round(at + 1, self._depth - 1), every=PERIOD)
        self._move("answers in")

    def _offers(self) -> tuple[list[Offer], float]:
        """What it passes up, and the sum of the bids in its branch that it does not."""
        bidder, call, offers = self._bidder, self._call, self._branches.take_offers()
        if not self._bidding or call.ask in (Ask.THE_REST, Ask.DOUBLES):
            most_links = self._settings.best_links if call.ask == Ask.SURVEY else None
            repeated = call.ask == Ask.SURVEY and bidder.member  # the tree is surveyed again
            own = None if repeated else bidder.upload(most_links, call.ask == Ask.DOUBLES)
            if own:
                bidder.accept()
            return [own, *offers] if own else offers, 0.0
        first = call.ask == Ask.SURVEY
        own, unsent = (bidder.first_bid(), 0.0) if first else bidder.answer(call)
        if own is None and offers and not bidder.member:
            own = bidder.introduction()
        offers, dropped = choose(
            [own, *offers] if own else offers, most_bids(self._settings), first
        )
        return offers, self._branches.rest + unsent + dropped

    def _census(self) -> Census:
        bidder, own = self._bidder, Census(self._own.digest)
        if self._bidding:
            own = Census(own.digest, 0, bidder.floor, bidder.strength(), 1, bidder.bulk())
        return own.over(self._branches.children.values())

    def _read_roles(self, reader: Reader) -> None:
        while reader:
            role = Role.read(reader)
            if role.address == self._own.address:
                self.role = role
            else:
                self._roles.append(role)

    def _stop(self, round_: int, outcome: Status) -> None:
        self._branches.pass_plan(round_, self._roles, outcome)
        # Where messages are lost, the port ignores the second call, and goes on confirming repeats.
        self._port.listen_only_to([self._bidder.parent, *self._branches.children])
        self._port.stop_listening(slice(None))
        self._move("stop")
        self._outcome = outcome
