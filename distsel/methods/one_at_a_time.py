"""Runs a user's `Sensor` on each row of a block, and checks what it gives back."""

from __future__ import annotations

import importlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from itertools import repeat
from operator import attrgetter
from typing import Any

import numpy as np

from distsel.errors import InputError
from distsel.methods.custom import Knowledge, Mail, Message, Neighbour, Payload, Send, Sensor
from distsel.methods.declaration import Method
from distsel.node.contract import (
    IN,
    OUT,
    Block,
    Inbox,
    Mask,
    Post,
    ProgressReport,
    Settings,
    Stage,
    Vector,
)
from distsel.text import printable

TOPICS = [f"{form} {way}" for form in ("doubles", "bytes") for way in ("to all", "to one")]
Outgoing = dict[str, list[tuple[int, bytes]]]  # by topic: each edge, and what is sent on it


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
    if kind is None:
        raise InputError(f"--method {method}: {module} has no class {name}. Check its spelling.")
    if not (isinstance(kind, type) and issubclass(kind, Sensor)) or kind.step is Sensor.step:
        raise InputError(
            f"--method {method}: {name} must be a subclass of distsel.Sensor with a step method."
        )
    if not 0 < kind.max_bytes < 2**16:
        raise InputError(f"--method {method}: max_bytes must be from 1 to 65535.")
    # A class that is older than --param may use the name for something else.
    params = kind.params if isinstance(kind.params, Mapping) else {}
    return Method(
        method,
        lambda block, settings: OneAtATime(kind, block, settings),
        reads=("tol", "step_size", "consensus_steps"),
        params={key: value for key, value in params.items() if _is_data(value)},
        late_mail="reads it all",
    )


def _is_data(value: object) -> bool:
    if isinstance(value, list | tuple | dict):
        return all(map(_is_data, value.values() if isinstance(value, dict) else value))
    return value is None or isinstance(value, str | int | float | np.generic | np.ndarray)


