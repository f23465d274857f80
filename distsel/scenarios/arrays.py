"""Scenarios from Python's own objects."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from distsel.errors import InputError, warn
from distsel.options import NetworkOptions
from distsel.scenarios.paper import draw
from distsel.scenarios.scenario import Scenario
from distsel.scenarios.schema import FORMAT
from distsel.validation import suggest, validate_keywords

if TYPE_CHECKING:
    import networkx as nx

LINK_FIELDS = "reliability", "reliability_std"
SENSOR_FIELDS = ("regressor", "noise_std", "max_rate", "battery", "min_rate")


def random_scenario(**options: Any) -> Scenario:
    """The paper's random network, from `sensors`, `dim`, `seed` and the other network options."""
    return draw(validate_keywords(NetworkOptions, options))


def from_arrays(
    regressors: ArrayLike,
    *,
    gamma: float,
    reliabilities: ArrayLike | None = None,
    positions: ArrayLike | None = None,
    radius: float = 1.74,
    beta: float = 2.0,
    noise_std: ArrayLike = 1.0,
    max_rate: ArrayLike = 0.7,
    battery: ArrayLike = 1.0,
    min_rate: ArrayLike = 0.2,
    ids: Sequence[str] | None = None,
) -> Scenario:
    """From J regressors, and either a J x (J + K) matrix of reliabilities or J + K positions.

    The K access points come after the sensors. With both, the positions serve only to draw.
    """
    rows = _array("regressors", regressors, 2)
    size = len(rows)
    places = None if positions is None else _array("positions", positions, 2)
    matrix = None if reliabilities is None else _array("reliabilities", reliabilities, 2)
    if matrix is not None:
        count = matrix.shape[1]
    elif places is not None:
        count = len(places)
    else:
        raise InputError("There are no links. Give reliabilities or positions.")
    numbered = [*map(str, range(1, size + 1)), *(f"AP{k}" for k in range(1, count - size + 1))]
    names = numbered if ids is None else list(map(str, ids))
    if (
        count <= size
        or len(names) != count
        or (matrix is not None and len(matrix) != size)
        or (places is not None and len(places) != count)
    ):
        raise InputError(
            f"With {size} regressors and K >= 1 access points, reliabilities must be {size} x "
            f"({size} + K), and positions and ids must number {size} + K."
        )
    nodes: list[dict[str, Any]] = [{"id": name} for name in names]
    for node, place in zip(nodes, [] if places is None else places.tolist(), strict=False):
        node["position"] = place
    for field, given in zip(
        SENSOR_FIELDS, (rows, noise_std, max_rate, battery, min_rate), strict=True
    ):
        values = _array(field, given)
        if field != "regressor" and values.shape not in ((), (size,)):
            raise InputError(f"{field} has shape {values.shape}. Give one number, or {size}.")
        for node, value in zip(nodes, values if values.ndim else [values] * size, strict=False):
            node[field] = value.tolist()
    routing: dict[str, Any] = {"link_model": {"radius": radius, "beta": beta}}
    if matrix is not None:
        links = [
            {"from": names[i], "to": names[p], "reliability": float(matrix[i, p])}
            for i, p in np.argwhere(matrix)
        ]
        routing = {"links": links}
    head = {"format": FORMAT, "gamma": float(gamma), "access_points": nodes[size:]}
    return Scenario(head | {"sensors": nodes[:size]} | routing, "from_arrays")


def from_graph(graph: nx.Graph, *, access_points: Iterable[Hashable], gamma: float) -> Scenario:
    """From nodes with a `regressor` and edges with a `reliability`. Undirected edges go both ways.

    Nodes may have `pos`, `noise_std`, `max_rate`, `battery` and `min_rate`, and edges
    `reliability_std`. A node's id is its text.
    """
    points = [access_points] if isinstance(access_points, str) else list(access_points)
    if missing := [point for point in points if point not in graph]:
        raise InputError(
            f"Access point {missing[0]!r} is not in the graph. Add it, or name another."
        )
    _warn_of_near_misses("node", graph.nodes.values(), ("pos", "position", *SENSOR_FIELDS))
    _warn_of_near_misses("edge", graph.edges.values(), LINK_FIELDS)
    sensors: list[dict[str, Any]] = []
    sinks: list[dict[str, Any]] = []
    for node, data in graph.nodes(data=True):
        known = {"position": data.get("pos", data.get("position"))}
        if node not in points:
            known |= {field: data.get(field) for field in SENSOR_FIELDS}
        (sinks if node in points else sensors).append({"id": str(node), **_numbers(known)})
    links = [
        {"from": str(sender), "to": str(receiver)}
        | _numbers({field: data.get(field) for field in LINK_FIELDS})
        for sender, receiver, data in graph.to_directed(as_view=True).edges(data=True)
    ]
    head = {"format": FORMAT, "gamma": float(gamma), "access_points": sinks}
    return Scenario(head | {"sensors": sensors, "links": links}, "from_graph")


def _warn_of_near_misses(
    owner: str, each: Iterable[Mapping[Any, Any]], known: Sequence[str]
) -> None:
    """A graph may carry other attributes, so only those that look like ours are named."""
    for name in dict.fromkeys(str(name) for data in each for name in data if name not in known):
        if hint := suggest(name, known, likeness=0.75):
            warn(f"The {owner} attribute {name!r} is not used.{hint}")


def _numbers(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: _array(name, x).tolist() for name, x in fields.items() if x is not None}


def _array(name: str, values: ArrayLike, dimensions: int | None = None) -> Any:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers, in rows of equal length.") from None
    if dimensions not in (None, array.ndim):
        raise InputError(f"{name} has shape {array.shape}. Give a matrix, with a row a node.")
    return array
