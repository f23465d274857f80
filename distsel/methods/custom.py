"""Users' own methods, written for one sensor at a time."""

from __future__ import annotations

import importlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from distsel.errors import InputError
from distsel.methods.declaration import Method
from distsel.node.contract import IN, OUT, Block, Inbox, Mask, Minute, Post, Settings, Stage, Vector

Payload = ArrayLike | bytes
Message = Any  # a vector of doubles, or bytes if bytes were sent


@dataclass(frozen=True)
class Neighbour:
    """The other end of one of a sensor's links."""

    address: int
    is_access_point: bool  # an access point takes data, and no messages
    reliability_out: float  # 0 where only messages can go, through the access points
    reliability_in: float


@dataclass(frozen=True)
class Mail:
    """What came in the last round, by the sender's address."""

    broadcasts: Mapping[int, Message]
    unicasts: Mapping[int, Message]


@dataclass(frozen=True)
class Send:
    """What goes out in this round. Numbers go as doubles, and bytes as they are."""

    broadcast: Payload | None = None
    unicasts: Mapping[int, Payload] = field(default_factory=dict)
    listeners: Sequence[int] | None = None  # of the broadcast; by default, all neighbours


@dataclass(frozen=True)
class Knowledge:
    """All that a sensor knows before the first round."""

    address: int  # 0..J-1, in the scenario's order
    regressor: Vector  # a_i sqrt(rbar_i) / sigma_i: at rate r, the sensor adds r b b' to M
    max_rate: float
    min_rate: float
    battery: float
    neighbours: tuple[Neighbour, ...]
    settings: Settings


class Sensor:
    """Subclass this for a method of your own. There is one instance for each sensor."""

    max_bytes: ClassVar[int] = 512  # of one message
    listens_to: Collection[int] | None = None  # in this round; None for every neighbour

    def __init__(self, me: Knowledge) -> None:
        self.me = me
        self.rate = 0.0
        self.probabilities: dict[int, float] = {}  # by the neighbour's address
        self.done = False  # set it to stop: the sensor neither steps nor hears again

    def step(self, round_: int, mail: Mail) -> Send | None:
        """Read the mail, update `rate` and `probabilities`, and say what to send."""
        raise NotImplementedError


def declare(module: str, name: str) -> Method:
    """The method whose sensors are the class of that name."""
    method = f"{module}:{name}"
    try:
        kind = getattr(importlib.import_module(module.removesuffix(".py")), name, None)
    except Exception as error:
        raise InputError(
            f"--method {method}: importing {module} failed ({type(error).__name__}: {error}). "
            "It must be in the current folder or on PYTHONPATH."
        ) from error
    if not (isinstance(kind, type) and issubclass(kind, Sensor)) or kind.step is Sensor.step:
        raise InputError(
            f"--method {method}: {name} must be a subclass of distsel.Sensor with a step method."
        )
    if not 0 < kind.max_bytes < 2**16:
        raise InputError(f"--method {method}: max_bytes must be from 1 to 65535.")

    def build(block: Block, settings: Settings) -> OneAtATime:
        sensors = [kind(knowledge(block, row, settings)) for row in range(block.size)]
        return OneAtATime(sensors, block, settings.sensors)

    return Method(method, build, reads=("tol", "step_size", "consensus_steps"))


