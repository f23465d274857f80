"""What the auction's nodes say to each other, and its bytes. All is little-endian."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum, IntFlag
from typing import Any, NamedTuple

import numpy as np

from distsel.node.contract import Records, Settings, Vector

STEPS_AN_OCTAVE, CODE_OF_ONE, INFINITE = 512, 2**15, 2**16 - 1
CODE_STEP = 2 ** (1 / STEPS_AN_OCTAVE)  # the ratio of one code's amount to the last
FLOOR_STEPS = 32  # to a transmission, in a floor's one byte
LONG_COUNT = 255
PRECISIONS = ("<f2", "<f4", "<f8")
SINGLE_RANGE = 1e30  # a regressor's entries go in single precision if they are well within it


def code(amount: float, up: bool) -> int:
    """An amount from 2^-64 to 2^64 as a two-byte logarithm, rounded in the safe direction."""
    if amount <= 0:
        return 0
    exact = CODE_OF_ONE + STEPS_AN_OCTAVE * math.log2(min(amount, 2.0**65))
    return min(max(math.ceil(exact), 1), INFINITE) if up else min(max(int(exact), 0), INFINITE - 1)


def amount(code_: int) -> float:
    if code_ in (0, INFINITE):
        return math.inf if code_ else 0.0
    return 2 ** ((code_ - CODE_OF_ONE) / STEPS_AN_OCTAVE)


def _count(number: int) -> bytes:
    return bytes([number]) if number < LONG_COUNT else struct.pack("<BI", LONG_COUNT, number)


def _table(rows: Records) -> bytes:
    return _count(len(rows)) + rows.tobytes()


class Reader:
    def __init__(self, message: bytes) -> None:
        self.message, self.at = message, 0

    def __bool__(self) -> bool:
        return self.at < len(self.message)

    def take(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from("<" + layout, self.message, self.at)
        self.at += struct.calcsize("<" + layout)
        return values

    def count(self) -> int:
        (number,) = self.take("B")
        return int(number if number < LONG_COUNT else self.take("I")[0])

    def array(self, kind: Any, length: int | None = None) -> Records:
        """Without a `length`, a count comes first."""
        length = self.count() if length is None else length
        rows = np.frombuffer(self.message, kind, length, self.at)
        self.at += rows.nbytes
        return rows


def link_record(settings: Settings) -> np.dtype[np.void]:
    """A link's highest reliability is sent only where links are uncertain."""
    uncertain = [("highest", "<f4")] if settings.reliability_sigmas else []
    return np.dtype([("peer", "<u2"), ("lowest", "<f4"), *uncertain])


class Profile(NamedTuple):
    """A sensor's own data."""

    regressor: Vector
    max_rate: float
    battery: float
    min_rate: float


class Has(IntFlag):
    """The parts of an offer that are present. A usual value is left out."""

    PROFILE = 1
    DOUBLES = 2
    BATTERY = 4
    MIN_RATE = 8
    BID = 16
    FLOOR = 32
    INCOMING = 64


class Offer(NamedTuple):
    """What one sensor tells the computer. With a profile, its first link is to its parent."""

    address: int
    bid: float  # how much it could lower the cost; 0 if it only lies on a bidder's route
    profile: Profile | None  # None from a member, whose profile the computer has
    floor: float  # in transmissions
    # Up to these prices no link can gain: of those that it left out, and of its spare ones.
    ceilings: tuple[float, float]
    outgoing: Records
    incoming: Records
    encoded: bytes

    @classmethod
    def read(cls, reader: Reader, dimension: int, link: np.dtype[np.void]) -> Offer:
        start = reader.at
        address, has = reader.take("HB")
        bid = amount(reader.take("H")[0]) if has & Has.BID.value else 0.0
        limits = reader.take("BBB") if has & Has.FLOOR.value else (0, 0, 0)
        floor, left_out, spare = (limit / FLOOR_STEPS for limit in limits)
        profile = None
        if has & Has.PROFILE.value:
            profile = Profile(
                reader.array("<f8" if has & Has.DOUBLES.value else "<f4", dimension),
                reader.take("f")[0],
                reader.take("f")[0] if has & Has.BATTERY.value else 1.0,
                reader.take("f")[0] if has & Has.MIN_RATE.value else 0.0,
            )
        outgoing = reader.array(link)
        incoming = reader.array(link) if has & Has.INCOMING.value else outgoing[:0]
        encoded = reader.message[start : reader.at]
        return cls(address, bid, profile, floor, (left_out, spare), outgoing, incoming, encoded)


def write_offer(
    address: int,
    profile: Profile | None,
    outgoing: Records,
    incoming: Records,
    bid: float = 0.0,
    floor: float = 0.0,
    ceilings: tuple[float, float] = (0.0, 0.0),
    doubles: bool = False,
) -> bytes:
    parts = {}
    if bid:
        parts[Has.BID] = struct.pack("<H", code(bid, up=True))
    if floor:
        steps = (int(min(ceiling * FLOOR_STEPS, 255)) for ceiling in ceilings)
        parts[Has.FLOOR] = bytes([round(floor * FLOOR_STEPS), *steps])
    if profile:
        sizes = np.abs(profile.regressor[profile.regressor != 0])
        if doubles or ((sizes > SINGLE_RANGE) | (sizes < 1 / SINGLE_RANGE)).any():
            parts[Has.DOUBLES] = b""
        regressor = profile.regressor.astype("<f8" if Has.DOUBLES in parts else "<f4")
        parts[Has.PROFILE] = regressor.tobytes() + struct.pack("<f", profile.max_rate)
        if profile.battery != 1:
            parts[Has.BATTERY] = struct.pack("<f", max(profile.battery, 1 / SINGLE_RANGE))
        if profile.min_rate:
            parts[Has.MIN_RATE] = struct.pack("<f", profile.min_rate)
    links = _table(outgoing)
    if len(incoming):
        parts[Has.INCOMING], links = b"", links + _table(incoming)
    return struct.pack("<HB", address, sum(parts)) + b"".join(parts.values()) + links


