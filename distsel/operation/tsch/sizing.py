"""How long the slotframe is, and how many cells each link has in it.

Its length is an odd prime, so that each cell visits every channel of the hopping sequence. A long
one listens least. A short one carries the same traffic in fewer cells.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from central.feasibility import round_up
from distsel.errors import InputError
from distsel.node.contract import Indices, Vector
from distsel.operation.tsch import stock
from distsel.operation.tsch.clocks import cells_for_clocks
from distsel.operation.tsch.links import Links
from distsel.operation.tsch.packing import Packer, Slotframe
from distsel.operation.tsch.trial import Trial, try_out
from distsel.options import ScheduleOptions

MOST_SLOTS = 65_535  # IEEE 802.15.4 holds a slotframe's size in two bytes
MOST_CELLS = 1024  # that a refusal suggests
LONGEST_SECONDS = 15  # so that even a link with one cell has it that often
USUAL_SECONDS = 6  # a longer slotframe saves little charge, and adds to every delay
BEACONS = 6  # sent around a mote in one shared cell. With more, hardly one gets through.
SHRINKING = 3  # how many times shorter a slotframe may become, for the access points to fit too
SPARES = (2, 1.5, 1.25, 1.1, 1)  # a link's cells over its tries: the first that there is room for
OVERFLOW = 1e-3  # of the readings. If full queues lose more, another channel offset is taken.
RESIDUE = 1e-6  # of a cell, which the solver's own error may add


class Sized(NamedTuple):
    links: Links
    frame: Slotframe
    trial: Trial


class Sizer:
    def __init__(self, links: Links, options: ScheduleOptions) -> None:
        self._links, self._options, self._slot = links, options, options.slot_ms / 1000
        self._packer = Packer(links.ends, links.hearing, links.needs)
        lengths = _odd_primes(min(int(LONGEST_SECONDS / self._slot), MOST_SLOTS))
        neighbours = links.neighbours[links.motes].max()
        best = min(USUAL_SECONDS, BEACONS * stock.BEACON_SECONDS / neighbours) / self._slot
        self._lengths = np.append(lengths[lengths <= best][::-1], lengths[lengths > best])

        least = self._packer.least_slots(links.needs, options.channels)
        self.period_bound = self._slot * float(least)

    def shortest_period(self) -> float:
        """A plan that cannot be scheduled at the user's period is refused."""
        options = self._options
        if not self._fit(np.zeros_like(self._links.needs), options.channels, options.max_cells):
            raise InputError(self._too_many_links())
        shortest, _ = self._shortest(options.max_cells)
        if self._links.period < shortest * (1 - 1e-9):
            raise InputError(self._too_short(shortest))
        return shortest

    def roomy(self) -> Sized | None:
        """With cells for the clocks and to spare, on the fewest offsets with which queues hold."""
        links, tried = self._links, []
        least = np.maximum(links.needs / links.period, cells_for_clocks(links))
        frames = links.packets / links.period
        frames[links.clocks] = frames[links.clocks].clip(1 / stock.KEEP_ALIVE_SECONDS)
        wishes = [np.maximum(least, spare * frames * links.tries_a_frame) for spare in SPARES]
        for channels in range(1, self._options.channels + 1):
            for rank, wish in enumerate(wishes):
                if frame := self._fit(wish, channels, self._options.max_cells):
                    tried.append(self._tried_out(frame))
                    del wishes[rank:]  # another offset must bring more cells
                    break
            if tried and tried[-1].trial.overflow <= OVERFLOW:
                break
        return min(tried, key=lambda sized: sized.trial.overflow, default=None)

    def bare(self) -> Sized:
        """With only the cells that the plan needs."""
        needs, most = self._links.needs / self._links.period, self._options.max_cells
        frames = (self._fit(needs, k, most) for k in range(1, self._options.channels + 1))
        # Packing is not exact, but the slotframe of the shortest period serves any longer one.
        return self._tried_out(next(filter(None, frames), None) or self._shortest(most)[1])

    def _tried_out(self, frame: Slotframe) -> Sized:
        links = self._links
        return Sized(links, frame, try_out(links, frame, links.period / self._slot))

    def _fit(self, rates: Vector, channels: int, max_cells: int) -> Slotframe | None:
        """With so many cells a second on each link, at the best length that can be packed."""
        counts, fullness, busiest = self._weigh(rates, channels, max_cells)
        possible = np.flatnonzero(fullness <= 1)
        if not len(possible):
            return None
        near = SHRINKING * self._lengths[possible] >= self._lengths[possible[0]]
        best = [*possible[near & (busiest[possible] <= max_cells)][:1], possible[0]]
        emptiest = possible[np.argsort(fullness[possible], kind="stable")[:2]]
        for k in dict.fromkeys([*best, *emptiest]):
            if frame := self._packer.pack(counts[:, k], channels, int(self._lengths[k])):
                return frame
        return None

    def _weigh(
        self, rates: Vector, channels: int, max_cells: int
    ) -> tuple[Indices, Vector, Indices]:
        """For each length: the links' cells, the least share of the slots that they would take
        (infinite if a mote cannot hold them), and the most cells at any radio."""
        exact = np.outer(rates, self._lengths * self._slot)
        counts = np.ceil(exact - RESIDUE).clip(1, MOST_SLOTS).astype(np.intp)
        held = self._packer.at_radios @ counts + 1
        fullness = self._packer.least_slots(counts, channels) / (self._lengths - 1)
        fullness[held[self._links.motes].max(axis=0) > max_cells] = np.inf
        return counts, fullness, held.max(axis=0)

    def _shortest(self, max_cells: int) -> tuple[float, Slotframe]:
        """The shortest period, and a slotframe that serves it."""
        needs, limits = self._links.needs, (self._options.channels, max_cells)
        low, high = self.period_bound, needs.max() * LONGEST_SECONDS
        while high > low * 1.001:
            middle = math.sqrt(low * high)
            _, fullness, _ = self._weigh(needs / middle, *limits)
            low, high = (low, middle) if fullness.min() <= 1 else (middle, high)
        while not (frame := self._fit(needs / high, *limits)):
            high *= 1.02
        shortest = (needs * frame.slots * self._slot / frame.counts()).max()
        return round_up(shortest * (1 - 1e-12), 4), frame

    def _too_many_links(self) -> str:
        links, most = self._links, self._options.max_cells
        degrees = links.at_radios(np.ones(len(links.ends))).astype(int)
        mote = links.motes[degrees[links.motes].argmax()]
        if degrees[mote] >= most:
            return (
                f"Node {links.net.node_ids[mote]} needs {degrees[mote] + 1} cells, one for each of "
                f"its links and the shared one, but a mote holds {most}. Give --max-cells "
                f"{degrees[mote] + 1} and raise TSCH_SCHEDULE_CONF_MAX_LINKS to match, or solve it "
                "again with a higher --alpha-links."
            )
        return (
            f"A slotframe of at most {LONGEST_SECONDS} s has too few slots to give each link a "
            f"cell. Node {links.net.node_ids[degrees.argmax()]} has the most links, "
            f"{degrees.max():,}. Give a shorter --slot-ms or more --channels, or add access points."
        )

    def _too_short(self, shortest: float) -> str:
        links, period, most = self._links, self._links.period, self._options.max_cells
        ids, loads = links.net.node_ids, links.at_radios(links.needs)
        cause = f"Its busiest radio is node {ids[loads.argmax()]}."
        more = range(most + 1, MOST_CELLS + 1)
        if more and self.period_bound <= period and self._shortest(more[-1])[0] <= period:
            enough = more[bisect_left(more, True, key=lambda n: self._shortest(n)[0] <= period)]
            held = links.at_radios(self._shortest(enough)[1].counts())[: links.net.size]
            cause = (
                f"Node {ids[held.argmax()]} would need more than {most} cells, which takes "
                f"--max-cells {enough} and a TSCH_SCHEDULE_CONF_MAX_LINKS to match."
            )
        every = round_up(shortest / links.net.max_rates.max(), 4)
        return (
            f"A period of {period:g} s is too short for this plan: the shortest that works is "
            f"{shortest:g} s. {cause} Give --period {shortest:g} or --read-every {every:g}, "
            "or more."
        )


def _odd_primes(most: int) -> Indices:
    prime = np.ones(most + 1, dtype=bool)
    for factor in range(2, math.isqrt(most) + 1):
        prime[factor * factor :: factor] = False
    return np.flatnonzero(prime)[3:]
