"""The XML formats that hold both nodes and links: GraphML, and Cooja's simulations."""

from __future__ import annotations

import copy
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from defusedxml import ElementTree
from scipy.spatial import KDTree

from distsel import limits
from distsel.errors import InputError
from distsel.files import read_bytes
from distsel.readers.found import Found, foreign, parsing, rows_of

Record = dict[str, Any]
NAMES = {
    "kml": "a KML map",
    "gpx": "a GPX track",
    "html": "a web page",
    "gexf": "a GEXF graph",
    "svg": "a picture",
    "graphml": "a GraphML graph",
    "simconf": "a Cooja simulation",
}
MEDIUMS = ("UDGM", "DirectedGraphMedium")  # those of Cooja whose links are read


def xml(path: Path, kind: str) -> Found:
    data = read_bytes(path)
    if b"<html" in data[:2000].lower():
        raise foreign(path, NAMES["html"], kind)
    with parsing(path, "XML"):
        root = ElementTree.fromstring(data)  # which refuses entities, and so also guards NetworkX
    name = root.tag.rpartition("}")[2].lower()
    if name not in ("graphml", "simconf") or kind == "readings":
        raise foreign(path, NAMES.get(name, "an XML file"), kind)
    with parsing(path, "GraphML" if name == "graphml" else NAMES[name]):
        return _graphml(root, kind) if name == "graphml" else _cooja(path, root, kind)


def _graphml(root: Any, kind: str) -> Found:
    import networkx as nx

    for part in root.iterfind(".//{*}graph"):
        _make_directed(part)
    graph = nx.read_graphml(io.BytesIO(ElementTree.tostring(root)))
    if kind == "nodes":
        usual = graph.graph.get("node_default", {})
        records = [{"id": n} | usual | own | {"id": n} for n, own in graph.nodes(data=True)]
    else:
        usual = graph.graph.get("edge_default", {})
        records = [{"sender": i, "receiver": p} | usual | own for i, p, own in graph.edges.data()]
    return Found("GraphML", rows_of(records), {"has nodes": True})


def _make_directed(graph: Any) -> None:
    """An undirected edge becomes one each way. NetworkX refuses a graph that has both kinds."""
    usual = "true" if graph.get("edgedefault") == "directed" else "false"
    graph.set("edgedefault", "directed")
    for edge in graph.findall("{*}edge"):
        edge.attrib.pop("id", None)
        if edge.attrib.pop("directed", usual) in ("false", "0"):
            graph.append(back := copy.deepcopy(edge))
            back.attrib.update(source=edge.get("target"), target=edge.get("source"))


def _cooja(path: Path, root: Any, kind: str) -> Found:
    motes = [_mote(one) for one in root.iter("mote") if one.find("interface_config") is not None]
    medium = root.find(".//radiomedium")
    name = "" if medium is None else (medium.text or "").strip().rpartition(".")[2]
    if kind == "nodes":
        if all(mote["z"] in ("0", "0.0") for mote in motes):  # Cooja always writes a height
            motes = [{key: mote[key] for key in mote if key != "z"} for mote in motes]
        notes: Record = {"has links": name in MEDIUMS}
        if name:
            reach = medium.findtext("transmitting_range")
            notes["medium"] = name + (f", with a range of {float(reach):g}" if reach else "")
        return Found(NAMES["simconf"], rows_of(motes), notes)
    if name not in MEDIUMS:
        raise InputError(
            f"{path}: links are read only from the radio mediums {' and '.join(MEDIUMS)}, and this "
            f"has {name or 'none'}. Give it as --nodes, with --radius."
        )
    links = _unit_disk(path, medium, motes) if name == "UDGM" else _listed(medium)
    records = (dict(zip(("sender", "receiver", "reliability"), x, strict=True)) for x in links)
    return Found(f"Cooja's radio medium {name}", rows_of(records), {"has nodes": True})


def _mote(mote: Any) -> Record:
    """Older simulations give a position as elements, and newer ones as attributes."""
    record = {name: mote.findtext(f"interface_config/{name}") for name in ("id", "x", "y", "z")}
    if (position := mote.find("interface_config/pos")) is not None:
        record |= position.attrib
    return record | {"z": record["z"] or "0"}


def _listed(medium: Any) -> Iterator[tuple[Any, ...]]:
    for edge in medium.iter("edge"):
        ratio = edge.findtext(".//ratio", "1")
        yield edge.findtext("source"), edge.findtext("dest/radio"), ratio


def _unit_disk(path: Path, medium: Any, motes: list[Record]) -> Iterator[tuple[Any, ...]]:
    """Within its range, reception falls with the distance squared, from 1 to success_ratio_rx."""
    reach = float(medium.findtext("transmitting_range", "50"))
    sending, at_the_rim = (float(medium.findtext(f"success_ratio_{x}", "1")) for x in ("tx", "rx"))
    places = np.array([[mote[axis] for axis in "xyz"] for mote in motes], dtype=float)
    tree = KDTree(places)
    if tree.count_neighbors(tree, reach) > limits.LINKS + len(motes):
        raise InputError(f"{path} is past the limit of {limits.LINKS:,} links. Shorten its range.")
    for i, p in sorted(tree.query_pairs(reach)):
        squared = np.sum((places[i] - places[p]) ** 2) / reach**2
        reliability = float(sending * (1 - squared * (1 - at_the_rim)))
        yield motes[i]["id"], motes[p]["id"], reliability
        yield motes[p]["id"], motes[i]["id"], reliability
