"""Give each link its cells, in as few slots as can be found.

A cell is a slot and a channel offset. Links that share a radio need different slots. Links that can
hear each other need different cells. So no schedule is shorter than its heaviest *bottleneck*: the
links at one radio, three links that form a triangle, or links that all hear each other and share
the channels. Slot by slot, the links whose bottlenecks have the most left to do go first.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np
from scipy import sparse

from distsel.node.contract import Indices, Vector

SEEDS = 100  # the links from which a set that all hear each other is grown
GOLDEN = (5**0.5 - 1) / 2  # its multiples, less their whole parts, fill a range most evenly
SLOT, CHANNEL, LINK = range(3)  # the columns of an array of cells


class Packer:
    def __init__(
        self, ends: Indices, hearing: sparse.csr_array, needs: Vector, channels: int
    ) -> None:
        """`ends` has each link's two radios, and `needs` its cells in a period."""
        count, self._ends, self._channels = len(ends), ends, channels
        touches = sparse.csr_array(
            (np.ones(2 * count), (np.repeat(np.arange(count), 2), ends.ravel())),
            shape=(count, hearing.shape[0]),
        )
        self._at_radio = _rows(touches.T.tocsr())
        self._in_earshot = _rows(
            touches @ (hearing + sparse.eye_array(hearing.shape[0])) @ touches.T
        )

        groups = [(links, 1) for links in (*self._at_radio, *self._triangles()) if len(links)]
        groups += [(links, channels) for links in self._cliques(needs)]
        rows = np.repeat(np.arange(len(groups)), [len(links) for links, _ in groups])
        members = np.concatenate([links for links, _ in groups])
        shares = 1 / np.array([width for _, width in groups])[rows]
        self._bottlenecks = sparse.csr_array((shares, (rows, members)), shape=(len(groups), count))
        self._of_link = self._bottlenecks.tocsc()

    def least_slots(self, cells: Vector | Indices) -> float:
        return float((self._bottlenecks @ cells).max())

    def pack(self, needed: Indices, spare: Indices | None = None, room: int = 0) -> Indices:
        """All the `needed` cells; and of the `spare` ones, those that fit in `room` slots."""
        needed, cells, slot = needed.copy(), [], 0
        spare = np.zeros_like(needed) if spare is None else spare.copy()
        while needed.any() or (spare.any() and slot < room):
            scores = np.where(spare > 0, -1 / (1 + spare), -np.inf)  # below any that is needed
            if needed.any():
                scores = np.where(needed > 0, self._urgencies(needed), scores)
            for channel, link in self._fill_a_slot(scores):
                cells.append((slot, channel, link))
                (needed if needed[link] else spare)[link] -= 1
            slot += 1
        return np.array(cells, dtype=np.intp)

    def _urgencies(self, needed: Indices) -> Vector:
        """By each link's heaviest bottleneck, with its others to break ties."""
        loads = self._bottlenecks @ needed
        each, starts = loads[self._of_link.indices], self._of_link.indptr[:-1]
        return np.maximum.reduceat(each, starts) + np.add.reduceat(each, starts) / (1 + each.sum())

    def _fill_a_slot(self, scores: Vector) -> list[tuple[int, int]]:
        """The highest scores first, each on the lowest channel offset that is free for it."""
        free, served = np.full(len(scores), (1 << self._channels) - 1), []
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
            for merits in (crowds, needs) if crowds[seed] > self._channels * busiest / 2 else ():
                clique, open_ = [], self._in_earshot[link := seed]
                while True:
                    clique.append(int(link))
                    open_ = np.intersect1d(open_[open_ != link], self._in_earshot[link], True)
                    if not len(open_):
                        break
                    link = open_[merits[open_].argmax()]
                found.add(tuple(sorted(clique)))
        return [np.array(clique) for clique in sorted(found)]


def spread(cells: Indices, slots: int) -> Indices:
    """The same slots in another order, over a longer slotframe, with each link's evenly spaced.

    Slots with the same links are first put side by side, and the golden ratio then scatters them.
    """
    links = np.split(cells[:, LINK], np.flatnonzero(np.diff(cells[:, SLOT])) + 1)
    alike = sorted(range(len(links)), key=lambda slot: sorted(links[slot].tolist()))
    ranks = np.argsort(np.argsort(np.arange(len(links)) * GOLDEN % 1))
    places = np.zeros(len(links), dtype=np.intp)
    places[alike] = ranks * slots // len(links)
    moved = np.column_stack([places[cells[:, SLOT]], cells[:, 1:]])
    return moved[np.lexsort(moved.T[::-1])]


def _rows(matrix: sparse.csr_array) -> list[Indices]:
    matrix.sort_indices()
    return np.split(matrix.indices.astype(np.intp), matrix.indptr[1:-1])
