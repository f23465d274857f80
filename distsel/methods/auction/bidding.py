"""What a sensor is worth at the computer's prices, and what it offers.

A *member* is a sensor whose data the computer holds. B is a sensor's information at full rate, and
w, v and W are the weights of its rate, of its being awake and of a link.

The prices are Y for information, and lambda and mu for each member's flow and sum of
probabilities. A link i -> p *gains*

    [lambda_i R_ip - lambda_p R_ip - W - mu_i]+

and, being capped by the rates at both its ends, may be charged to either. A sensor that is no
member picks its own lambda, at or above the *floor* that it promised in its beacon, to maximise

    rho = w - <Y, B> + lambda rbar - gains                (Algorithm 1)
    rho = v + min(0, w - <Y, B> + lambda rbar) - gains    (Algorithm 2)

and bids -rho if that is positive. A member offers the links that gain and that the computer lacks.
A link is its receiver's charge if the sender's price was announced, and otherwise its sender's,
who counts the receiver at its floor. A member's price goes unannounced up to its *ceiling*, below
which none of its links can gain but those to other members. Every guess and rounding errs towards
bidding, so where nobody bids the prices are feasible for the whole network's dual.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from distsel.methods.auction.messages import (
    CODE_STEP,
    Call,
    Offer,
    Profile,
    Reader,
    link_record,
    write_offer,
)
from distsel.methods.weights import own_weights
from distsel.node.contract import IN, OUT, Indices, Records, Settings, Vector

SPARE_LINKS = 2  # in a profile, beyond the parent's and the uplinks
MOST_LINKS = 6  # that gain, in each direction of one offer
# First bids only give the computer a plan to start from; who is left out can bid at the next call.
# So in a large network only those near an access point make one, which saves most of the bytes.
LARGE_NETWORK = 20  # sensors for each dimension; with fewer, those near may not span the parameter
NEAR = 2.5  # expected transmissions: two good hops
NOISE = 1e-9  # of the link's cost: a smaller gain is rounding
RIDGE = 1e-3  # of the bidders' information, with which the choice among first bids starts


class Own(NamedTuple):
    """All that a sensor knows of itself. The arrays have an entry an edge."""

    address: int
    profile: Profile
    peers: Indices
    lowest: Vector  # reliabilities, out and in
    highest: Vector
    qualities: Vector
    digest: int


def most_bids(settings: Settings) -> int:
    """How many bids a node passes up. Fewer mean more calls, which cost more than bids do."""
    return 3 * settings.dimension + 4


class Bidder:
    def __init__(self, own: Own, settings: Settings) -> None:
        self._own, self._settings = own, settings
        self._uplinks = own.peers >= settings.sensors
        self.floor = 0.0  # in transmissions, as are the neighbours'
        self.floors = np.where(self._uplinks, 0.0, 1.0)
        self.parent = -1
        self.member = False
        self._told = np.zeros((len(own.peers), 2), dtype=bool)  # the links that the computer has
        self._offered = self._told
        weights = own_weights(
            settings, np.array(own.profile.battery), np.array(own.profile.max_rate)
        )
        self._rate_cost, self._waking_cost, self._send_cost, receive, listen = map(float, weights)
        # The other end's part of a link's weight is taken at its least: that of a full battery.
        receiving = settings.alpha_links + receive * own.highest[:, IN] + listen
        self._link_costs = np.column_stack([np.full(len(own.peers), self._send_cost), receiving])
        # In Algorithm 1 no link's probability is above the rate.
        self._too_weak = (
            settings.rules.rates_cap_links and own.lowest[:, OUT].sum() < own.profile.max_rate
        )

    def accept(self) -> None:
        """Its last offer was taken."""
        self.member = True
        self._told |= self._offered

    def note_incoming(self, edges: list[int]) -> None:
        """The computer has these links from their senders."""
        self._told[edges, IN] = True

    def strength(self) -> float:
        """Far from members, it bids only if this times Y's largest eigenvalue is above 1."""
        profile, gains = self._own.profile, self._gains_at_floor().sum()
        if self._too_weak:
            return 0.0
        spare = self._waking_cost - gains
        worth = self._rate_cost + self._settings.alpha_links * self.floor * profile.max_rate + spare
        if worth <= 0 or (self._settings.rules.has_relays and spare < 0):
            return np.inf
        return float(profile.regressor @ profile.regressor / worth)

    def bulk(self) -> float:
        """The bytes of all its links, times about the hops that they would travel."""
        return len(self._own.peers) * link_record(self._settings).itemsize * self.floor

    def upload(self, most_links: int | None = None, doubles: bool = False) -> Offer | None:
        """What the computer lacks: all of it, or its profile and its `most_links` best links."""
        own = self._own
        edges = np.flatnonzero((own.lowest[:, OUT] > 0) & ~self._told[:, OUT])
        if most_links:
            lengths = self._route_costs(1.0, self.floors)
            lengths[self.parent] = 0  # so that every sensor keeps a route
            edges = edges[np.argsort(lengths[edges], kind="stable")[:most_links]]
        profile = own.profile if doubles or not self.member else None
        if profile is None and not len(edges):
            return None
        links = self._links(edges, edges[:0])
        return self._read(write_offer(own.address, profile, *links, doubles=doubles))

    def first_bid(self) -> Offer | None:
        """Before there are prices, a bid is the inverse of a rough cost."""
        settings = self._settings
        far = self.floor >= NEAR and settings.sensors > LARGE_NETWORK * settings.dimension
        if (self._too_weak or far) and not self._own.profile.min_rate:
            return None
        node = self._rate_cost + self._waking_cost
        cost = (node + self._send_cost * self._own.profile.max_rate) * self.floor
        return self.introduction(1 / (cost or 1.0))

    def introduction(
        self, bid: float = 0.0, prices: Vector | None = None, incoming: Indices | None = None
    ) -> Offer:
        """Its profile, its link to its parent, its uplinks, and its next best links."""
        own, link_cost = self._own, self._settings.alpha_links or 1.0
        prices = link_cost * self.floors if prices is None else prices
        usable = own.lowest[:, OUT] > 0
        routes = self._route_costs(link_cost, prices)
        others = [e for e in np.argsort(routes, kind="stable").tolist() if e != self.parent]
        uplinks = [e for e in others if usable[e] and self._uplinks[e]]
        spares = [e for e in others if usable[e] and not self._uplinks[e]][:SPARE_LINKS]
        outgoing = np.array([self.parent, *uplinks, *spares])
        links = self._links(outgoing, outgoing[:0] if incoming is None else incoming)
        breaking_even = self._route_costs(1.0, self.floors)
        ceilings = (
            breaking_even[~self._offered[:, OUT]].min(initial=np.inf),
            breaking_even[spares].min(initial=np.inf),
        )
        return self._read(write_offer(own.address, own.profile, *links, bid, self.floor, ceilings))

    def answer(self, call: Call) -> tuple[Offer | None, float]:
        """Its bid, if it has one; and the gains of the links that did not fit in it."""
        own, link_cost = self._own, self._settings.alpha_links
        if self._too_weak:
            return None, 0.0
        peers = own.peers.tolist()
        announced = np.array([call.flow_prices.get(peer, np.nan) for peer in peers])
        prices = np.where(np.isnan(announced), link_cost * self.floors, announced)
        sums = np.array([call.sum_prices.get(peer, 0.0) for peer in peers])
        # A link gains its constant plus its slope times this sensor's own price.
        constants = np.column_stack(
            [
                -prices * own.highest[:, OUT],
                np.nan_to_num(announced) * CODE_STEP * own.lowest[:, IN] - sums,
            ]
        )
        constants -= self._link_costs * (1 + NOISE)
        slopes = np.column_stack([own.lowest[:, OUT], -own.highest[:, IN]])
        if self.member:
            return self._new_links(call, constants, slopes)
        worth = float(np.square(own.profile.regressor @ call.factor).sum())
        rho, price = self._best_price(worth, constants.ravel(), slopes.ravel())
        if rho >= 0:
            return None, 0.0
        incoming = _largest(constants[:, IN] + slopes[:, IN] * min(price, link_cost * self.floor))
        return self.introduction(-rho, prices, incoming), 0.0

    def _new_links(
        self, call: Call, constants: Vector, slopes: Vector
    ) -> tuple[Offer | None, float]:
        address = self._own.address
        price = call.flow_prices.get(address, self._settings.alpha_links * self.floor)
        gains = np.maximum(constants + slopes * price, 0.0) * ~self._told
        if address in call.flow_prices or not call.to_everyone:
            gains[:, OUT] = 0
        if not gains.any():
            return None, 0.0
        outgoing, incoming = _largest(gains[:, OUT]), _largest(gains[:, IN])
        bid = gains[outgoing, OUT].sum() + gains[incoming, IN].sum()
        gains[outgoing, OUT] = gains[incoming, IN] = 0
        offer = write_offer(address, None, *self._links(outgoing, incoming), bid)
        return self._read(offer), float(gains.sum())

    def _best_price(self, worth: float, constants: Vector, slopes: Vector) -> tuple[float, float]:
        """The highest rho, and its lambda. Rho is concave, so it peaks at the floor or a kink."""
        max_rate, least = self._own.profile.max_rate, self._settings.alpha_links * self.floor
        kinks = -constants[slopes != 0] / slopes[slopes != 0]
        prices = np.append(kinks, (worth - self._rate_cost) / max_rate)
        prices = np.append(least, prices[prices > least])
        measuring = self._rate_cost - worth + prices * max_rate
        if self._settings.rules.has_relays:
            measuring = self._waking_cost + np.minimum(measuring, 0.0)
        rhos = measuring - np.maximum(constants + slopes * prices[:, None], 0.0).sum(axis=1)
        return float(rhos.max()), float(prices[rhos.argmax()])

    def _route_costs(self, link_cost: float, prices: Vector) -> Vector:
        """What a unit of flow costs to deliver by way of each neighbour, at their `prices`."""
        own = self._own
        return (link_cost + prices * own.highest[:, OUT]) / own.lowest[:, OUT].clip(1e-30)

    def _gains_at_floor(self) -> Vector:
        own = self._own
        saved = self.floor * own.lowest[:, OUT] - self.floors * own.highest[:, OUT]
        return self._settings.alpha_links * np.maximum(saved - 1 - NOISE, 0.0)

    def _links(self, outgoing: Indices, incoming: Indices) -> tuple[Records, Records]:
        own, record = self._own, link_record(self._settings)
        self._offered = np.zeros_like(self._told)
        tables = []
        for way, edges in ((OUT, outgoing), (IN, incoming)):
            self._offered[edges, way] = True
            tables.append(table := np.zeros(len(edges), record))
            table["peer"], table["lowest"] = own.peers[edges], own.lowest[edges, way]
            if self._settings.reliability_sigmas:
                table["highest"] = own.highest[edges, way]
        return tables[OUT], tables[IN]

    def _read(self, encoded: bytes) -> Offer:
        return Offer.read(Reader(encoded), self._settings.dimension, link_record(self._settings))


