"""Turn any iterate into a plan that meets every routing constraint exactly.

The two ends of a link disagree a little. The receiver offers what it can take, and the sender
uses no more. A sender that is left short of outflow scales down its rate and its own offers,
which moves the shortfall one hop upstream, until it ends at the sources. Values only fall, so the
cost to the plan is a slightly worse estimate, which the leader's margin covers.

Each offer is added to a digest at one end and taken off at the other. The sum over the network is
zero only if every sender holds its receiver's latest offer, so a lost or late offer fails the
check and cannot pass a broken plan.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from distsel.methods.consensus.costs import Choice, choice_of
from distsel.node.contract import IN, OUT, Block, Inbox, Mask, Post, Records, Settings, Vector

SLACK = 1e-10  # the relative excess of a flow that is rounding error
# A node must send this much more than it receives, so a closed loop never settles.
RELAY_GAIN = 1 + 1e-8
HIGHEST_PRICE = 1e30  # so that sums and products of prices stay finite


def between(values: Vector, lowest: float, highest: float) -> Vector:
    """NaN becomes the lowest."""
    return np.fmin(np.fmax(values, lowest), highest)


def within_bounds(block: Block, rates: Vector, links: Vector) -> tuple[Vector, Vector]:
    """Rates and (out, in) probabilities, on links that exist, and adding up to 1 at most."""
    links = between(links, 0, 1) * (block.reliabilities > 0)
    links[:, OUT] /= np.maximum(block.total(links[:, OUT]) * (1 - SLACK), 1)[block.owners]
    return between(rates, 0, 1) * (block.batteries > 0), links


class Repair:
    def __init__(self, block: Block, settings: Settings, shared_prices: bool) -> None:
        """Without `shared_prices`, offers also carry the receiver's price of the link."""
        self._block, self._settings = block, settings
        fields = [("serial", "<u2"), ("most", "<f8")]
        self._offer = np.dtype(fields if shared_prices else [*fields, ("price", "<f8")])
        self.topics: dict[str, np.dtype[Any]] = {"offer": self._offer}
        self._shared_prices = shared_prices
        edges = len(block.owners)
        self._uplinks = block.peers >= settings.sensors
        self.serials = np.zeros(block.size, dtype=np.uint16)
        self._floors = np.zeros(block.size)
        self.rates = np.zeros(block.size)
        self._links = np.zeros((edges, 2))  # (the most that it would send, what it offers)
        self._prices = np.zeros((edges, 2))
        self._heard = np.zeros(edges, self._offer)
        self._unsent = np.zeros(edges, dtype=bool)
        self._unsettled = np.zeros(block.size, dtype=bool)  # rows with news since they settled
        self.probabilities = np.zeros(edges)

    def begin(
        self,
        rows: Mask,
        serials: Records,
        floors: Vector,
        iterate: tuple[Vector, Vector],
        prices: Vector,
    ) -> None:
        """Freeze the iterate. Values below the floor go."""
        block, edges = self._block, rows[self._block.owners]
        self.serials[rows], self._floors[rows] = serials, floors
        self._unsettled |= rows
        rates, links = within_bounds(block, *iterate)
        links = links * (links >= self._floors[block.owners, None])
        self.rates[rows] = (rates * (rates >= self._floors))[rows]
        if self._settings.rules.rates_cap_links:
            links = np.minimum(links, self.rates[block.owners, None])
        self._links[edges] = links[edges]
        self._prices[edges] = between(prices[edges], -HIGHEST_PRICE, HIGHEST_PRICE)
        offered = links[:, IN] > 0
        if not self._shared_prices:  # a sender that hears no price takes it to be zero
            np.minimum(self._prices[:, IN], 0, out=self._prices[:, IN])
            offered |= self._prices[:, IN] < 0
        self._unsent[edges] = (offered & (block.reliabilities[:, IN] > 0))[edges]

    def step(self, inbox: Inbox, checking: Mask, settling: Mask) -> list[Post]:
        """`settling` marks the rows that have waited long enough for their first offers."""
        if post := inbox.get("offer"):
            self._heard[post.edges] = post.records
            self._unsettled[self._block.owners[post.edges]] = True
        if np.count_nonzero(rows := settling & self._unsettled):
            self._settle(rows)
            self._unsettled &= ~rows
        edges = (self._unsent & checking[self._block.owners]).nonzero()[0]
        if not len(edges):
            return []
        offers = np.zeros(len(edges), self._offer)
        offers["serial"] = self.serials[self._block.owners[edges]]
        offers["most"] = self._links[edges, IN]
        if not self._shared_prices:
            offers["price"] = -self._prices[edges, IN]
        self._unsent[edges] = self._settings.lossy
        return [Post("offer", edges, offers)]

    def _allowed(self) -> Vector:
        return self._heard["most"] * (self._heard["serial"] == self.serials[self._block.owners])

    def _settle(self, rows: Mask) -> None:
        block, owners = self._block, self._block.owners
        capped = self._settings.rules.rates_cap_links
        leaving, arriving = block.reliabilities.T
        offers = self._links[:, IN].copy()
        wanted = np.minimum(self._links[:, OUT], np.where(self._uplinks, 1.0, self._allowed()))
        while True:
            caps = self.rates[owners] if capped else np.ones(len(owners))
            used = np.minimum(wanted, caps)
            used *= used >= self._floors[owners]
            inflow = block.total(arriving * self._links[:, IN])
            need = np.maximum(block.max_rates * self.rates + inflow, RELAY_GAIN * inflow)
            outflow = block.total(leaving * used)
            short = rows & (outflow < need * (1 - SLACK))
            if not short.any():
                break
            # Links held down by the rate shrink with it, and the others stay.
            held = block.total(np.where(capped & (used >= caps), leaving * used, 0.0))
            scale, spared = np.ones((2, block.size))
            scale[short] = np.maximum(outflow - held, 0)[short] / (need - held)[short]
            # So it can take a far smaller cut to keep the rate, and only accept less.
            shortfall = (need - outflow)[short]
            spared[short] = 1 - shortfall / np.maximum(inflow[short], shortfall)
            self.rates *= np.where(spared > scale, 1, scale * (self.rates * scale >= self._floors))
            self._links[:, IN] *= np.maximum(scale, spared)[owners]
            self._links[:, IN] *= self.rates[owners] > 0 if capped else 1
            self._links[:, IN] *= self._links[:, IN] >= self._floors[owners]
        edges = rows[owners]
        self.probabilities[edges] = used[edges]
        self._unsent |= self._links[:, IN] != offers

    def choice(self) -> Choice:
        links = np.column_stack([self.probabilities, self._links[:, IN]])
        return choice_of(self._block, self.rates, links)

    def digest(self) -> Vector:
        held, offered = self._in_whole_numbers()
        return self._block.total(held - offered)

    def open_links(self) -> Mask:
        """The edges with an offer either way. If the digest was zero, both ends agree on them."""
        return sum(self._in_whole_numbers()) + self.probabilities * self._uplinks > 0

    def _in_whole_numbers(self) -> tuple[Vector, Vector]:
        """The offers held and made, such that their sum over the network is exact."""
        keys = self._block.keys
        return np.round(keys * self._allowed()), np.round(keys * self._links[:, IN])

    def prices(self) -> Vector:
        """(out, in) prices that never charge a sender more than its receiver is paid."""
        if self._shared_prices:
            return self._prices
        current = self._heard["serial"] == self.serials[self._block.owners]
        return np.column_stack([self._heard["price"] * current, self._prices[:, IN]])
