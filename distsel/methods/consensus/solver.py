"""What a solver of the convex problem offers to the protocol that runs it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from distsel.methods.consensus.criteria import Criterion
from distsel.node.contract import Inbox, Indices, Mask, Post, Vector


@dataclass(frozen=True, eq=False)
class Briefing:
    """What the sensors know once the leader's first order has come. Arrays have every row."""

    rows: Mask  # the sensors that start now
    factors: Vector  # F = P / sqrt(gamma)
    information: Vector  # P B_i P', packed
    cost: Vector  # a typical sensor's cost at full rate
    typical_information: Vector  # a typical sensor's tr(P B_i P')
    sensors: Vector  # how many take part
    link_prices: Vector  # a first guess at each edge's (out, in) prices
    parents: Indices  # the edge towards the leader; -1 at the leader
    consensus: Mask  # the edges on which the price of information is agreed
    degrees: Vector  # each edge's (own, other) end's number of such edges


class Solver(Protocol):
    topics: dict[str, np.dtype[Any]]
    shared_prices: bool  # whether both ends of a link are sure to hold the same price
    starts_again: bool  # whether it gains by a new start in better units
    margins: Vector  # the demand is raised by this fraction
    skipping: Mask | None  # the rows that are not awake in this round, and keep their iterate

    def start(self, round_: int, briefing: Briefing) -> None: ...

    def appoint(self, row: int, criterion: Criterion) -> None:
        """This row is the leader."""

    def announce(self, rows: Mask, prices: Vector) -> None:
        """A check has brought these rows the leader's Y."""

    def narrow(self, round_: int, retiring: Mask, dropped: Mask) -> None:
        """From now on these rows are off, and nothing is said on these edges."""

    def absorb(self, round_: int, inbox: Inbox) -> None:
        """Update the prices with what the neighbours sent in the last round."""

    def act(self, round_: int) -> list[Post]:
        """Choose the own variables at those prices."""

    def listening(self, round_: int) -> Mask:
        """The edges on which the other end's solver may speak in this round."""

    def in_use(self) -> Mask:
        """At least the edges on which either end's iterate or `link_prices` call for an offer."""

    def iterate(self) -> tuple[Vector, Vector]:
        """The rates, and each edge's (out, in) probabilities."""

    def link_prices(self) -> tuple[Vector, Mask]:
        """What each edge's (out, in) probabilities are charged, and where that matters."""

    def prices(self) -> tuple[Vector, Vector]:
        """For the observer: each row's copy of Y, packed, and the price of its flow."""

    def information_price(self, row: int) -> Vector:
        """The leader's copy of Y, packed."""