class Beacon(NamedTuple):
    distance: float  # from an access point, in expected transmissions
    depth: int  # in hops, modulo 128
    wide: bool  # whether it invites neighbours on weak links too

    def encode(self) -> bytes:
        return bytes([int(self.distance * FLOOR_STEPS), self.depth % 128 + 128 * self.wide])

    @classmethod
    def decode(cls, message: bytes) -> Beacon:
        return cls(message[0] / FLOOR_STEPS, message[1] % 128, message[1] >= 128)


class Census(NamedTuple):
    """A branch, summed up. `collect` needs only the digest."""

    digest: int  # its edges' keys, XORed: those of an edge's two ends cancel
    height: int = 0
    floor: float = 0.0  # the lowest
    strength: float = 0.0  # the highest |b|^2, over the worth at which that sensor would bid
    size: int = 0  # its sensors
    bulk: float = 0.0  # about the bytes that would cross a link if it all were collected

    def encode(self, bidding: bool) -> bytes:
        if not bidding:
            return struct.pack("<I", self.digest)
        floor = round(self.floor * FLOOR_STEPS)
        amounts = code(self.strength, up=True), code(self.bulk, up=True)
        return (
            struct.pack("<IBHH", self.digest, floor, *amounts)
            + _count(self.height)
            + _count(self.size)
        )

    @classmethod
    def read(cls, reader: Reader, bidding: bool) -> Census:
        if not bidding:
            return cls(*reader.take("I"))
        digest, floor, strength, bulk = reader.take("IBHH")
        height, size = reader.count(), reader.count()
        return cls(digest, height, floor / FLOOR_STEPS, amount(strength), size, amount(bulk))

    def over(self, branches: Iterable[Census]) -> Census:
        """A node's own census, with its children's."""
        total = self
        for branch in branches:
            total = Census(
                total.digest ^ branch.digest,
                max(total.height, branch.height + 1),
                min(total.floor, branch.floor),
                max(total.strength, branch.strength),
                total.size + branch.size,
                total.bulk + branch.bulk,
            )
        return total


class Ask(IntEnum):
    SURVEY = 0  # look for sensors that the tree has missed
    BIDS = 1
    THE_REST = 2  # all that the computer lacks
    DOUBLES = 3  # everything again, with regressors in double precision


PRICE = np.dtype([("address", "<u2"), ("code", "<u2")])


@dataclass(frozen=True)
class Call:
    """A question from the computer, with its verdict on the last answers."""

    ask: Ask
    factor: Vector = field(default_factory=lambda: np.zeros((0, 0)))  # Y is at most F F'
    precision: int = 0  # of the factor, among PRECISIONS
    flow_prices: Mapping[int, float] = field(default_factory=dict)  # lambda, to within CODE_STEP
    sum_prices: Mapping[int, float] = field(default_factory=dict)  # mu, or a little less
    to_everyone: bool = False  # some price is below its floor, so no branch may be skipped
    named: frozenset[int] = frozenset()  # the offers that were taken, or those that were not
    named_are_taken: bool = True

    def takes(self, address: int) -> bool:
        return (address in self.named) == self.named_are_taken

    def encode(self) -> bytes:
        head = self.ask | self.precision << 2 | self.to_everyone << 4 | self.named_are_taken << 5
        message = bytes([head]) + _table(np.array(sorted(self.named), "<u2"))
        if self.ask != Ask.BIDS:
            return message
        entries = self.factor[np.tril_indices(len(self.factor))]
        exponent = math.frexp(np.abs(entries).max())[1]
        message += struct.pack("<h", exponent)
        message += np.ldexp(entries, -exponent).astype(PRECISIONS[self.precision]).tobytes()
        for prices in (self.flow_prices, self.sum_prices):
            # A price that has been decoded lies on a step, and must not slip to the one below.
            codes = [(who, code(price * (1 + 1e-12), up=False)) for who, price in prices.items()]
            message += _table(np.array(codes, PRICE))
        return message

    @classmethod
    def decode(cls, message: bytes, dimension: int) -> Call:
        reader = Reader(message)
        (head,) = reader.take("B")
        ask, precision, everyone, taken = Ask(head & 3), head >> 2 & 3, head & 16, head & 32
        named = frozenset(reader.array("<u2").tolist())
        if ask != Ask.BIDS:
            return cls(ask, named=named, named_are_taken=bool(taken))
        (exponent,) = reader.take("h")
        factor, lower = np.zeros((dimension, dimension)), np.tril_indices(dimension)
        entries = reader.array(PRECISIONS[precision], len(lower[0]))
        factor[lower] = np.ldexp(entries.astype(float), exponent)
        flows, sums = (
            {who: amount(price) for who, price in reader.array(PRICE).tolist()} for _ in range(2)
        )
        return cls(ask, factor, precision, flows, sums, bool(everyone), named, bool(taken))


SHARE = np.dtype([("peer", "<u2"), ("probability", "<f4")])


class Role(NamedTuple):
    """One node's part in the plan."""

    address: int
    rate: float
    links: Records  # of SHARE

    def encode(self) -> bytes:
        return struct.pack("<Hf", self.address, self.rate) + _table(self.links)

    @classmethod
    def read(cls, reader: Reader) -> Role:
        address, rate = reader.take("Hf")
        return cls(address, rate, reader.array(SHARE))
