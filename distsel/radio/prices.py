"""What a frame costs: by its bytes, or by the cell that it takes in a slotted schedule."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distsel.node.contract import Indices, Vector

CELLS = ("send_acked", "send", "receive_acked", "receive", "idle")
SLOT_SECONDS = 0.01  # TSCH's usual slot, which holds one frame and its acknowledgement


class Frames(NamedTuple):
    """One frame's fate on each of some edges."""

    carried: Indices  # payload bytes
    sent: Vector  # how often; a broadcast's count stands at one of its listeners
    tries: Vector  # how many of those were meant for this listener
    listened: Vector  # how many the listener's radio was on for
    arrived: Vector  # how many reached it whole
    acknowledged: bool  # whether each arrival is acknowledged, and the sender waits for that

    def cells(self) -> tuple[Vector, ...]:
        """As in CELLS. To the listener, a cell whose frame is lost is an idle one."""
        unused, lost = np.zeros_like(self.sent), self.listened - self.arrived
        if self.acknowledged:
            return self.sent, unused, self.arrived, unused, lost
        return unused, self.sent, unused, self.arrived, lost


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
            paid = [j * cells for j, cells in zip(self.cell_joules, frames.cells(), strict=True)]
            return paid[0] + paid[1], paid[2] + paid[3] + paid[4]
        on_air = frames.carried + float(self.frame_overhead)
        speaker = frames.sent * on_air * self.send_joules
        listener = frames.listened * on_air * self.receive_joules
        if frames.acknowledged:  # after each try the speaker listens, whether or not one comes
            speaker += frames.tries * (self.ack_bytes * self.receive_joules)
            listener += frames.arrived * (self.ack_bytes * self.send_joules)
        return speaker, listener
