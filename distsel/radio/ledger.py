"""Every message's frames, acknowledgements and energy.

The sender's block books the whole transmission, the listeners' part too, against its own edges.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distsel.node.contract import Indices, Mask, Vector
from distsel.radio.channel import Channel, Paths

TOTALS = ("messages", "payload_bytes", "frames", "joules")
NEAR, FAR, ACCESS_POINT = 0, 1, 2  # who pays: an edge's owner, its peer, or a tunnel's middle


@dataclass(frozen=True)
class Hardware:
    frame_payload: int
    frame_overhead: int
    ack_bytes: int
    send_joules: float  # a byte
    receive_joules: float


class Messages(NamedTuple):
    """Messages on one hop, with an entry for each listener."""

    slots: Indices  # the round, among those being booked
    edges: Indices
    payloads: Indices
    speakers: Indices | None  # entries with one number hear the same broadcast; None for unicasts
    hop: int = 0

    @property
    def unicast(self) -> bool:
        return self.speakers is None or self.hop == 1

    def firsts(self) -> Indices:
        """Each message's first entry."""
        if self.speakers is None or self.unicast:
            return np.arange(len(self.edges))
        return np.flatnonzero(np.append(True, self.speakers[1:] != self.speakers[:-1]))

    def only(self, kept: Mask) -> Messages:
        at = np.flatnonzero(kept)
        speakers = None if self.speakers is None else self.speakers[at]
        return Messages(self.slots[at], self.edges[at], self.payloads[at], speakers, self.hop)


def joules_by_sensor(account: Vector, owners: Indices, peers: Indices, sensors: int) -> Vector:
    """From a ledger's `joules`: what each sensor has spent, and last the access points."""
    joules = np.zeros(sensors + 1)
    np.add.at(joules, np.minimum(owners, sensors), account[NEAR])
    np.add.at(joules, np.minimum(peers, sensors), account[FAR])
    joules[sensors] += account[ACCESS_POINT].sum()
    return joules


class Ledger:
    def __init__(
        self,
        owners: Indices,
        senders: int,
        paths: Paths,
        channel: Channel,
        hardware: Hardware,
        rounds: int,
    ) -> None:
        """It books `rounds` rounds at a time, which is far cheaper than one by one."""
        self._owners, self._paths = owners, paths
        self._channel, self._hardware = channel, hardware
        edges = len(owners)
        self._unicasts = np.zeros((rounds, edges), dtype=np.intp)  # payload bytes
        self._broadcasts = np.zeros((rounds, senders), dtype=np.intp)
        self._listening = np.zeros((rounds, edges), dtype=bool)
        self._totals = np.zeros((len(TOTALS), rounds))
        self._first_round = 0
        self.joules = np.zeros((3, edges))  # by who pays

    def note(self, slot: int, edges: Indices, size: int | Indices, broadcast: bool) -> None:
        """Add a section of `size` bytes to the messages on these edges."""
        if broadcast:
            self._listening[slot][edges] = True
            self._broadcasts[slot][self._owners[edges]] += size  # once, however many listen
        else:
            self._unicasts[slot][edges] += size

    def settle(self, first_round: int) -> Vector:
        """Book what was noted. Returns the TOTALS of each round."""
        self._first_round, self._totals = first_round, np.zeros_like(self._totals)
        width = max(len(self._owners), 1)
        slots, edges = np.divmod(np.flatnonzero(self._unicasts), width)
        self._send(Messages(slots, edges, self._unicasts[slots, edges], None))
        slots, edges = np.divmod(np.flatnonzero(self._listening), width)
        senders = slots * self._broadcasts.shape[1] + self._owners[edges]
        self._send(Messages(slots, edges, self._broadcasts.ravel()[senders], senders))
        self._unicasts[:], self._broadcasts[:], self._listening[:] = 0, 0, False
        return self._totals

    def _send(self, messages: Messages) -> None:
        """A message through a tunnel is sent on by the access point, to its one listener."""
        self._cross(messages)
        if self._paths.tunnels.any():
            self._cross(messages.only(self._paths.tunnels[messages.edges])._replace(hop=1))

    def _cross(self, messages: Messages) -> None:
        """One hop, frame by frame. A message counts as often as its most repeated frame."""
        most, counted, frame = self._hardware.frame_payload, np.zeros(len(messages.edges)), 0
        while len(messages.edges):
            firsts, carried = messages.firsts(), np.minimum(messages.payloads, most)
            tries, acks = self._attempts(messages, frame)
            sent = np.maximum.reduceat(tries, firsts)  # until the last listener has it
            self._charge(messages, carried, firsts, sent, tries, acks)
            uncounted = np.maximum(sent - counted[firsts], 0)
            counted[firsts] += uncounted
            for total, values in enumerate((uncounted, sent * carried[firsts], sent)):
                self._add(total, messages.slots[firsts], values)

            more = messages.payloads > most
            messages = messages._replace(payloads=messages.payloads - most).only(more)
            counted, frame = counted[more], frame + 1

    def _attempts(self, messages: Messages, frame: int) -> tuple[Vector, Vector]:
        """How often each listener receives this frame, and how often it acknowledges it."""
        if self._channel.kind != "arq":
            acknowledged = self._channel.kind == "ideal" and messages.unicast
            return np.ones(len(messages.edges)), np.full(len(messages.edges), float(acknowledged))
        # A number of its own for each frame, hop and kind, so that their draws are independent.
        forwarded_broadcast = messages.hop == 1 and messages.speakers is not None
        purpose = 8 * (frame + 1) + 4 * forwarded_broadcast + 2 * messages.hop + messages.unicast
        return self._channel.repeats(
            self._paths.names[messages.edges],
            self._first_round + messages.slots,
            purpose,
            self._paths.reliabilities[messages.edges, messages.hop],
        )

    def _charge(
        self,
        messages: Messages,
        carried: Indices,
        firsts: Indices,
        sent: Vector,
        tries: Vector,
        acks: Vector,
    ) -> None:
        radio = self._hardware
        on_air, ack_bytes = carried + radio.frame_overhead, acks * radio.ack_bytes
        listener = tries * on_air * radio.receive_joules + ack_bytes * radio.send_joules
        speaker = ack_bytes * radio.receive_joules
        speaker[firsts] += sent * on_air[firsts] * radio.send_joules
        self._pay(messages.edges, speaker, listener, messages.hop)
        self._add(TOTALS.index("joules"), messages.slots, speaker + listener)

    def _add(self, total: int, slots: Indices, values: Vector) -> None:
        self._totals[total] += np.bincount(slots, values, self._totals.shape[1])

    def _pay(self, edges: Indices, speaker: Vector, listener: Vector, hop: int) -> None:
        spoken, heard = (np.bincount(edges, x, len(self._owners)) for x in (speaker, listener))
        into_tunnel = self._paths.tunnels & (hop == 0)
        self.joules[ACCESS_POINT if hop else NEAR] += spoken
        self.joules[ACCESS_POINT] += heard * into_tunnel
        self.joules[FAR] += heard * ~into_tunnel
