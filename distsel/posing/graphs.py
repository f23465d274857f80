"""A user's own consensus graph: how it is read, and checked against the network."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from central import Problem
from distsel.errors import InputError
from distsel.node.addresses import join
from distsel.node.contract import Indices, Mask
from distsel.options import GRAPH_NAMES, Frame
from distsel.readers.pairs import read_pairs
from distsel.validation import suggest


def with_graph_read(
    given: Mapping[str, Any], say: Callable[[str], None], folder: Path = Path()
) -> dict[str, Any]:
    """The options, with a table or a NetworkX graph as its pairs, which a result can store."""
    graph = given.get("graph")
    if isinstance(graph, str) and (GRAPH_NAMES.fullmatch(graph) or _is_misspelt(graph, folder)):
        return dict(given)
    if isinstance(graph, str | PathLike):
        return {**given, "graph": read_pairs(folder / graph, say)}
    if hasattr(graph, "to_csv"):
        return {**given, "graph": read_pairs(Frame(graph, "graph"), say)}
    if callable(edges := getattr(graph, "edges", None)):
        return {**given, "graph": list(edges())}
    return dict(given)


def _is_misspelt(name: str, folder: Path) -> bool:
    return not Path(name).suffix and not (folder / name).exists()


def checked_pairs(
    problem: Problem, pairs: Sequence[tuple[str, str]], deaths: Collection[int]
) -> Indices:
    """The names of its edges, both ways. It must join all the sensors that their radios join."""
    net = problem.network
    addresses = {name: address for address, name in enumerate(net.sensor_ids)}
    for name in (name for pair in pairs for name in pair if name not in addresses):
        if name in net.access_point_ids:
            raise InputError(f"--graph names the access point {name!r}. Pair only sensors.")
        hint = suggest(name, addresses) or f" Use an id such as {net.sensor_ids[0]}."
        raise InputError(f"--graph names {name!r}, which is no sensor's id.{hint}")
    ends = (
        np.array([[addresses[name] for name in pair] for pair in pairs], np.intp).reshape(-1, 2).T
    )
    radio = np.array([net.senders, net.receivers])[:, net.receivers < net.size]
    for place in np.flatnonzero(~np.isin(join(*ends), join(*radio))).tolist():
        one, other = pairs[place]
        fault = "are the same sensor" if one == other else "have no link both ways in this run"
        raise InputError(
            f"--graph pairs {one!r} and {other!r}, which cannot hear each other: they {fault}. "
            "Remove that pair."
        )
    survivors = problem.alive & ~net.marking(list(deaths))
    for living, when in ((problem.alive, ""), (survivors, " after the deaths of --fail")):
        pieces, heard = _pieces(ends, living), radio[:, living[radio].all(axis=0)]
        for one, other in heard[:, pieces[heard[0]] != pieces[heard[1]]].T:
            raise InputError(
                f"--graph leaves the sensors in pieces{when}: no chain of its pairs joins "
                f"{net.sensor_ids[one]!r} to {net.sensor_ids[other]!r}, among the sensors that are "
                "on. Add a pair that does, such as those two."
            )
    return np.append(join(*ends), join(*ends[::-1]))


def _pieces(ends: Indices, living: Mask) -> Indices:
    ends = ends[:, living[ends].all(axis=0)]
    graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(living),) * 2)
    return connected_components(graph, directed=False)[1]
