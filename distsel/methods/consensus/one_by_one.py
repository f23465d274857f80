"""Runs a user's `Solver` on each row of a block, and checks what it gives back."""

from __future__ import annotations

from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from distsel.errors import InputError
from distsel.methods.blocks import LocalSet, PackedQualitySet
from distsel.methods.consensus.criteria import CRITERIA, Anything
from distsel.methods.consensus.rows import Rows
from distsel.methods.consensus.solver import Algorithm, BlockProblem
from distsel.methods.custom import knowledge, recorded
from distsel.methods.own_class import blame
from distsel.methods.own_solver import Heard, LocalProblem, Say, Solver
from distsel.methods.weights import metropolis_weights
from distsel.node.contract import IN, OUT, Inbox, Mask, Observed, Post, Vector

DIVERGED = 1e100
TOPICS = "peers", "peers to all", "links"


def algorithm(kind: type[Solver]) -> Algorithm:
    return Algorithm(partial(OneByOne, kind), dict.fromkeys(TOPICS, np.dtype(object)))


class OneByOne:
    """The solvers see costs as if the alphas were about 1. Where gamma is so loose that all rates
    are small, costs and information shrink with them, so that the same parameters suit."""

    def __init__(self, kind: type[Solver], problem: BlockProblem) -> None:
        self._kind, self._problem, self._block = kind, problem, problem.block
        block, settings = problem.block, problem.settings
        usual = (settings.rules.usual_cost or problem.typical_cost) / problem.typical_cost
        self._cost_scale = usual * problem.extent
        peers = problem.peers & problem.rows[block.owners]
        self._weights = metropolis_weights(*problem.degrees[peers].T)
        self._peers = Rows("peers", block, peers, settings.lossy)
        self._links = Rows("links", block, problem.links, settings.lossy)
        self._listening, self._linked = peers | problem.links, np.flatnonzero(problem.links)

        # All the rows' x, end to end. Each is (rate, awake, sending, receiving), on the used edges.
        self._used = np.flatnonzero(block.reliabilities.any(axis=1))
        owners = block.owners[self._used]
        counts = np.bincount(owners, minlength=block.size)
        self._starts = np.append(0, np.cumsum(2 + 2 * counts))
        sending = (
            self._starts[owners] + 2 + np.arange(len(owners)) - np.searchsorted(owners, owners)
        )
        self._places = np.zeros((len(block.owners), 2), dtype=np.intp)
        self._places[self._used] = np.column_stack([sending, sending + counts[owners]])
        self._x, self._Y = np.zeros(self._starts[-1]), np.zeros_like(problem.information)
        self._parts = [
            self._x[self._starts[row] : self._starts[row + 1]] for row in range(block.size)
        ]

        self._solvers: dict[int, Solver] = {}
        self._problems = {row: self._local(row) for row in np.flatnonzero(problem.rows).tolist()}
        self._terms, self._round = b"", 0

    def _local(self, row: int) -> LocalProblem:
        """Copies throughout: a view would lead back to the other rows."""
        problem, block, settings = self._problem, self._block, self._problem.settings
        edges = self._used[block.owners[self._used] == row]
        criterion = CRITERIA[settings.criterion] if settings.rules.has_gamma else Anything
        given = {key: value for key, value in settings.params.items() if key != "wait"}
        return LocalProblem(
            own=LocalSet(knowledge(block.part(np.array([row]), edges), 0, settings)),
            information=problem.extent * problem.information[row],
            quality=PackedQualitySet(criterion(problem.factor.copy())),
            sensors=problem.sensors,
            links=self._places[self._linked[self._links.parts[row]]] - self._starts[row],
            weights=self._weights[self._peers.parts[row]].copy(),
            params={**self._kind.params, **deepcopy(given)},
        )

    def step(self, round_: int, heard: Inbox | None, awake: Mask | None) -> list[Post]:
        self._round = round_
        self._pass_on_terms()
        if heard:
            self._peers.read(heard)
            self._links.read(heard)
        for row in self._problems:
            if awake is None or awake[row]:
                try:
                    self._step(row)
                except Exception as error:
                    blame(error, self._kind, self._block, row, round_)
        if not (np.abs(self._x).max() < DIVERGED and np.abs(self._Y).max() < DIVERGED):
            self._refuse_divergence()
        return [*self._peers.posts(), *self._links.posts()]

    def _pass_on_terms(self) -> None:
        """The weights and the margin, if an order has changed them."""
        problem, costs, used = self._problem, self._problem.costs, self._used
        terms = costs.nodes.tobytes() + costs.links.tobytes() + problem.margins.tobytes()
        if terms == self._terms:
            return
        self._terms, cost = terms, np.zeros(len(self._x))
        cost[self._starts[:-1, None] + [0, 1]] = costs.nodes
        cost[self._places[used, OUT]], cost[self._places[used, IN]] = (
            costs.links[used],
            costs.incoming[used],
        )
        lowest, highest = problem.rate_bounds()
        for row, local in self._problems.items():
            local.own.cost[:] = self._cost_scale * cost[self._starts[row] : self._starts[row + 1]]
            local.own._rate_bounds[:] = lowest[row], highest[row]
            local.quality._scale = problem.extent * (1 + problem.margins.item(row))

    def _step(self, row: int) -> None:
        if (solver := self._solvers.get(row)) is not None:
            (peers, fresh_peers), (links, fresh_links) = (
                self._peers.heard(row),
                self._links.heard(row),
            )
            say = solver.step(Heard(peers, links, fresh_peers, fresh_links))
        else:
            solver = self._solvers[row] = self._kind(self._problems[row])
            if not hasattr(solver, "problem"):
                raise InputError("its __init__ must call super().__init__(problem)")
            say = solver.step(None)
        self._parts[row][:] = _numbers(solver.x, "self.x", self._parts[row].shape)
        self._Y[row] = _numbers(solver.Y, "self.Y", self._Y.shape[1:])
        if say is not None:
            self._say(row, say)

    def _say(self, row: int, say: object) -> None:
        if not isinstance(say, Say):
            raise InputError(f"step returned {type(say).__name__}. Return distsel.Say(...)")
        local = self._problems[row]
        if say.peers is not None:
            values, count = _numbers(say.peers, "Say's peers"), len(local.weights)
            if values.ndim != 1 and (values.ndim != 2 or len(values) != count):
                raise InputError(
                    f"Say's peers has shape {values.shape}. It must be one vector, or a row for "
                    f"each peer: shape ({count}, any width)"
                )
            self._peers.say(row, values)
        if say.links is not None:
            values, count = _numbers(say.links, "Say's links"), len(local.links)
            if (values.ndim != 2 or len(values) != count) and (count or values.size):
                raise InputError(
                    f"Say's links has shape {values.shape}. It must have a row for each link: "
                    f"shape ({count}, any width)"
                )
            self._links.say(row, values)

    def _refuse_divergence(self) -> None:
        for row in self._solvers:
            for name, values in (("self.x", self._parts[row]), ("self.Y", self._Y[row])):
                if not (np.abs(values) < DIVERGED).all():
                    what = "NaN" if np.isnan(values).any() else f"{np.abs(values).max():.3g}"
                    error = InputError(f"{name} holds {what}. If it diverged, try a smaller step")
                    blame(error, self._kind, self._block, row, self._round)

    def listening(self, round_: int) -> Mask:
        return self._listening

    @property
    def x(self) -> tuple[Vector, Vector]:
        links = np.zeros(self._places.shape)
        links[self._used] = self._x[self._places[self._used]]
        return self._x[self._starts[:-1]], links

    @property
    def Y(self) -> Vector:
        return self._Y * (self._problem.extent / self._cost_scale)

    @property
    def link_prices(self) -> Vector:
        prices = np.zeros(self._places.shape)
        for row, solver in self._solvers.items():
            local, given = self._problems[row], solver.link_prices
            try:
                if given is None:
                    given = local.own._implied_prices()[local.links]
                own = _numbers(given, "self.link_prices", local.links.shape)
                if not (np.abs(own) < DIVERGED).all():
                    raise InputError(
                        "its link prices hold NaN or have diverged. Try a smaller step"
                    )
            except InputError as error:
                blame(error, self._kind, self._block, row, self._round)
            prices[self._linked[self._links.parts[row]]] = own
        return prices / self._cost_scale

    def recorded(self) -> Observed:
        return recorded(self._solvers)


def _numbers(given: Any, name: str, shape: tuple[int, ...] | None = None) -> Vector:
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} is a {type(given).__name__} that is no array of numbers"
        ) from None
    if shape is not None and values.shape != shape:
        raise InputError(f"{name} has shape {values.shape}, and must have shape {shape}")
    return values