class OneAtATime:
    def __init__(self, kind: type[Sensor], block: Block, settings: Settings) -> None:
        self._kind, self._block, self._settings = kind, block, settings
        self.status = np.zeros(block.size, dtype=np.intp)
        self.stage = np.full(block.size, Stage.RELAXED, dtype=np.intp)
        self.progress: Sequence[ProgressReport] = ()
        self._listening = np.ones(len(block.owners), dtype=bool)
        self._round = 0
        self._edges: list[dict[int, int]] = [{} for _ in range(block.size)]  # by the peer
        for edge, (row, peer) in enumerate(zip(block.owners, block.peers.tolist(), strict=True)):
            self._edges[row][peer] = edge
        self._sensors: list[Sensor] = []
        for row in range(block.size):
            with self._blaming(row):
                self._sensors.append(sensor := kind(knowledge(block, row, settings)))
                if not hasattr(sensor, "done"):
                    raise InputError("its __init__ must call super().__init__(me)")
        self._most = self._sensors[0].max_bytes
        record = np.dtype([("length", "<u2"), ("data", "u1", (self._most,))])
        self.topics = dict.fromkeys(TOPICS, record)

    @contextmanager
    def _blaming(self, row: int) -> Iterator[None]:
        """Say where it went wrong. The user's own exception keeps its type and its traceback."""
        try:
            yield
        except Exception as error:
            block, when = self._block, f"in round {self._round}" if self._round else "at the start"
            sensor = f"sensor {printable(block.ids[row])}, at address {block.addresses[row]}"
            place = f"{self._kind.__name__}, {when}, on {sensor}"
            if type(error) is InputError:
                raise InputError(f"{place}: {str(error).rstrip('.')}.") from error
            error.add_note(f"This was raised by {place}.")
            raise

    def step(self, round_: int, inbox: Inbox, awake: Mask | None = None) -> list[Post]:
        mail = self._sorted(round_, inbox)
        outgoing: Outgoing = {topic: [] for topic in TOPICS}
        self._round = round_
        running = self.status == 0
        self._listening &= running[self._block.owners]
        for row in np.flatnonzero(running if awake is None else running & awake).tolist():
            sensor = self._sensors[row]
            with self._blaming(row):
                if (send := sensor.step(round_, _mail(mail[row]))) is not None:
                    self._address(row, send, outgoing)
                self._listen(row, sensor.listens_to)
                self.status[row] = bool(sensor.done)
        return [self._post(topic, letters) for topic, letters in outgoing.items() if letters]

    def _sorted(self, round_: int, inbox: Inbox) -> list[list[Message]]:
        """Each row's messages as they arrived, in an order that is the same on both engines."""
        block, mail = self._block, [list[tuple[int, Message]]() for _ in self._sensors]
        for topic, post in inbox.items():
            lengths, is_broadcast = post.records["length"].tolist(), topic.endswith("all")
            data = post.records["data"][:, : max(lengths)]
            payloads: list[Any]
            if topic.startswith("bytes"):
                payloads = [one[:n].tobytes() for one, n in zip(data, lengths, strict=True)]
            else:
                doubles = data.copy().view("<f8")
                payloads = [one[: n // 8].copy() for one, n in zip(doubles, lengths, strict=True)]
            rows, senders = block.owners[post.edges].tolist(), block.peers[post.edges].tolist()
            sent, arrived = (
                repeat(round_ - 1) if rounds is None else rounds.tolist()
                for rounds in (post.sent, post.arrived)
            )
            messages = map(Message, senders, sent, repeat(is_broadcast), payloads)
            for row, when, message in zip(rows, arrived, messages, strict=False):
                mail[row].append((when, message))
        # No two messages have the same sender, round and kind, so payloads are never compared.
        return [[message for _, message in sorted(dated)] for dated in mail]

    def _address(self, row: int, send: object, outgoing: Outgoing) -> None:
        if not isinstance(send, Send):
            raise InputError(f"step returned {type(send).__name__}. Return Send or None")
        if not hasattr(send.unicasts, "items"):
            raise InputError("Send's unicasts must be a dictionary, from address to payload")
        if send.broadcast is not None:
            form, body = self._encoded(send.broadcast)
            edges = self._edges_to(row, send.listeners, "Send's listeners")
            outgoing[f"{form} to all"] += [(edge, body) for edge in edges]
        for peer, payload in send.unicasts.items():
            form, body = self._encoded(payload)
            outgoing[f"{form} to one"].append((self._edge(row, peer), body))

    def _listen(self, row: int, peers: Any) -> None:
        self._listening[self._block.starts[row] : self._block.starts[row + 1]] = peers is None
        if peers is not None:
            self._listening[self._edges_to(row, peers, "listens_to")] = True

    def listening(self, round_: int) -> Mask:
        """A sensor still listens in the round in which it stops."""
        return self._listening & (round_ == self._round)

    def plan(self) -> tuple[Vector, Vector]:
        rates, probabilities = np.zeros(self._block.size), np.zeros(len(self._block.owners))
        for row, sensor in enumerate(self._sensors):
            with self._blaming(row):
                rates[row], shares = _answer(sensor)
                for peer, probability in shares.items():
                    if peer not in self._edges[row]:
                        raise InputError(f"it has no link to {peer!r}. Use its neighbours only")
                    probabilities[self._edges[row][peer]] = probability
        return rates, probabilities

    def observed(self) -> dict[str, dict[int, Vector]]:
        values: dict[str, dict[int, Vector]] = {}
        for row, sensor in enumerate(self._sensors):
            for name, value in sensor._recorded_values.items():
                values.setdefault(name, {})[row] = value
        return values

    def kept(self) -> None:
        return None

    def proof(self) -> None:
        return None

    def _edges_to(self, row: int, peers: Any, what: str) -> list[int]:
        """None stands for every neighbouring sensor."""
        if peers is None:
            peers = (peer for peer in self._edges[row] if peer < self._settings.sensors)
        try:
            peers = set(peers)
        except TypeError:
            raise InputError(f"{what} must be a list of addresses, or None") from None
        return [self._edge(row, peer) for peer in peers]

    def _edge(self, row: int, peer: int) -> int:
        if peer not in self._edges[row]:
            raise InputError(f"address {peer!r} is not a neighbouring sensor. Name those only")
        if peer >= self._settings.sensors:
            raise InputError(
                f"address {peer} is an access point, which takes no messages. Leave out the "
                "neighbours that have is_access_point"
            )
        return self._edges[row][peer]

    def _encoded(self, payload: Payload) -> tuple[str, bytes]:
        try:
            is_bytes = isinstance(payload, bytes)
            body = payload if isinstance(payload, bytes) else np.asarray(payload, "<f8").tobytes()
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"a payload is a {type(payload).__name__} that is no array of numbers. "
                "Send a flat list of numbers, an array or bytes"
            ) from None
        if len(body) > self._most:
            raise InputError(f"a message has {len(body)} bytes. Raise the class's max_bytes")
        return "bytes" if is_bytes else "doubles", body

    def _post(self, topic: str, letters: list[tuple[int, bytes]]) -> Post:
        edges, bodies = zip(*letters, strict=True)
        records, lengths = np.zeros(len(letters), self.topics[topic]), list(map(len, bodies))
        longest = max(lengths)
        padded = np.frombuffer(b"".join(body.ljust(longest, b"\0") for body in bodies), np.uint8)
        records["length"], records["data"][:, :longest] = lengths, padded.reshape(len(edges), -1)
        return Post(topic, np.array(edges), records, topic.endswith("all"))


def _mail(messages: list[Message]) -> Mail:
    by_sender = sorted(messages, key=attrgetter("sender", "sent"))
    return Mail(
        {one.sender: one.payload for one in by_sender if one.is_broadcast},
        {one.sender: one.payload for one in by_sender if not one.is_broadcast},
        tuple(messages),
    )


def _answer(sensor: Sensor) -> tuple[float, dict[int, float]]:
    try:
        rate, shares = float(sensor.rate), {to: float(p) for to, p in sensor.probabilities.items()}
    except (TypeError, ValueError, AttributeError):
        raise InputError(
            "rate must be a number, and probabilities a dictionary from address to number"
        ) from None
    if not np.isfinite([rate, *shares.values()]).all():
        raise InputError("its plan holds NaN or infinity. Try a smaller step")
    return rate, shares


def knowledge(block: Block, row: int, settings: Settings) -> Knowledge:
    """Copies throughout: a view, or a shared parameter, would lead back to the other rows."""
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
        settings=deepcopy(settings),
    )
