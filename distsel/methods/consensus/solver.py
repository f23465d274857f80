"""A solver of the relaxed problem, as the sensors' protocol sees it.

It is the public `distsel.Solver`, written over a block of sensors: it is made from its problem,
`step` takes what was heard and gives what to say, and the checks read `x`, `Y` and `link_prices`.
It is made anew whenever the problem changes shape.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from distsel.methods.consensus.costs import Costs
from distsel.node.contract import Block, Inbox, Indices, Mask, Observed, Post, Settings, Vector


@dataclass(frozen=True, eq=False)
class BlockProblem:
    """What each row knows of the problem, in the units that the leader has sent.

    Between steps, only the weights in `costs`, the `margins` and the `published` prices change.
    """

    block: Block  # a link that is no longer used has a reliability of 0
    settings: Settings
    rows: Mask  # the sensors that take part
    costs: Costs
    margins: Vector  # gamma's demand, and the minimum rates, are raised by this fraction
    published: Vector  # the leader's Y at the last check, packed; 0 before the first
    information: Vector  # P B_i P', packed
    factor: Vector  # F = P / sqrt(gamma)
    sensors: int  # how many take part
    typical_cost: float  # of a sensor at full rate
    typical_information: float  # a typical sensor's tr(P B_i P')
    peers: Mask  # the edges on which Y is agreed
    degrees: Vector  # each edge's (own, other) end's number of peers
    parents: Indices  # the edge towards the leader; -1 at the leader
    first_link_prices: Vector  # a guess at each edge's (out, in) prices
    started: int  # the round in which the first weights came into use, in these units
    reweighting: bool = False  # whether the weights will change often

    @property
    def links(self) -> Mask:
        """The edges that carry data to or from another sensor."""
        block = self.block
        to_sensors = block.peers < self.settings.sensors
        return self.rows[block.owners] & to_sensors & block.reliabilities.any(axis=1)

    @property
    def extent(self) -> float:
        """Where one sensor has more than enough information, rates are about this small."""
        return min(1.0, 1 / self.typical_information)

    def rate_bounds(self) -> tuple[Vector, Vector]:
        lowest = self.block.min_rates * (1 + self.margins) * self.rows
        return lowest, np.maximum(lowest, self.rows & ~self.costs.too_weak)


class BlockSolver(Protocol):
    def step(self, round_: int, heard: Inbox | None, awake: Mask | None) -> list[Post]:
        """One iteration. `heard` is None in the first. A row that is not `awake` stands still."""

    def listening(self, round_: int) -> Mask:
        """The edges on which the other end may speak in this round, or either uses a link."""

    @property
    def x(self) -> tuple[Vector, Vector]:
        """The rates, and each edge's (out, in) probabilities."""

    @property
    def Y(self) -> Vector:
        """Each row's copy of the price of information, packed."""

    @property
    def link_prices(self) -> Vector:
        """What each edge's (out, in) probabilities are charged."""

    def recorded(self) -> Observed:
        """What else the observer may see."""


class Algorithm(NamedTuple):
    """What must be known of a solver before one is made."""

    make: Callable[[BlockProblem], BlockSolver]
    topics: dict[str, np.dtype[Any]]
    shared_prices: bool = False  # whether both ends of a link are sure to hold the same price
    starts_again: bool = True  # whether it gains by a new start in better units
