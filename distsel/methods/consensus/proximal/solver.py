"""`proximal`: dual decomposition with a proximal local step.

Sensor i holds its rate r, its outgoing probabilities Tout, a copy Tin of each incoming one, and a
copy Y of the price of information. With the copies, every constraint is its own except for

    Tout_ip = Tin_ip on each link,    Y_i = Y_j on each consensus edge.

Each of those is an `Agreement` with a centre z and a step t. In a round, the sensor solves

    min over its own set, max over Y, of
    cost - r <Y, B_i> + sum_links (T - z)^2 / (2 t) - sum_edges |Y - z|^2 / (2 t).

The maximum is Y = Z - r B_i / c, where c = sum 1/t and Z is the weighted mean of the centres.
What is left is a projection on the sensor's own set. The demand enters in one place: the leader
holds one more copy of Y, which maximises h(Y) - |Y - z|^2 / (2 t), where h is the criterion's
support function.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from distsel.kernel import Projection, bind
from distsel.methods.consensus.costs import Costs
from distsel.methods.consensus.criteria import Criterion
from distsel.methods.consensus.proximal.agreement import (
    CORE_SCHEDULE,
    PERIOD,
    SCHEDULE,
    Agreement,
    anchor_weight,
)
from distsel.methods.consensus.proximal.exchange import Changes, Exchange, Snapshots
from distsel.methods.consensus.proximal.idle_links import IdleLinks
from distsel.methods.consensus.proximal.sleep import Sleep
from distsel.methods.consensus.solver import Briefing
from distsel.methods.matrices import pack, packed_size
from distsel.node.contract import IN, Block, Inbox, Mask, Post, Settings, Vector

# First steps, in units that the briefing makes free of scale. They adapt within these ranges, so
# a factor of three either way changes little.
LINK_STEP, LINK_RANGE = 0.05, (1e-9, 10.0)  # the price of a very faint link has far to go
PRICE_STEP, PRICE_RANGE = 0.4, (1e-4, 1e5)
# With stale copies, wider ranges let an infeasible problem's prices outgrow the proof of it.
STALE_LINK_RANGE, STALE_PRICE_RANGE = (1e-6, 10.0), (1e-4, 1e3)
ROUTED_LINK_STEP = 0.2  # prices that start near their place need not move as fast
SLEEPY_PRICE_STEP = 0.15  # few sensors stay awake to share the demand
NODE_STEP = 3.0  # a rate has no other end: it is held only so that its minimiser is unique
FIRST_PRICE = 0.5  # of what information costs at a typical sensor; the best ones are cheaper


@contextmanager
def _unchanged(*parts: tuple[Vector, Mask]) -> Iterator[None]:
    """The kernels work on every row, so those that should have stood still are put back."""
    kept = [(array, rows, array[rows]) for array, rows in parts]
    yield
    for array, rows, values in kept:
        array[rows] = values


class Demand:
    """The leader's extra copy of Y, and its agreement with the leader's own."""

    def __init__(self, criterion: Criterion, step_range: tuple[float, float]) -> None:
        self._criterion = criterion
        size = packed_size(criterion.dimension)
        self.agreement = Agreement(1, size, one_step=True, step_range=step_range)
        self.agreement.members[:] = True
        self.copy = self.agreement.theirs[0]
        self._target, self._price = self.agreement.target[0], self.agreement.price[0]

    def respond(self, margin: float) -> tuple[Vector, float]:
        """Choose the copy. Returns the centre and the conductance that the leader's own sees."""
        step = self.agreement.step.item()
        offset, stretch = step * self._price, step * (1 + margin)
        centre = self._target + offset
        np.add(centre, stretch * self._criterion.project(centre / -stretch), out=self.copy)
        return self._target - offset, 1 / step


