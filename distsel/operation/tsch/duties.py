"""What a schedule takes from each mote's battery: for the data, and for the network's upkeep."""

from __future__ import annotations

import numpy as np

from distsel.node.contract import Vector
from distsel.operation.tsch.links import Links
from distsel.operation.tsch.packing import Slotframe
from distsel.operation.tsch.stock import BEACON_SECONDS
from distsel.options import ScheduleOptions


def currents(
    links: Links, frame: Slotframe, keep_alives: Vector, options: ScheduleOptions
) -> tuple[Vector, Vector]:
    """Each sensor's microamperes: all of them, and the upkeep's part.

    A cell with nothing to send costs its sender nothing, and its receiver an idle slot.
    """
    count, seconds = len(links.net.node_ids), frame.slots * options.slot_ms / 1000

    def drawn(frames: Vector, cells: Vector) -> Vector:
        """By so many a second on each link."""
        tries = frames * links.tries_a_frame
        hearing = (options.receive_acked_uc - options.idle_uc) * tries * links.chances
        sending = np.bincount(links.senders, options.send_acked_uc * tries, count)
        listening = np.bincount(links.receivers, hearing + options.idle_uc * cells, count)
        return (sending + listening).astype(float)

    cells, sensors = frame.counts() / seconds, slice(links.net.size)
    data = drawn(links.packets / links.period, cells * (links.shares > 0))[sensors]
    upkeep = drawn(keep_alives, cells * (links.shares == 0)) + _shared_cell(links, seconds, options)
    rest = data + options.sense_uc * links.readings / links.period + options.sleep_ua
    return rest + upkeep[sensors], upkeep[sensors]


def _shared_cell(links: Links, seconds: float, options: ScheduleOptions) -> Vector:
    """A node sends its beacon if one is due. If not, it can receive a neighbour's.

    Beacons collide if two nodes that it can hear, however faintly, send at once.
    """
    due = min(seconds / BEACON_SECONDS, 1)
    alone = due * (1 - due) ** (links.neighbours - 1).clip(0)
    received = alone * links.hearing.sum(axis=0)
    listening = received * options.receive_uc + (1 - received) * options.idle_uc
    return (due * options.send_uc + (1 - due) * listening) / seconds
