"""What a frame costs: by its bytes, or by the cell that it takes in a slotted schedule."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distsel.node.contract import Indices, Vector

CELLS = ("send_acked", "send", "receive_acked", "receive", "idle")


class Frames(NamedTuple):
    """One frame's fate on each of some edges."""

    carried: Indices  # payload bytes
    sent: Vector  # how often; a broadcast's count stands at one of its listeners
    received: Vector  # how often the listener's radio took it in, whole or not
    acks: Vector  # how often the listener acknowledged it
    acknowledged: bool  # whether the sender waits for that

    def cells(self) -> tuple[Vector, Vector, Vector, Vector]:
        """As in CELLS."""
        unused = np.zeros_like(self.sent)
        sends = (self.sent, unused) if self.acknowledged else (unused, self.sent)
        return *sends, self.acks, self.received - self.acks


@dataclass(frozen=True)
class Hardware:
    frame_payload: int
    frame_overhead: int
    ack_bytes: int
    send_joules: float  # a byte
    receive_joules: float
    cell_joules: tuple[float, ...] | None = None  # as in CELLS; without them, bytes are priced

    @property
    def idle_joules(self) -> float:
        return self.cell_joules[-1] if self.cell_joules else 0.0

    def price(self, frames: Frames) -> tuple[Vector, Vector]:
        """What the speaker pays, and what the listener does."""
        if self.cell_joules:
            paid = [j * cells for j, cells in zip(self.cell_joules, frames.cells(), strict=False)]
            return paid[0] + paid[1], paid[2] + paid[3]
        on_air, ack_bytes = frames.carried + self.frame_overhead, frames.acks * self.ack_bytes
        return (
            ack_bytes * self.receive_joules + frames.sent * on_air * self.send_joules,
            frames.received * on_air * self.receive_joules + ack_bytes * self.send_joules,
        )