def _largest(gains: Vector) -> Indices:
    edges = np.argsort(-gains, kind="stable")[:MOST_LINKS]
    return edges[gains[edges] > 0]


def choose(offers: list[Offer], most: int, first: bool) -> tuple[list[Offer], float]:
    """The best bids, with the required sensors and all their routes; and the other bids' sum."""
    bids = [offer for offer in offers if offer.bid]
    if len(bids) <= most:
        return offers, 0.0
    best = _varied(bids, most) if first else sorted(bids, key=lambda offer: -offer.bid)[:most]
    best += [offer for offer in bids if offer.profile and offer.profile.min_rate]
    by_address, kept = {offer.address: offer for offer in offers}, set()
    for offer in best:
        address = offer.address
        while address in by_address and address not in kept:
            kept.add(address)
            if by_address[address].profile:
                address = int(by_address[address].outgoing["peer"][0])
    dropped = sum(offer.bid for offer in bids if offer.address not in kept)
    return [offer for offer in offers if offer.address in kept], dropped


def _varied(bids: list[Offer], most: int) -> list[Offer]:
    """One by one, the bid that adds most to the information's determinant, for its cost."""
    rows = np.array([o.profile.regressor * np.float64(o.bid) ** 0.5 for o in bids if o.profile])
    rows /= np.abs(rows).max(axis=0).clip(1e-300)  # whatever the units
    inverse = np.eye(rows.shape[1]) / RIDGE
    chosen: list[int] = []
    for _ in range(most):
        pulls = rows @ inverse
        gains = (pulls * rows).sum(axis=1)
        gains[chosen] = -1
        chosen.append(best := int(gains.argmax()))
        inverse -= np.outer(pulls[best], pulls[best]) / (1 + gains[best])
    return [bids[place] for place in chosen]