class OneAtATime:
    """Runs a `Sensor` for each row of a block."""

    def __init__(self, sensors: Sequence[Sensor], block: Block, addressable: int) -> None:
        """Addresses below `addressable` take messages."""
        self._sensors, self._block, self._addressable = sensors, block, addressable
        self._name, self._most = type(sensors[0]).__name__, sensors[0].max_bytes
        record = np.dtype([("length", "<u2"), ("data", "u1", (self._most,))])
        self.topics = {
            f"{form} {way}": record for form in ("doubles", "bytes") for way in ("to all", "to one")
        }
        self.status = np.zeros(block.size, dtype=np.intp)
        self.stage = np.full(block.size, Stage.RELAXED, dtype=np.intp)
        self.minutes: Sequence[Minute] = ()
        self._listening = np.zeros(len(block.owners), dtype=bool)
        self._stepped = 0
        self._edges: list[dict[int, int]] = [{} for _ in sensors]
        for edge, (row, peer) in enumerate(zip(block.owners, block.peers.tolist(), strict=True)):
            self._edges[row][peer] = edge

    def step(self, round_: int, inbox: Inbox) -> list[Post]:
        block = self._block
        boxes: list[tuple[dict[int, Message], ...]] = [({}, {}) for _ in self._sensors]
        for topic, post in inbox.items():
            for edge, (length, data) in zip(post.edges, post.records, strict=True):
                body = data[:length].tobytes()
                message = body if topic.startswith("bytes") else np.frombuffer(body, "<f8").copy()
                boxes[block.owners[edge]][topic.endswith("one")][int(block.peers[edge])] = message

        outgoing: dict[str, list[tuple[int, bytes]]] = {topic: [] for topic in self.topics}
        self._stepped, self._listening = round_, (self.status == 0)[block.owners]
        for row in np.flatnonzero(self.status == 0).tolist():
            sensor = self._sensors[row]
            # Sorted, so that sums over the mail round alike on both engines.
            send = sensor.step(round_, Mail(*(dict(sorted(box.items())) for box in boxes[row])))
            if send is not None and not isinstance(send, Send):
                raise self._mistake(
                    row, f"step returned {type(send).__name__}. Return Send or None"
                )
            if send and send.broadcast is not None:
                everyone = (peer for peer in self._edges[row] if peer < self._addressable)
                listeners = everyone if send.listeners is None else set(send.listeners)
                form, body = self._encoded(row, send.broadcast)
                outgoing[f"{form} to all"] += [(self._edge(row, peer), body) for peer in listeners]
            for peer, payload in send.unicasts.items() if send else ():
                form, body = self._encoded(row, payload)
                outgoing[f"{form} to one"].append((self._edge(row, peer), body))
            if sensor.listens_to is not None:
                self._listening[block.starts[row] : block.starts[row + 1]] = False
                self._listening[[self._edge(row, peer) for peer in sensor.listens_to]] = True
            self.status[row] = bool(sensor.done)
        return [self._post(topic, letters) for topic, letters in outgoing.items() if letters]

    def listening(self, round_: int) -> Mask:
        """A sensor still listens in the round in which it stops."""
        return self._listening & (round_ == self._stepped)

    def plan(self) -> tuple[Vector, Vector]:
        rates, probabilities = np.zeros(self._block.size), np.zeros(len(self._block.owners))
        for row, sensor in enumerate(self._sensors):
            if not np.isfinite([sensor.rate, *sensor.probabilities.values()]).all():
                raise self._mistake(row, "its plan holds NaN or infinity. Try a smaller step")
            rates[row] = sensor.rate
            for peer, probability in sensor.probabilities.items():
                if peer not in self._edges[row]:
                    raise self._mistake(row, f"it has no link to {peer}. Use its neighbours only")
                probabilities[self._edges[row][peer]] = probability
        return rates, probabilities

    def relaxed_plan(self) -> None:
        return None

    def proof(self) -> None:
        return None

    def _edge(self, row: int, peer: int) -> int:
        if peer not in self._edges[row] or peer >= self._addressable:
            raise self._mistake(row, f"{peer} is not a neighbouring sensor. Name those only")
        return self._edges[row][peer]

    def _encoded(self, row: int, payload: Payload) -> tuple[str, bytes]:
        if isinstance(payload, bytes):
            form, body = "bytes", payload
        else:
            form, body = "doubles", np.asarray(payload, "<f8").tobytes()
        if len(body) > self._most:
            raise self._mistake(
                row, f"a message has {len(body)} bytes. Raise the class's max_bytes"
            )
        return form, body

    def _post(self, topic: str, letters: list[tuple[int, bytes]]) -> Post:
        records = np.zeros(len(letters), self.topics[topic])
        for place, (_, body) in enumerate(letters):
            records["length"][place] = len(body)
            records["data"][place, : len(body)] = np.frombuffer(body, np.uint8)
        return Post(topic, np.array([edge for edge, _ in letters]), records, topic.endswith("all"))

    def _mistake(self, row: int, what: str) -> InputError:
        return InputError(f"{self._name}, at address {self._block.addresses[row]}: {what}.")


def knowledge(block: Block, row: int, settings: Settings) -> Knowledge:
    """Copies throughout: a view would lead back to the other rows."""
    edges = slice(block.starts[row], block.starts[row + 1])
    links = zip(block.peers[edges].tolist(), block.reliabilities[edges].tolist(), strict=True)
    return Knowledge(
        address=int(block.addresses[row]),
        regressor=block.regressors[row].copy(),
        max_rate=float(block.max_rates[row]),
        min_rate=float(block.min_rates[row]),
        battery=float(block.batteries[row]),
        neighbours=tuple(
            Neighbour(peer, peer >= settings.sensors, pair[OUT], pair[IN]) for peer, pair in links
        ),
        settings=settings,
    )
