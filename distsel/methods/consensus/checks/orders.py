"""The leader's orders and the sensors' reports, as they go on the air."""

from __future__ import annotations

from enum import IntFlag
from typing import Any, NamedTuple

import numpy as np

from distsel.methods.consensus.costs import Costs
from distsel.methods.matrices import outer, packed_size
from distsel.node.contract import OUT, Block, Indices, Settings, Vector

# Checks come in rounds that are multiples of these. The core's problems are solved only roughly.
PERIOD, CORE_PERIOD = 30, 5
HEADER = [("serial", "<u2"), ("at", "<u4")]


class Do(IntFlag):
    """What an order asks for, besides its check."""

    NOTHING = 0
    KEEP = 1  # the plan of the last check is the best so far
    ROUND = 2  # check at delta
    REWEIGHT = 4  # from the iterate
    CHALLENGE = 8  # reweight from the kept plan, and make the suspect dear
    POLISH = 16  # first weights on the kept plan's support, and high ones off it


class Census(NamedTuple):
    """Sums that the election brings to the leader; the information matrix follows them."""

    uplinks: Any
    cheapness: Any  # 1 / cost, so that a few dear sensors do not set the scale
    ceiling: Any
    overloaded: Any  # sensors whose minimum rate is more than their links carry


class Report(NamedTuple):
    """Two minima and some sums over the repaired plan; its information matrix follows them."""

    weakest: Any  # the least awake node not yet challenged: its level, then 16 bits of address
    weakest_kept: Any  # the same in the kept plan
    cost: Any
    first_cost: Any  # at the first weights
    bound: Any  # the sensors' part of the dual function
    count_: Any  # the l0 objective
    digest: Any
    starved: Any  # sensors below their minimum rate
    worth: Any  # what the minimum rates cost at the margin
    core: Any  # the nodes that the plan uses, and those between them and the leader
    suspect: Any  # how far the challenged node is still awake


MINIMA, CORE = 2, Report._fields.index("core")


def census(block: Block, settings: Settings, costs: Costs) -> Vector:
    """Each row's own part of it."""
    best_link = np.zeros(block.size)
    np.maximum.at(best_link, block.owners, block.reliabilities[:, OUT])
    cost = costs.nodes.sum(axis=1) + costs.sending + settings.rules.all_measure
    sums = Census(
        uplinks=block.total((block.peers >= settings.sensors) * block.reliabilities[:, OUT]),
        cheapness=1 / np.where(cost > 0, cost, 1.0),
        ceiling=costs.ceiling(),
        overloaded=(costs.too_weak & (block.min_rates > 0))
        | (block.min_rates * block.max_rates > best_link),
    )
    information = outer(block.regressors * ~costs.too_weak[:, None])
    return np.column_stack([*sums, information[:, : matrix_size(settings)]])


def empty_report(settings: Settings) -> Vector:
    """One that changes nothing when it is combined with another."""
    places = np.arange(len(Report._fields) + matrix_size(settings))
    return np.where(places < MINIMA, np.inf, 0.0)


def combine(reports: Vector, rows: Indices, children: Vector) -> None:
    """Each child's report goes into that of its row."""
    unused = reports[:, CORE] == 0
    np.minimum.at(reports[:, :MINIMA], rows, children[:, :MINIMA])
    np.add.at(reports[:, MINIMA:], rows, children[:, MINIMA:])
    reports[:, CORE] += unused & (reports[:, CORE] > 0)


def matrix_size(settings: Settings) -> int:
    """Link selection has no information matrix."""
    return packed_size(settings.dimension) if settings.rules.has_gamma else 0


def order_records(settings: Settings) -> dict[str, np.dtype[Any]]:
    matrix = (matrix_size(settings),)
    scales = [("cost", "<f4"), ("typical information", "<f4"), ("sensors", "<u2")]
    weights = [("do", "u1"), ("epsilon_factor", "<f2"), ("suspect", "<u2")]
    check = [*weights, ("settle", "<u2"), ("margin", "<f4"), ("budget", "<f4")]
    return {
        "start": np.dtype([*HEADER, *scales, ("whitening", "<f8", matrix)]),
        "check": np.dtype([*HEADER, *check, ("price", settings.precision, matrix)]),
        "retire": np.dtype([*HEADER, *weights, ("sensors", "<u2")]),
        "polish": np.dtype([*HEADER, ("do", "u1")]),
        "stop": np.dtype([*HEADER, ("do", "u1"), ("status", "u1")]),
    }
