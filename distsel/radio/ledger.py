"""Every message's frames, acknowledgements and energy, and all listening in vain.

The sender's block books the whole transmission, the listeners' part too, against its own edges.
"""

from __future__ import annotations

import numpy as np

from distsel.node.contract import Block, Indices, Mask, Records, Vector
from distsel.radio.channel import Bursts, Channel, Paths
from distsel.radio.prices import CELLS, Frames, Hardware
from distsel.radio.transmissions import LOST, UNHEARD, MessageLog, Messages

TOTALS = ("messages", "payload_bytes", "frames", "joules")
ENTRIES = (*TOTALS, *CELLS)
UNANSWERED_RETRIES = 3  # IEEE 802.15.4's default: for arq with no limit, when nobody listens
# Small notes are entered together. Ranks that share a core start each round on cold caches.
FEW_EDGES = 200
NEAR, FAR, ACCESS_POINT = 0, 1, 2  # who pays: an edge's owner, its peer, or a tunnel's middle
# A listener's radio in one round. CLOSING is on, but off by the time that a late frame comes.
OFF, ON, CLOSING = range(3)
# Each hop and kind of message has its own stream of random draws, by (hop, is it a broadcast).
STREAMS = {(0, False): 1, (0, True): 0, (1, False): 3, (1, True): 7}
STREAMS_A_FRAME = 8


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
        block: Block,
        paths: Paths,
        channel: Channel,
        hardware: Hardware,
        rounds: int,
        log: MessageLog | None = None,
    ) -> None:
        """It books `rounds` rounds at a time, which is far cheaper than one by one."""
        owners, senders = block.owners, block.size
        self._owners, self._paths, self._log = owners, paths, log
        self._radios = np.searchsorted(block.radios, [block.addresses[owners], block.peers])
        self.busy = np.zeros((rounds, len(block.radios)))  # the frames that each sends or hears
        self._channel, self._hardware = channel, hardware
        self._losses, edges = channel.losses(paths)[:, 0], len(owners)
        first_hops = Paths(paths.names, np.zeros_like(paths.tunnels), paths.reliabilities[:, :1])
        self._lost_by_hop = channel.losses(first_hops)[:, 0], self._losses
        self._bursts = Bursts(channel, paths) if channel.burst else None
        self._down = np.zeros((rounds, edges) if channel.burst else 0, dtype=bool)
        self._unicasts = np.zeros((rounds, edges), dtype=np.intp)  # payload bytes
        self._broadcasts = np.zeros((rounds, senders), dtype=np.intp)
        self._addressed = np.zeros((rounds, edges), dtype=bool)
        self._listening = np.zeros((rounds, edges), dtype=np.uint8)
        self._totals = np.zeros((len(ENTRIES), rounds))
        self._notes: list[tuple[int, Indices, int | Indices, bool]] = []
        self._first_round = 0
        self.joules = np.zeros((3, edges))  # by who pays

    def note(self, slot: int, edges: Indices, size: int | Indices, broadcast: bool) -> None:
        """Add a section of `size` bytes to the messages on these edges."""
        self._notes.append((slot, edges.copy(), size, broadcast))
        if len(edges) > FEW_EDGES:
            self._enter_notes()

    def _enter_notes(self) -> None:
        for slot, edges, size, broadcast in self._notes:
            if broadcast:
                self._addressed[slot][edges] = True
                self._broadcasts[slot][self._owners[edges]] += size  # once, however many listen
            else:
                self._unicasts[slot][edges] += size
        self._notes.clear()

    def note_listening(self, slot: int, far_ends: Records) -> None:
        """By edge: whether the other end's radio is OFF, ON, or CLOSING in this round."""
        self._listening[slot] = far_ends

    def arrived(self, slot: int, round_: int, broadcast: bool) -> Mask:
        """By edge: whether every frame of the noted message of this kind gets through."""
        if self._bursts:
            self._down[slot] = self._bursts.down(round_)
        if not self._channel.loses_frames:
            return self._luck(slot, round_, slice(None), 0, broadcast) >= self._losses
        self._enter_notes()
        sizes = self._broadcasts[slot][self._owners] if broadcast else self._unicasts[slot]
        arrived = np.ones(len(sizes), dtype=bool)
        for frame in range(-(-sizes.max(initial=0) // self._hardware.frame_payload)):
            edges = np.flatnonzero(arrived & (sizes > frame * self._hardware.frame_payload))
            arrived[edges] = self._crosses(slot, round_, edges, frame, broadcast)
        return arrived

    def _crosses(self, slot: int, round_: int, edges: Indices, frame: int, broadcast: bool) -> Mask:
        """Whether this frame gets to the other end of each of these edges."""
        if self._channel.kind == "lossy":
            return self._luck(slot, round_, edges, frame, broadcast) >= self._losses[edges]
        rounds = np.full(len(edges), round_)
        crosses = self._repeats(edges, rounds, frame, 0, broadcast)[1] > 0
        if (on := self._paths.tunnels[edges]).any():
            crosses[on] &= self._repeats(edges[on], rounds[on], frame, 1, broadcast)[1] > 0
        return crosses

    def _luck(
        self,
        slots: Indices | int,
        rounds: Indices | int,
        edges: Indices | slice,
        frame: int,
        broadcast: bool,
    ) -> Vector:
        """Uniform in (0, 1): on the lossy channel, a frame is lost if this is below its chance."""
        purpose = (frame << 8) * self._channel.loses_frames + broadcast
        draws = self._channel.uniform(self._paths.names[edges], rounds, purpose)
        if not self._bursts:
            return draws
        share = self._bursts.share[edges]
        return np.where(self._down[slots, edges], draws * share, share + draws * (1 - share))

    def refund(self, near_ends: Mask) -> None:
        """For listening in a round after the run's end, in which the lap went on."""
        self.joules[NEAR] -= near_ends * self._hardware.idle_joules
        self.joules[ACCESS_POINT] -= (near_ends & self._paths.tunnels) * self._hardware.idle_joules

    def settle(self, first_round: int) -> Vector:
        """Book what was noted. Returns the ENTRIES of each round."""
        self._enter_notes()
        self._first_round, self._totals = first_round, np.zeros_like(self._totals)
        width, self.busy[:] = max(len(self._owners), 1), 0
        slots, edges = np.divmod(np.flatnonzero(self._unicasts), width)
        self._send(Messages(slots, edges, self._unicasts[slots, edges], None))
        slots, edges = np.divmod(np.flatnonzero(self._addressed), width)
        senders = slots * self._broadcasts.shape[1] + self._owners[edges]
        self._send(Messages(slots, edges, self._broadcasts.ravel()[senders], senders))
        heard = (self._listening == ON) & (self._addressed | (self._unicasts > 0))
        self._idle((self._listening != OFF) & ~heard)
        self._unicasts[:], self._broadcasts[:] = 0, 0
        self._addressed[:], self._listening[:] = False, OFF
        return self._totals

    def _idle(self, cells: Mask) -> None:
        """An access point listens at the mouth of a tunnel whenever its far end does."""
        tunnels, price = self._paths.tunnels, self._hardware.idle_joules
        counts = np.count_nonzero(cells, axis=1) + np.count_nonzero(cells[:, tunnels], axis=1)
        self._totals[ENTRIES.index("idle")] += counts
        if price:
            self._totals[ENTRIES.index("joules")] += price * counts
            by_edge = price * np.count_nonzero(cells, axis=0)
            self.joules[FAR] += by_edge
            self.joules[ACCESS_POINT] += by_edge * tunnels

    def _send(self, messages: Messages) -> None:
        """A message through a tunnel is sent on by the access point, to its one listener."""
        self._cross(messages)
        if self._paths.tunnels.any():
            self._cross(messages.only(self._paths.tunnels[messages.edges])._replace(hop=1))

    def _cross(self, messages: Messages) -> None:
        """One hop, frame by frame. A message counts as often as its most repeated frame."""
        most, counted, frame = self._hardware.frame_payload, np.zeros(len(messages.edges)), 0
        whole, places = messages, np.arange(len(messages.edges))
        times, fates = np.zeros((2, len(places) if self._log else 0), dtype=np.intp)
        while len(messages.edges):
            firsts = messages.firsts()
            frames = self._frames(messages, firsts, frame)
            self._charge(messages, frames)
            sent = frames.sent if messages.unicast else np.add.reduceat(frames.sent, firsts)
            slots = messages.slots[firsts]
            uncounted = np.maximum(sent - counted[firsts], 0)
            counted[firsts] += uncounted
            carried = np.multiply(sent, frames.carried[firsts])
            self._add(slots, messages=uncounted, payload_bytes=carried, frames=sent)
            if self._log:
                times[places[firsts]] = counted[firsts]
                fates[places[frames.arrived == 0]] = LOST
                fates[places[frames.listened == 0]] = UNHEARD

            more = messages.payloads > most
            messages = messages.only(more)
            messages = messages._replace(payloads=messages.payloads - most)
            counted, places, frame = counted[more], places[more], frame + 1
        if self._log:
            self._log.enter(self._first_round, whole, times, fates)

    def _frames(self, messages: Messages, firsts: Indices, frame: int) -> Frames:
        channel, edges = self._channel, messages.edges
        heard = self._listening.take(messages.slots * len(self._owners) + edges) == ON
        if messages.hop == 0 and self._paths.tunnels.any():
            heard |= self._paths.tunnels[edges]
        acknowledged = channel.kind == "arq" or (channel.kind == "ideal" and messages.unicast)
        tries, arrived = np.ones(len(edges)), heard.astype(float)
        rounds, broadcast = self._first_round + messages.slots, messages.speakers is not None
        if channel.kind == "lossy":
            luck = self._luck(messages.slots, rounds, edges, frame, broadcast)
            arrived *= luck >= self._lost_by_hop[messages.hop][edges]
        if channel.kind == "arq":
            if messages.unicast:
                tries += UNANSWERED_RETRIES if channel.max_retries is None else channel.max_retries
            tries[heard], arrived[heard] = self._repeats(
                edges[heard], rounds[heard], frame, messages.hop, broadcast
            )
        if channel.kind == "arq" and not messages.unicast:  # until the slowest listener has it
            assert messages.speakers is not None
            firsts = np.lexsort((-tries, messages.speakers))[firsts]
        sent = np.zeros(len(edges))
        sent[firsts] = tries[firsts]
        carried = np.minimum(messages.payloads, self._hardware.frame_payload)
        listened = tries * heard
        awaited = tries if messages.unicast else listened
        return Frames(carried, sent, awaited, listened, arrived, acknowledged)

    def _repeats(
        self, edges: Indices, rounds: Indices, frame: int, hop: int, broadcast: bool
    ) -> tuple[Vector, Vector]:
        """How often each listener is sent this frame, and how often it acknowledges it."""
        purpose = STREAMS_A_FRAME * (frame + 1) + STREAMS[hop, broadcast]
        names, reliabilities = self._paths.names[edges], self._paths.reliabilities[edges, hop]
        return self._channel.repeats(names, rounds, purpose, reliabilities)

    def _charge(self, messages: Messages, frames: Frames) -> None:
        speaker, listener = self._hardware.price(frames)
        self._pay(messages.edges, speaker, listener, messages.hop)
        self._occupy(messages, frames)
        cells = dict(zip(CELLS, frames.cells(), strict=True))
        self._add(messages.slots, joules=speaker + listener, **cells)

    def _occupy(self, messages: Messages, frames: Frames) -> None:
        """The access points' part in a tunnel is left out, which only makes the time shorter."""
        edges, rows, heard = messages.edges, messages.slots * self.busy.shape[1], frames.listened
        busy = self.busy.ravel()
        if messages.hop == 0:
            busy += np.bincount(rows + self._radios[NEAR].take(edges), frames.sent, busy.size)
            if self._paths.tunnels.any():
                heard = heard * ~self._paths.tunnels[edges]
        busy += np.bincount(rows + self._radios[FAR].take(edges), heard, busy.size)

    def _add(self, slots: Indices, **entries: Vector) -> None:
        """To the totals of each round. The slots ascend."""
        starts = np.searchsorted(slots, np.arange(self._totals.shape[1] + 1))
        used = np.flatnonzero(np.diff(starts))
        for name, values in entries.items():
            self._totals[ENTRIES.index(name), used] += np.add.reduceat(values, starts[used])

    def _pay(self, edges: Indices, speaker: Vector, listener: Vector, hop: int) -> None:
        spoken, heard = (np.bincount(edges, x, len(self._owners)) for x in (speaker, listener))
        into_tunnel = self._paths.tunnels & (hop == 0)
        self.joules[ACCESS_POINT if hop else NEAR] += spoken
        self.joules[ACCESS_POINT] += heard * into_tunnel
        self.joules[FAR] += heard * ~into_tunnel
