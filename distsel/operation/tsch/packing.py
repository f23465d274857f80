"""Give each link its cells, in as few slots as can be found.

A cell is a slot and a channel offset. Links that share a radio need different slots. Links that can
hear each other need different cells. So no schedule is shorter than its heaviest *bottleneck*: the
links at one radio, three links that form a triangle, or links that all hear each other and share
the channels. Slot by slot, the links whose bottlenecks have the most left to do go first.
"""

from __future__ import annotations

import math
from bisect import bisect
from itertools import combinations
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy import sparse

from distsel.node.contract import Indices, Vector

SEEDS = 100  # the links from which a set that all hear each other is grown
GOLDEN = (5**0.5 - 1) / 2  # its multiples, less their whole parts, fill a range most evenly
SLOT, CHANNEL, LINK = range(3)  # the columns of an array of cells


class Turns(NamedTuple):
    """One link's cells as the slotframe repeats, numbered from 0."""

    places: list[int]  # in the slotframe
    slots: int

    def slot(self, turn: int) -> int:
        lap, place = divmod(turn, len(self.places))
        return lap * self.slots + self.places[place]

    def next_after(self, slot: int) -> int:
        lap, place = divmod(slot, self.slots)
        return lap * len(self.places) + bisect(self.places, place)

    def longest_wait(self, turns: int) -> int:
        return max(self.slot(k + turns) - place for k, place in enumerate(self.places))

    def mean_wait(self, pause: int) -> float:
        """From one of its cells to the first that comes after a `pause`."""
        return fmean(self.slot(self.next_after(place + pause)) - place for place in self.places)

    def fewest_within(self, slots: float) -> int:
        """Of any stretch that long, less its very end."""
        last = math.ceil(slots) - 1
        return min(self.next_after(place + last) - k - 1 for k, place in enumerate(self.places))


class Slotframe(NamedTuple):
    slots: int
    cells: Indices  # in the order of their slots. Slot 0 is the shared cell, and is not among them.

    def counts(self) -> Indices:
        return np.bincount(self.cells[:, LINK])

    def turns(self) -> list[Turns]:
        by_link = self.cells[np.argsort(self.cells[:, LINK], kind="stable"), SLOT]
        each = np.split(by_link, np.cumsum(self.counts())[:-1])
        return [Turns(places.tolist(), self.slots) for places in each]


