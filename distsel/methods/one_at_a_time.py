"""Runs a user's `Sensor` on each row of a block, and checks what it gives back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from distsel.errors import InputError
from distsel.methods.custom import Send, Sensor, knowledge, recorded
from distsel.methods.letters import TOPICS, Outbox, mail_by_row
from distsel.methods.own_class import blame
from distsel.node.contract import (
    Block,
    Inbox,
    Mask,
    Observed,
    Post,
    ProgressReport,
    Settings,
    Stage,
    Vector,
)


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
        self._to_sensors = [
            {peer: edge for peer, edge in edges.items() if peer < settings.sensors}
            for edges in self._edges
        ]
        self._sensors: list[Sensor] = []
        for row in range(block.size):
            try:
                self._sensors.append(sensor := kind(knowledge(block, row, settings)))
                if not hasattr(sensor, "done"):
                    raise InputError("its __init__ must call super().__init__(me)")
            except Exception as error:
                blame(error, kind, block, row, 0)
        self._record = np.dtype([("length", "<u2"), ("data", "u1", (self._sensors[0].max_bytes,))])
        self.topics = dict.fromkeys(TOPICS, self._record)

    def step(self, round_: int, inbox: Inbox, awake: Mask | None = None) -> list[Post]:
        mail, outbox = mail_by_row(self._block, round_, inbox), Outbox(self._record)
        self._round = round_
        running = self.status == 0
        self._listening &= running[self._block.owners]
        for row in np.flatnonzero(running if awake is None else running & awake).tolist():
            sensor = self._sensors[row]
            try:
                if (send := sensor.step(round_, mail[row])) is not None:
                    self._address(row, send, outbox)
                self._listen(row, sensor.listens_to)
                self.status[row] = bool(sensor.done)
            except Exception as error:
                blame(error, self._kind, self._block, row, round_)
        return outbox.posts()

    def _address(self, row: int, send: object, outbox: Outbox) -> None:
        if not isinstance(send, Send):
            raise InputError(f"step returned {type(send).__name__}. Return Send or None")
        if not hasattr(send.unicasts, "items"):
            raise InputError("Send's unicasts must be a dictionary, from address to payload")
        if send.broadcast is not None:
            outbox.broadcast(
                self._edges_to(row, send.listeners, "Send's listeners"), send.broadcast
            )
        if unicasts := dict(send.unicasts.items()):
            outbox.unicast(self._edges_to(row, unicasts, "Send's unicasts"), [*unicasts.values()])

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
            try:
                rates[row], shares = _answer(sensor)
                for peer, probability in shares.items():
                    if peer not in self._edges[row]:
                        raise InputError(f"it has no link to {peer!r}. Use its neighbours only")
                    probabilities[self._edges[row][peer]] = probability
            except Exception as error:
                blame(error, self._kind, self._block, row, self._round)
        return rates, probabilities

    def observed(self) -> Observed:
        return recorded(dict(enumerate(self._sensors)))

    def kept(self) -> None:
        return None

    def proof(self) -> None:
        return None

    def _edges_to(self, row: int, peers: Any, what: str) -> list[int]:
        """None stands for every neighbouring sensor."""
        edges = self._to_sensors[row]
        try:
            return [edges[peer] for peer in (edges if peers is None else dict.fromkeys(peers))]
        except TypeError:
            raise InputError(f"{what} must be a list of addresses, or None") from None
        except KeyError as error:
            (peer,) = error.args
        if peer in self._edges[row]:
            raise InputError(
                f"address {peer} is an access point, which takes no messages. Leave out the "
                "neighbours that have is_access_point"
            )
        raise InputError(f"address {peer!r} is not a neighbouring sensor. Name those only")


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
