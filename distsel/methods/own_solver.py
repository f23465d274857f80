"""What a user's own iteration is written with: one `Solver`, its problem, and what it hears."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from distsel.methods.custom import Recording
from distsel.node.contract import Indices, Mask, Vector

if TYPE_CHECKING:
    from distsel.methods.blocks import LocalSet, PackedQualitySet


@dataclass(frozen=True, eq=False)
class LocalProblem:
    """One sensor's part of the relaxed problem, in the scaled units that the leader sends.

    A symmetric matrix is a packed vector, such that `Y @ B` is the matrices' inner product.
    """

    own: LocalSet
    information: Vector  # B: at rate r, the sensor supplies r B
    quality: PackedQualitySet  # the sum of all the sensors' r B must lie in it
    sensors: int  # how many share that demand
    links: Indices  # a row a link: the places in x of its sending and its receiving probability
    weights: Vector  # a Metropolis weight for each peer
    params: Mapping[str, Any]


class Say(NamedTuple):
    """What goes out after a step. Rows may have any width."""

    peers: ArrayLike | None = None  # one vector, to broadcast, or a row for each peer
    links: ArrayLike | None = None  # a row for each link


class Heard(NamedTuple):
    """The newest row from each peer, and from each link's other end; zeros until one has come."""

    peers: Vector
    links: Vector
    fresh_peers: Mask  # which of those rows are new since the last step
    fresh_links: Mask


class Solver(Recording):
    """Subclass this to write one iteration for the relaxed problem. Each sensor has an instance.

    The sensors check `x`, `Y` and `link_prices`, stop with a proof, and make the plan sparse.
    """

    params: Mapping[str, Any] = {}  # its own parameters, with their defaults
    # What each of `problem.links` is charged. With None, what the last local step implies.
    link_prices: ArrayLike | None = None

    def __init__(self, problem: LocalProblem) -> None:
        self.problem, self.params = problem, problem.params
        self.x: Vector = np.zeros(len(problem.own.cost))
        self.Y: Vector = np.zeros(len(problem.information))

    def step(self, heard: Heard | None) -> Say | None:
        """Update `x` and `Y`, and say what to send. `heard` is None in the first step."""
        raise NotImplementedError