class Packer:
    def __init__(self, ends: Indices, hearing: sparse.csr_array, needs: Vector) -> None:
        """`ends` has each link's two radios, and `needs` its cells in a period."""
        count, self._ends = len(ends), ends
        touches = sparse.csr_array(
            (np.ones(2 * count), (np.repeat(np.arange(count), 2), ends.ravel())),
            shape=(count, hearing.shape[0]),
        )
        self.at_radios = touches.T.tocsr()  # times the links' cells, it gives the radios'
        self._at_radio = _rows(self.at_radios)
        self._in_earshot = _rows(
            touches @ (hearing + sparse.eye_array(hearing.shape[0])) @ touches.T
        )

        exclusive = [links for links in (*self._at_radio, *self._triangles()) if len(links)]
        groups = exclusive + self._cliques(needs)
        rows = np.repeat(np.arange(len(groups)), list(map(len, groups)))
        self._groups = sparse.csr_array(
            (np.ones(len(rows)), (rows, np.concatenate(groups))), shape=(len(groups), count)
        )
        self._of_link = self._groups.tocsc()
        self._shares_channels = np.arange(len(groups)) >= len(exclusive)

    def least_slots(self, cells: Vector | Indices, channels: int) -> Vector:
        """For each column of `cells`."""
        return self._bottlenecks(cells, channels).max(axis=-1)

    def pack(self, counts: Indices, channels: int, slots: int) -> Slotframe | None:
        """So many cells for each link, if they fit beside the shared one."""
        left, cells = counts.copy(), []
        for slot in range(slots - 1):
            scores = np.where(left > 0, self._urgencies(left, channels), -np.inf)
            for channel, link in self._fill_a_slot(scores, channels):
                cells.append((slot, channel, link))
                left[link] -= 1
            if not left.any():
                return Slotframe(slots, _spread(np.array(cells, dtype=np.intp), slots))
        return None

    def _bottlenecks(self, cells: Vector | Indices, channels: int) -> Vector:
        return (self._groups @ cells).T / np.where(self._shares_channels, channels, 1)

    def _urgencies(self, left: Indices, channels: int) -> Vector:
        """By each link's heaviest bottleneck, with its others to break ties."""
        loads = self._bottlenecks(left, channels)
        each, starts = loads[self._of_link.indices], self._of_link.indptr[:-1]
        return np.maximum.reduceat(each, starts) + np.add.reduceat(each, starts) / (1 + each.sum())

    def _fill_a_slot(self, scores: Vector, channels: int) -> list[tuple[int, int]]:
        """The highest scores first, each on the lowest channel offset that is free for it."""
        free, served = np.full(len(scores), (1 << channels) - 1), []
        while scores[link := int(scores.argmax())] > -np.inf:
            lowest = int(free[link] & -free[link])
            served.append((lowest.bit_length() - 1, link))
            near = self._in_earshot[link]
            free[near] &= ~lowest
            scores[near[free[near] == 0]] = -np.inf
            for radio in self._ends[link]:
                scores[self._at_radio[radio]] = -np.inf
        return served

    def _triangles(self) -> list[Indices]:
        """Any two links among three radios share one of them."""
        joined: dict[int, dict[int, list[int]]] = {}
        for link, (one, other) in enumerate(self._ends.tolist()):
            joined.setdefault(one, {}).setdefault(other, []).append(link)
            joined.setdefault(other, {}).setdefault(one, []).append(link)
        trios = {
            tuple(sorted((one, other, third)))
            for one, other in self._ends.tolist()
            for third in joined[one].keys() & joined[other].keys()
        }
        return [
            np.concatenate([joined[a][b] for a, b in combinations(trio, 2)])
            for trio in sorted(trios)
        ]

    def _cliques(self, needs: Vector) -> list[Indices]:
        """Heavy sets of links that all hear each other, as far as they can be the bottleneck."""
        crowds = np.array([needs[near].sum() for near in self._in_earshot])
        busiest = max(needs[links].sum() for links in self._at_radio)
        found = set()
        for seed in np.argsort(-crowds, kind="stable")[:SEEDS]:
            for merits in (crowds, needs) if crowds[seed] > busiest / 2 else ():
                clique, open_ = [], self._in_earshot[link := seed]
                while True:
                    clique.append(int(link))
                    open_ = np.intersect1d(open_[open_ != link], self._in_earshot[link], True)
                    if not len(open_):
                        break
                    link = open_[merits[open_].argmax()]
                found.add(tuple(sorted(clique)))
        return [np.array(clique) for clique in sorted(found)]


def _spread(cells: Indices, slots: int) -> Indices:
    """The same slots in another order, from slot 1 to the last, with each link's evenly spaced.

    Slots with the same links are first put side by side, and the golden ratio then scatters them.
    """
    links = np.split(cells[:, LINK], np.flatnonzero(np.diff(cells[:, SLOT])) + 1)
    alike = sorted(range(len(links)), key=lambda slot: sorted(links[slot].tolist()))
    ranks = np.argsort(np.argsort(np.arange(len(links)) * GOLDEN % 1))
    places = np.zeros(len(links), dtype=np.intp)
    places[alike] = 1 + ranks * (slots - 1) // len(links)
    moved = np.column_stack([places[cells[:, SLOT]], cells[:, 1:]])
    return moved[np.lexsort(moved.T[::-1])]


def _rows(matrix: sparse.csr_array) -> list[Indices]:
    matrix.sort_indices()
    return np.split(matrix.indices.astype(np.intp), matrix.indptr[1:-1])
