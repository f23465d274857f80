"""Orders go down the tree, and reports, summed on the way, come back up.

An order names the round in which it takes effect, far enough ahead for every sensor to hear of
it. On a lossy channel it is repeated until then. A check is repeated further, until the child
reports on it, and a report until the next order comes, so each acknowledges the other.

A sensor that has missed an order takes no later one but the stop. So it never reports in other
units than the rest, nothing false can be proved, and the run ends at the round limit.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from distsel.methods.consensus.checks.orders import combine, empty_report
from distsel.methods.consensus.setup.election import Election
from distsel.node.contract import Block, Inbox, Indices, Mask, Post, Records, Settings, Vector

NEVER = np.iinfo(np.intp).max


def following_serial(serial: Any) -> Any:
    """0 stands for no order yet."""
    return serial % 65535 + 1


class Poll:
    def __init__(
        self, block: Block, tree: Election, settings: Settings, orders: Mapping[str, np.dtype[Any]]
    ) -> None:
        """`orders` gives each kind of order's record.

        A report that would change nothing, as from an idle branch, goes as its serial number alone.
        """
        self._block, self._tree, self._lossy = block, tree, settings.lossy
        self._faint = block.frame_losses > 0.5
        self.has_faint_edges = bool(self._faint.any())
        self._empty = empty_report(settings)
        self._report = np.dtype([("serial", "<u2"), ("sums", "<f8", self._empty.shape)])
        self.topics = {**orders, "report": self._report, "empty report": np.dtype("<u2")}
        self._orders = {kind: np.zeros(block.size, record) for kind, record in orders.items()}
        self.serials = np.zeros(block.size, dtype=np.uint16)  # of each row's latest order
        self._due_at = {kind: np.full(block.size, NEVER) for kind in orders}
        self._next_due = NEVER
        self._unsent: dict[str, Mask] = {}

        self._own = np.zeros(block.size, self._report)
        self._from_children = np.zeros(len(block.owners), self._report)
        self._sent = np.zeros(block.size, dtype=np.uint16)
        self._changed = False
        self.totals: dict[int, Vector] = {}  # the reports that have reached a leader
        # The edges to children who are no longer checked; and to those who need no stop either.
        self.unchecked, self.finished = np.zeros((2, len(block.owners)), dtype=bool)

    def reported(self, place: int) -> Vector:
        """By edge: one of the sums in that child's last report."""
        return self._from_children["sums"][:, place] * self._tree.children

    def issue(self, kind: str, rows: Indices, orders: Records) -> None:
        self._orders[kind][rows] = orders
        self.serials[rows] = orders["serial"]
        self._due_at[kind][rows] = orders["at"]
        self._next_due = min(self._next_due, int(orders["at"].min()))
        self._unsent[kind] = self._block.marking(rows) | self._unsent.get(kind, False)

    def submit(self, rows: Indices, serials: Records, sums: Vector) -> None:
        self._own["serial"][rows], self._own["sums"][rows] = serials, sums
        self._changed = True

    def read(self, round_: int, inbox: Inbox) -> None:
        for kind in self._orders:
            if post := inbox.get(kind):
                rows = self._block.owners[post.edges]
                if kind == "stop":
                    new = self._orders[kind]["serial"][rows] == 0
                else:
                    new = post.records["serial"] == following_serial(self.serials[rows])
                    new &= (post.records["at"] >= round_) | (kind == "check")
                if new.any():
                    self.issue(kind, rows[new], post.records[new])
        if post := inbox.get("report"):
            self._from_children[post.edges] = post.records
            self._changed = True
        if post := inbox.get("empty report"):
            self._from_children["serial"][post.edges] = post.records
            self._from_children["sums"][post.edges] = self._empty
            self._changed = True

    def due(self, round_: int) -> list[tuple[str, Indices, Records]]:
        """The orders that take effect now. A check or a stop that came late does so at once."""
        if round_ < self._next_due:
            return []
        found = []
        for kind, due_at in self._due_at.items():
            if len(rows := np.flatnonzero(due_at <= round_)):
                due_at[rows] = NEVER
                found.append((kind, rows, self._orders[kind][rows]))
        self._next_due = min(int(due_at.min()) for due_at in self._due_at.values())
        return found

    def passing(self) -> dict[str, Mask]:
        """By kind of order: the rows that pass it on in this round."""
        passing, self._unsent = self._unsent, {}
        for kind, orders in self._orders.items() if self._lossy else ():
            latest = (orders["serial"] == self.serials) & (self.serials > 0)
            passing[kind] = latest & ((self._due_at[kind] != NEVER) | (kind == "check"))
        return {kind: rows for kind, rows in passing.items() if rows.any()}

    def posts(self, passing: Mapping[str, Mask]) -> list[Post]:
        owners, posts = self._block.owners, []
        for kind, rows in passing.items():
            wanted = rows[owners] & (self._from_children["serial"] != self.serials[owners])
            wanted &= self._tree.children & ~(self.finished if kind == "stop" else self.unchecked)
            edges = np.flatnonzero(wanted)
            posts.append(Post(kind, edges, self._orders[kind][owners[edges]], broadcast=True))
        return posts + self._pass_reports() if self._changed or self._lossy else posts

    def taking_turns(self, round_: int, posts: list[Post]) -> list[Post]:
        """A report fills a frame, so with any other mail it needs two. Where most frames are lost,
        both would seldom arrive. There the report goes alone, in every other round."""
        crowded = np.zeros(len(self._faint), dtype=bool)
        for post in posts:
            if post.topic == "report":
                crowded[post.edges] = self._faint[post.edges]

        def has_turn(post: Post) -> bool:
            return post.topic == "report" if round_ % 2 else post.topic != "report"

        return [p if p.broadcast or has_turn(p) else p.only(~crowded[p.edges]) for p in posts]

    def _pass_reports(self) -> list[Post]:
        self._changed = False
        block, parents = self._block, self._tree.parents
        children = np.flatnonzero(self._tree.children & ~self.unchecked)
        owners, reports = block.owners[children], self._from_children[children]
        ready = (self._own["serial"] == self.serials) & (self.serials > 0)
        ready[owners[reports["serial"] != self.serials[owners]]] = False
        fresh = ready & (self._sent != self.serials)
        rows = np.flatnonzero((ready if self._lossy else fresh) & (parents >= 0))
        if not len(rows) and not fresh.any():
            return []
        self._sent[fresh] = self.serials[fresh]
        records = self._own.copy()
        combine(records["sums"], owners, reports["sums"])
        for row in np.flatnonzero(fresh & (parents < 0)):
            self.totals[int(row)] = records["sums"][row]
        empty = (records["sums"][rows] == self._empty).all(axis=1)
        return [
            Post("report", parents[rows[~empty]], records[rows[~empty]]),
            Post("empty report", parents[rows[empty]], records["serial"][rows[empty]]),
        ]
