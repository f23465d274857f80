"""A sensor's own cost: its weights, and how it reweights."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from distsel.methods.weights import own_weights
from distsel.node.contract import IN, OUT, Block, Mask, Settings, Vector

# Both are far above any change that reweighting makes in one step, and yet finite, so that a node
# which cannot be spared stays.
SUSPICION = 10.0  # multiplies a challenged node's weights
OFF_SUPPORT = 20.0  # multiplies the weights outside the plan that is being polished
DEAREST = 2000.0  # the most that reweighting multiplies a weight by, however small epsilon is


class Choice(NamedTuple):
    """The sensors' own parts of a plan."""

    nodes: Vector  # (rate, awake) pairs
    probabilities: Vector  # outgoing, an edge each
    incoming: Vector  # the most that it takes

    def taking(self, other: Choice, rows: Mask, block: Block) -> Choice:
        """This one, with the other's values in these rows."""
        return Choice(
            np.where(rows[:, None], other.nodes, self.nodes),
            np.where(rows[block.owners], other.probabilities, self.probabilities),
            np.where(rows[block.owners], other.incoming, self.incoming),
        )


def choice_of(block: Block, rates: Vector, links: Vector) -> Choice:
    """From (out, in) probabilities. A node is as awake as its rate and its links need."""
    awake, busiest = rates.copy(), np.maximum(links[:, OUT], links[:, IN])
    used = np.flatnonzero(busiest)
    np.maximum.at(awake, block.owners[used], busiest[used])
    return Choice(np.column_stack([rates, awake]), links[:, OUT].copy(), links[:, IN].copy())


class Costs:
    """w r + W T + v nu; link selection has W T + T^2 - log r instead."""

    def __init__(self, block: Block, settings: Settings) -> None:
        self._block, self._settings = block, settings
        self.alive = block.batteries > 0
        # In Algorithm 1 no link's probability is above the rate, so some sensors can never be on.
        capacity = block.total(block.reliabilities[:, OUT])
        self.too_weak = settings.rules.rates_cap_links & (capacity < block.max_rates)
        own, owners = own_weights(settings, block.batteries, block.max_rates), block.owners
        self._first_nodes, self._first_links = (
            np.column_stack([own.rate, own.awake]),
            own.send[owners],
        )
        self.nodes, self.links = self._first_nodes.copy(), self._first_links.copy()  # (w, v) and W
        arriving = block.reliabilities[:, IN]
        self.incoming = (own.receive[owners] * arriving + own.listen[owners]) * (arriving > 0)
        self.sending = own.send

    def ceiling(self) -> Vector:
        """No feasible plan costs the sensor more."""
        ceiling = self.nodes.sum(axis=1) + self.sending + self._block.total(self.incoming)
        if self._settings.rules.all_measure:
            ceiling += 1 - np.log(np.maximum(self._block.min_rates, 1e-300))
        return ceiling * self.alive

    def of(self, choice: Choice, first: bool = False) -> Vector:
        """At the present weights, or at the first."""
        block, (nodes, probabilities, incoming) = self._block, choice
        weights = (self._first_nodes, self._first_links) if first else (self.nodes, self.links)
        cost = (weights[0] * nodes).sum(axis=1) + block.total(
            weights[1] * probabilities + self.incoming * incoming
        )
        if self._settings.rules.all_measure:
            cost += block.total(probabilities**2) - np.log(np.maximum(nodes[:, 0], 1e-300))
        return cost

    def count(self, choice: Choice) -> Vector:
        """The l0 objective, in which a low battery still makes its sensor dear."""
        links = self._settings.alpha_links * self._block.total(choice.probabilities > 0)
        return (self._first_nodes * (choice.nodes > 0)).sum(axis=1) + links

    def reweight(self, rows: Mask, choice: Choice, epsilon_factor: Vector, suspects: Mask) -> None:
        """w = w0 (1 + eps) / (eps + x).

        The paper's rule divides the last weight instead. With inexact solves that kills needed
        sensors before the prices can rise to call them back; these weights stay bounded.
        """
        owners = self._block.owners
        epsilon = np.where(rows, self._settings.epsilon * epsilon_factor, 1.0)
        top = np.minimum(1 + epsilon, DEAREST * epsilon) * np.where(suspects, SUSPICION, 1.0)
        nodes = top[:, None] / (epsilon[:, None] + choice.nodes)
        self._scale(rows, nodes, top[owners] / (epsilon[owners] + choice.probabilities))

    def confine(self, rows: Mask, choice: Choice) -> None:
        self._scale(rows, *(np.where(values > 0, 1.0, OFF_SUPPORT) for values in choice[:2]))

    def _scale(self, rows: Mask, nodes: Vector, links: Vector) -> None:
        edges = rows[self._block.owners]
        self.nodes[rows] = (self._first_nodes * nodes)[rows]
        self.links[edges] = (self._first_links * links)[edges]
