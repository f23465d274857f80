"""What a program on the sensors is given and what it gives back.

A program is written once, over a block of sensors: arrays with a row a sensor and an entry an
edge. A row reads only itself, its own edges and its mail, so it cannot tell whether its block
holds one sensor or all of them. An edge is one end of a connection: to a radio neighbour, to an
access point, or through the access points to a sensor of another group.

For a method with a *computer*, the access points are the last rows of the first block. They are
wired together, so those rows may read each other.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from distsel.node.problems import RULES, Rules

Vector = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Records = NDArray[Any]

OUT, IN = 0, 1  # the columns of an array with a pair of values an edge
ENVELOPE = 16  # the most bytes that a message's tag, stamps and an alarm add to a record
SAVINGS = ("tree_consensus", "quantize", "silence", "sleep", "route_prices")


class Status(IntEnum):
    RUNNING = 0
    CONVERGED = 1
    INFEASIBLE = 2
    CUT_OFF = 3  # no route to an access point, so the sensor stays off
    NO_PLAN = 4  # the computer's solver found none, though one may exist
    DEAD = 5


class Stage(IntEnum):
    SETUP = 0
    RELAXED = 1
    REWEIGHTING = 2
    ROUNDING = 3
    COLLECTING = 4
    DELIVERING = 5
    RECOVERING = 6  # from a death


@dataclass(frozen=True)
class Settings:
    """What every sensor is told before the run."""

    sensors: int  # J
    dimension: int  # m
    gamma: float
    problem: str
    criterion: str
    alpha_sensors: float
    alpha_links: float
    alpha_relays: float
    reliability_sigmas: float
    drain: tuple[float, float, float] | None  # to sense, receive and listen, if energy is the cost
    relaxed: bool
    solver: str
    time_limit: float
    best_links: int | None  # how many links each sensor uploads at first; None for all
    steps: int
    max_rounds: int  # how often the program will be stepped, at most
    tol: float
    epsilon: float
    delta: float
    polish: bool
    challenges: int
    lossy: bool  # whether a message can be lost for good
    delay: int  # the most rounds by which one is late
    frame_payload: int  # bytes
    mortal: bool  # whether sensors may die, and must keep watch over each other
    step_size: float
    falling_step: bool  # the user gave no step size
    consensus_steps: int
    graph: str  # reliable, all, tree, nearest:K, or given
    tree_consensus: bool
    quantize: bool
    silence: bool
    sleep: bool
    route_prices: bool
    params: Mapping[str, Any] = field(default_factory=dict, hash=False)  # the method's own

    @property
    def rules(self) -> Rules:
        return RULES[self.problem]

    @property
    def precision(self) -> str:
        """Of a price on the air. Singles cost about 1e-6, which a tight tolerance would feel."""
        return "<f4" if self.tol >= 1e-4 else "<f8"

    def frames(self, record: np.dtype[Any]) -> int:
        """The most that a message of this one record can take."""
        return math.ceil((record.itemsize + ENVELOPE) / self.frame_payload)


@dataclass(frozen=True, eq=False)
class Block:
    """Some sensors' own data, and their edges."""

    addresses: Indices  # each row's number; J and above are access points
    ids: Records  # each row's name, for error messages
    regressors: Vector  # a_i sqrt(rbar_i) / sigma_i
    max_rates: Vector
    min_rates: Vector
    batteries: Vector
    owners: Indices  # each edge's row, ascending
    peers: Indices  # the address at the other end; J and above are access points
    reliabilities: Vector  # (lowest R out, highest R in); 0 where no data can flow
    opposite_reliabilities: Vector  # (highest R out, lowest R in)
    qualities: Vector  # the worse direction's reliability
    losses: Vector  # the chance that one more try to cross the edge fails, after others have
    frame_losses: Vector  # and that each frame after the first spoils the try
    given_peers: Mask  # the edges of the user's own consensus graph

    @property
    def size(self) -> int:
        return len(self.addresses)

    @cached_property
    def starts(self) -> Indices:
        return np.searchsorted(self.owners, np.arange(self.size + 1))

    @cached_property
    def radios(self) -> Indices:
        """The addresses of its rows and of their neighbours, in order."""
        return np.union1d(self.addresses, self.peers)

    @cached_property
    def keys(self) -> Vector:
        """A scrambled whole number for each edge, the same at both ends."""
        ends = np.sort([self.addresses[self.owners], self.peers], axis=0).astype(np.uint64)
        # SplitMix64's multipliers. Keys of 31 bits keep their sums over a network exact in doubles.
        mixed = ((ends[0] << np.uint64(32)) + ends[1]) * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
        return (mixed >> np.uint64(34)) + 2.0**30

    def part(self, rows: Indices, edges: Indices) -> Block:
        """These rows, with these of their edges."""
        by_row = "addresses", "ids", "regressors", "max_rates", "min_rates", "batteries"
        by_edge: tuple[str, ...] = "peers", "reliabilities", "opposite_reliabilities", "qualities"
        by_edge += "losses", "frame_losses", "given_peers"
        return replace(
            self,
            owners=np.searchsorted(rows, self.owners[edges]),
            **{name: getattr(self, name)[rows] for name in by_row},
            **{name: getattr(self, name)[edges] for name in by_edge},
        )

    def tries(self, frames: int, miss: float) -> Vector:
        """By edge: how often to send so many frames, if all the tries may fail with this chance."""
        losses = 1 - (1 - self.losses) * (1 - self.frame_losses) ** (frames - 1)
        return np.ceil(np.log(miss) / np.log(losses.clip(miss, 1 - 1e-7)))

    def marking(self, rows: Indices) -> Mask:
        mask = np.zeros(self.size, dtype=bool)
        mask[rows] = True
        return mask

    def total(self, per_edge: Vector | Mask) -> Vector:
        """Each row's sum over its edges, added in edge order whatever the block."""
        return np.bincount(self.owners, per_edge, self.size).astype(float, copy=False)