class Proximal:
    def __init__(self, block: Block, settings: Settings, costs: Costs) -> None:
        self._block, self._settings, self._costs = block, settings, costs
        rows, edges, size = block.size, len(block.owners), packed_size(settings.dimension)
        self.shared_prices = not settings.lossy
        self.starts_again = True
        self._origin = 0  # the round from which the periods count
        self._schedule: Sequence[tuple[float, int]] = SCHEDULE
        self.margins = np.zeros(rows)
        self.skipping: Mask | None = None
        self._own = Projection(settings.problem, block.starts, block.reliabilities, block.max_rates)
        self._own.highest[:] = 0  # until the briefing comes

        exchange = Snapshots if settings.lossy else Changes
        link_range = STALE_LINK_RANGE if settings.lossy else LINK_RANGE
        self._price_range = STALE_PRICE_RANGE if settings.lossy else PRICE_RANGE
        self._nodes = Agreement(rows, 2, one_step=False, step_range=(1, 1))
        self._links = Agreement(edges, 2, one_step=False, step_range=link_range)
        self._prices = Agreement(edges, size, one_step=True, step_range=self._price_range)
        self._link_mail: Exchange = exchange("link", self._links, block, settings, False)
        self._price_mail: Exchange = exchange("price", self._prices, block, settings, True)
        self.topics: dict[str, np.dtype[Any]] = {
            "link": self._link_mail.record,
            "price": self._price_mail.record,
        }
        self._sleep = Sleep(block, self._prices) if settings.sleep and not costs.utilities else None
        if self._sleep:
            self.topics |= self._sleep.topics
        self._idle_links = IdleLinks(self._links) if settings.silence else None
        self._information = np.zeros((rows, size))
        self._copies = np.zeros((rows, size))  # Y
        self._demands: dict[int, Demand] = {}
        # One more pull on a copy: the demand at the leader, and the last known Y at a sleeper.
        self._tie_centres, self._tie_conductances = np.zeros((rows, size)), np.zeros(rows)
        self._started = np.zeros(rows, dtype=bool)
        self._has_minima = bool(block.min_rates.any())
        self._pose, self._respond = self._bind_kernels()

    def _bind_kernels(self) -> tuple[Callable[[], int], Callable[[], int]]:
        own, nodes, links, prices = self._own, self._nodes, self._links, self._prices
        both: dict[str, Any] = {
            "sensors": self._block.size,
            "width": self._copies.shape[1],
            "information": self._information,
            "copies": self._copies,
            "conductances": np.zeros(self._block.size),
        }
        pose = bind(
            "pose",
            **both,
            edges=len(self._block.owners),
            utilities=self._costs.utilities,
            starts=self._block.starts,
            node_costs=self._costs.nodes,
            link_costs=self._costs.links,
            node_targets=nodes.target,
            node_steps=nodes.step,
            link_targets=links.target,
            link_prices=links.price,
            link_steps=links.step,
            consensus=prices.members,
            targets=prices.target,
            prices=prices.price,
            steps=prices.step,
            tie_centres=self._tie_centres,
            tie_conductances=self._tie_conductances,
            own_node_centres=own.node_centres,
            own_node_steps=own.node_steps,
            own_link_centres=own.link_centres,
            own_link_steps=own.link_steps,
        )
        return pose, bind("respond", **both, own_nodes=own.nodes)

    def appoint(self, row: int, criterion: Criterion) -> None:
        self._demands[row] = Demand(criterion, self._price_range)

    def start(self, round_: int, briefing: Briefing) -> None:
        block, rows = self._block, briefing.rows
        edges = rows[block.owners]
        if self._started[rows].any():
            self._origin = round_ - round_ % PERIOD
            self._price_mail.forget(rows)
        self._started |= rows
        self._own.highest[rows] = ~self._costs.too_weak[rows]
        # Where one sensor has more than enough information, rates and probabilities are small.
        extent = np.minimum(1, 1 / briefing.typical_information) / briefing.cost
        self._nodes.begin(rows, 0.0, NODE_STEP * extent[rows, None])
        to_sensors = (block.peers < self._settings.sensors) & block.reliabilities.any(axis=1)
        link_step = ROUTED_LINK_STEP if self._settings.route_prices else LINK_STEP
        link_prices = (briefing.link_prices * to_sensors[:, None])[edges]
        self._links.begin(edges, 0.0, link_step * extent[block.owners[edges], None], link_prices)
        self._links.members |= edges & to_sensors
        if self._costs.utilities:
            return
        self._information[rows] = briefing.information[rows]
        identity = pack(np.eye(self._settings.dimension))
        first = (FIRST_PRICE * briefing.cost / briefing.typical_information)[:, None] * identity
        step = (SLEEPY_PRICE_STEP if self._sleep else PRICE_STEP) / (
            extent * briefing.typical_information**2
        )
        owners = block.owners[edges]
        degrees = briefing.degrees[edges].max(axis=1)
        self._prices.begin(edges, first[owners], (step[owners] * degrees)[:, None])
        self._prices.members |= edges & briefing.consensus
        if self._sleep:
            self._sleep.start(rows, briefing.parents[rows])
        for row, demand in self._demands.items():
            if rows[row]:
                demand.agreement.begin(np.array([0]), first[row], step[row])

    def narrow(self, round_: int, retiring: Mask, dropped: Mask) -> None:
        self._schedule = CORE_SCHEDULE
        self._started &= ~retiring
        self._own.highest[retiring] = 0
        self._links.members &= ~dropped
        self._prices.members &= ~dropped
        if self._sleep:
            self._sleep.drop(dropped)

    def absorb(self, round_: int, inbox: Inbox) -> None:
        weight = anchor_weight(round_ - self._origin, self._schedule)
        self._nodes.mine[:] = self._own.nodes
        if self.skipping is None:
            self._nodes.update(weight)
        else:
            with _unchanged((self._nodes.target, self.skipping)):
                self._nodes.update(weight)
        self._link_mail.receive(inbox, weight)
        if self._idle_links:
            self._idle_links.read(round_, inbox)
        if not self._costs.utilities:
            if self._sleep:
                self._sleep.read(inbox)
            self._price_mail.receive(inbox, weight)
            if self._sleep:
                self._sleep.switch(inbox)
            for row, demand in self._demands.items():
                if self._is_awake(row):
                    demand.agreement.mine[0] = self._copies[row]
                    demand.agreement.update(weight)

    def _is_awake(self, row: int) -> bool:
        return self.skipping is None or not self.skipping[row]

    def act(self, round_: int) -> list[Post]:
        own, rows = self._own, self.skipping
        if rows is None:
            self._choose()
        else:
            edges = rows[self._block.owners]
            with _unchanged((own.nodes, rows), (self._copies, rows), (own.links, edges)):
                self._choose()
        links = self._send_links()
        if self._costs.utilities:
            return links
        posts = self._price_mail.send(self._copies)
        if self._sleep:
            posts = self._sleep.send(own.nodes[:, 0], posts)
        return links + posts

    def _choose(self) -> None:
        own = self._own
        if self._has_minima:
            own.lowest[:] = self._block.min_rates * (1 + self.margins) * self._started
            own.highest[:] = np.maximum(own.lowest, self._started & ~self._costs.too_weak)
        for row, demand in self._demands.items():
            if self._started[row] and self._is_awake(row):
                seen = demand.respond(self.margins.item(row))
                self._tie_centres[row], self._tie_conductances[row] = seen
        if self._sleep:
            self._sleep.hold(self._tie_centres, self._tie_conductances)
        self._pose()
        if self._settings.drain:
            own.link_centres[:, IN] -= own.link_steps[:, IN] * self._costs.incoming
        own.run()
        if not self._costs.utilities:
            self._respond()

    def _send_links(self) -> list[Post]:
        if not self._idle_links:
            return self._link_mail.send(self._own.links)
        held = self._idle_links.held[:, None]
        posts = self._link_mail.send(np.where(held, self._links.mine, self._own.links))
        self._idle_links.note(posts)
        return posts

    def listening(self, round_: int) -> Mask:
        links = self._links.members
        if self._idle_links:
            links = links & ~self._idle_links.held
        return links | self._prices.members

    def in_use(self) -> Mask:
        if self._idle_links:
            return self._links.members & ~self._idle_links.idle
        return self._links.members

    def announce(self, rows: Mask, prices: Vector) -> None:
        if self._sleep:
            self._sleep.announce(rows, prices)

    def iterate(self) -> tuple[Vector, Vector]:
        links = self._own.links
        if self._idle_links:
            links = links * ~self._idle_links.idle[:, None]
        return np.minimum(self._own.nodes[:, 0], 1), links

    def link_prices(self) -> tuple[Vector, Mask]:
        return self._links.price, np.count_nonzero(self._links.price, axis=1) > 0

    def prices(self) -> tuple[Vector, Vector]:
        return self._copies, self._own.prices[:, 0]

    def information_price(self, row: int) -> Vector:
        return self._demands[row].copy
