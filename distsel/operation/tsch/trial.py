"""A trial of a slotframe, packet by packet, for what has no formula: queues, delays and silences.

Sensors read at fixed intervals. Each one's clock is slow by up to 1%, so that their readings meet
in every order. The draws are seeded, so a plan always gets the same schedule.
"""

from __future__ import annotations

import heapq
import math
import random
from bisect import bisect
from typing import NamedTuple

import numpy as np

from distsel.operation.tsch import stock
from distsel.operation.tsch.links import Links
from distsel.operation.tsch.packing import Slotframe, Turns
from distsel.operation.tsch.sources import log_miss

READINGS = 20_000  # in all, or
READINGS_A_SENSOR = 30  # if that is more
SLOWEST = 1e12  # slots in a period. A longer one changes nothing, and its times could overflow.


class Trial(NamedTuple):
    """Times are in slots."""

    length: float
    overflow: float  # the share of the readings that met a full queue
    typical_delay: float | None  # the median; None if nothing arrived
    worst_delay: float | None  # the slowest reading, or the slowest route with every try used
    queued: list[list[int]]  # for each link, when it was given a packet
    arrived: list[list[int]]
    acknowledged: list[list[int]]


def try_out(links: Links, frame: Slotframe, slots_a_period: float) -> Trial:
    draw, slots_a_period = random.Random(0).random, min(slots_a_period, SLOWEST)
    rates = {i: rate / slots_a_period for i, rate in enumerate(links.readings.tolist()) if rate}
    length = max(READINGS, READINGS_A_SENSOR * len(rates)) / sum(rates.values())
    packets = []  # when it reaches a node, that node, when it was read, and its delay at worst
    for sensor, rate in rates.items():
        times = np.arange(draw() / rate, length, (1 + draw() / 100) / rate).tolist()
        packets += [(int(time), sensor, int(time), 0) for time in times]
    heapq.heapify(packets)

    ways = {mote: np.flatnonzero(links.senders == mote).tolist() for mote in links.motes.tolist()}
    splits = {mote: np.cumsum(links.shares[way])[:-1].tolist() for mote, way in ways.items()}
    hops = [_Hop(links, link, turns) for link, turns in enumerate(frame.turns())]
    queues: dict[int, list[int]] = {mote: [] for mote in ways}  # when each packet will have left
    readings, overflows, delays, worst = len(packets), 0, [], 0
    while packets:
        now, node, read, at_worst = heapq.heappop(packets)
        if node not in queues:
            delays.append(now - read)
            worst = max(worst, now - read, at_worst)
            continue
        queue = queues[node]
        while queue and queue[0] <= now:
            heapq.heappop(queue)
        if len(queue) >= stock.QUEUE:
            overflows += 1
            continue
        hop = hops[ways[node][bisect(splits[node], draw())]]
        arrival = hop.send(now, draw(), draw(), draw())
        heapq.heappush(queue, hop.busy_until)
        if arrival is not None:
            heapq.heappush(packets, (arrival, hop.receiver, read, at_worst + hop.with_every_try))
    return Trial(
        length,
        overflows / readings,
        sorted(delays)[len(delays) // 2] if delays else None,
        worst if delays else None,
        [hop.queued for hop in hops],
        [hop.arrived for hop in hops],
        [hop.acknowledged for hop in hops],
    )


class _Hop:
    def __init__(self, links: Links, link: int, turns: Turns) -> None:
        self._turns, self._most, self._back = turns, links.most_tries, float(links.backs[link])
        chances = np.array([links.chances[link], links.both_ways[link]])
        self._miss, self._miss_either = log_miss(chances).tolist()
        self.receiver, self.busy_until = int(links.receivers[link]), 0
        self.with_every_try = turns.longest_wait(self._most)
        self.queued: list[int] = []
        self.arrived: list[int] = []
        self.acknowledged: list[int] = []

    def send(self, now: int, there: float, back: float, again: float) -> int | None:
        """When a packet arrives, if it does, by three uniform draws."""
        turns, first = self._turns, self._turns.next_after(max(now, self.busy_until))
        lost = unanswered = int(math.log1p(-there) / self._miss)
        if back >= self._back:
            unanswered += 1 + int(math.log1p(-again) / self._miss_either)
        self.queued.append(now)
        self.busy_until = turns.slot(first + min(unanswered, self._most - 1))
        if unanswered < self._most:
            self.acknowledged.append(self.busy_until)
        if lost >= self._most:
            return None
        self.arrived.append(turns.slot(first + lost))
        return self.arrived[-1]