class Post(NamedTuple):
    """Records on one topic, one for each of the listed edges.

    In a broadcast, the edges are the listeners, and all of a row's records are the same. The
    arrays may be reused once the next round has read them.
    """

    topic: str
    edges: Indices
    records: Records
    broadcast: bool = False
    # Only in mail that may be late, where an edge can have several records: their rounds.
    sent: Indices | None = None
    arrived: Indices | None = None

    def only(self, kept: Mask) -> Post:
        rounds = (None if some is None else some[kept] for some in (self.sent, self.arrived))
        return Post(self.topic, self.edges[kept], self.records[kept], self.broadcast, *rounds)


def speaking(posts: Sequence[Post], edges: int) -> Mask:
    """[is it a broadcast, edge]: where these posts make a message."""
    found = np.zeros((2, edges), dtype=bool)
    for post in posts:
        found[int(post.broadcast), post.edges] = True
    return found


Inbox = Mapping[str, Post]  # by topic; the edges are the receiving ends
Observed = Mapping[str, Mapping[int, Vector]]  # numbers or arrays, by name and then by row
GONE = "gone"  # a topic from the node's own radio: the other ends of these edges are dead


class ProgressReport(NamedTuple):
    """What the computer had worked out by some round. It is for the observer, and no sensor."""

    round_: int
    rates: Mapping[int, float] = {}  # its relaxed plan, by address
    probabilities: Mapping[tuple[int, int], float] = {}
    upper_bound: float = math.inf  # on the relaxed optimum
    lower_bound: float = 0.0
    error: Exception | None = None  # why it gave up


class Proof(NamedTuple):
    """What the leader or the computer has proved. Costs have the first weights."""

    lower_bound: float  # on the relaxed optimum; infinite if there is no plan
    relaxed_gap: float  # of a feasible plan's cost over that bound
    support_gap: float | None = None  # of a whole plan, over the best on its own sensors and links
    start: int = 0  # the round after which the method last started
    hurried: bool = False  # whether the search for a sparse plan was shortened to end in time


NO_PLAN_EXISTS = Proof(math.inf, math.inf)


class Kept(NamedTuple):
    """A plan is rates and outgoing probabilities. Until one is kept, the iterate stands in."""

    relaxed: tuple[Vector, Vector]  # the relaxed problem's plan
    best: tuple[Vector, Vector]  # the sparsest feasible one so far
    peers: Mask  # the consensus graph of the relaxed stage


def gap(cost: float, bound: float) -> float:
    """How far a cost is above a lower bound. A bound that is too high shows as a negative gap."""
    if bound > 0:
        return cost / bound - 1
    return 0.0 if cost <= bound else math.inf


class Program(Protocol):
    """A deterministic state machine: mail and a tick go in, mail comes out."""

    topics: dict[str, np.dtype[Any]]  # each topic's record, as it goes on the air
    status: Indices
    stage: Indices
    progress: Sequence[ProgressReport]

    def step(self, round_: int, inbox: Inbox, awake: Mask | None = None) -> Sequence[Post]:
        """Read the mail. At most one post a topic.

        A row that is not `awake` has no mail, does not iterate, and its posts are not sent.
        """

    def listening(self, round_: int) -> Mask:
        """After the step: the edges on which a frame of this round would be received."""

    def plan(self) -> tuple[Vector, Vector]:
        """Each row's rate and each edge's outgoing probability, as they stand."""

    def observed(self) -> Observed:
        """What else the observer may see, such as `Y` and `flow_price`. It changes nothing."""

    def kept(self) -> Kept | None:
        """None from a program that has only its `plan`."""

    def proof(self) -> Proof | None:
        """From the block that holds the leader or the computer."""


Build = Callable[[Block, Settings], Program]
