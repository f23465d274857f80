"""Workbooks, GraphML, Cooja simulations and GeoJSON, as rows. A row with no line has line 0."""

from __future__ import annotations

import io
import json
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from distsel import limits
from distsel.errors import InputError
from distsel.files import read_bytes, read_text, too_large
from distsel.readers.cells import key
from distsel.readers.delimited import Row, trimmed
from distsel.readers.table import Say

EXPORTS = {
    "nodes": "id, x and y, or id, lat and lon",
    "links": "sender, receiver and reliability",
    "readings": "time, id and value",
}
XML_NAMES = {
    "kml": "a KML map",
    "gpx": "a GPX track",
    "html": "a web page",
    "gexf": "a GEXF graph",
    "svg": "a picture",
}


class Found(NamedTuple):
    form: str
    rows: Iterator[Row]
    notes: dict[str, Any]


def foreign(path: Path, name: str, kind: str) -> InputError:
    return InputError(
        f"{path} is {name}, from which no {kind} can be read. "
        f"Export a CSV table with the columns {EXPORTS[kind]}."
    )


@contextmanager
def _parsing(path: Path, name: str) -> Iterator[None]:
    """On a damaged file, the libraries raise errors of every kind."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(
            f"{path} is damaged, as {name} ({cause}). Save it again, or as CSV."
        ) from None


def _text(value: Any) -> str:
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return "" if value is None else str(int(value) if whole else value).strip()


def _records(records: Iterable[Mapping[str, Any]]) -> Iterator[Row]:
    """A header of all the names, and a row for each record."""
    records = list(records)
    names = list(dict.fromkeys(name for record in records for name in record))[:200]
    rows = (trimmed(0, [_text(record.get(name)) for name in names]) for record in records)
    return filter(None, (trimmed(0, [*names]), *rows))


def workbook(path: Path, kind: str, say: Say) -> Found:
    """The sheet that is named for this table, or else the first."""
    import openpyxl

    data = io.BytesIO(read_bytes(path))
    with _parsing(path, "a workbook"):
        members = zipfile.ZipFile(data).infolist()
        names = {member.filename for member in members}
        if "xl/workbook.xml" not in names:
            name = "an OpenDocument file" if "content.xml" in names else "a zip archive"
            raise foreign(path, "a NumPy archive" if path.suffix == ".npz" else name, kind)
        if sum(member.file_size for member in members) > limits.FILE_BYTES:
            raise too_large(path)
        sheets = openpyxl.load_workbook(data, read_only=True, data_only=True).worksheets
        sheet = next((sheet for sheet in sheets if key(sheet.title) == kind), sheets[0])
        sheet.reset_dimensions()  # some programs write wrong ones
    if len(sheets) > 1:
        say(
            f"{path}: read the sheet {sheet.title!r}, of {len(sheets)}. "
            f"One named {kind} comes first."
        )

    def rows() -> Iterator[Row]:
        with _parsing(path, "a workbook"):
            for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
                if row := trimmed(number, list(map(_text, cells))):
                    yield row

    return Found("a workbook", rows(), {})


def xml(path: Path, kind: str) -> Found:
    from defusedxml import ElementTree

    data = read_bytes(path)
    if b"<html" in data[:2000].lower():
        raise foreign(path, XML_NAMES["html"], kind)
    with _parsing(path, "XML"):
        root = ElementTree.fromstring(data)  # which refuses entities, and so also guards NetworkX
    name = root.tag.rpartition("}")[2].lower()
    if name == "graphml" and kind != "readings":
        with _parsing(path, "GraphML"):
            return _graph(data, kind)
    if name == "simconf" and kind == "nodes":
        motes = (mote for mote in root.iter("mote") if mote.find("interface_config") is not None)
        records = list(map(_mote, motes))
        if all(record["z"] in ("0", "0.0") for record in records):  # Cooja always writes a height
            records = [{k: record[k] for k in record if k != "z"} for record in records]
        return Found("a Cooja simulation", _records(records), {})
    names = XML_NAMES | {"graphml": "a GraphML graph", "simconf": "a Cooja simulation"}
    raise foreign(path, names.get(name, "an XML file"), kind)


def _graph(data: bytes, kind: str) -> Found:
    import networkx as nx

    graph = nx.read_graphml(io.BytesIO(data))
    if kind == "nodes":
        usual = graph.graph.get("node_default", {})
        records = [
            {"id": node} | usual | own | {"id": node} for node, own in graph.nodes(data=True)
        ]
    else:
        usual = graph.graph.get("edge_default", {})
        records = [
            {"sender": i, "receiver": p} | usual | own for i, p, own in graph.edges(data=True)
        ]
    return Found(
        "GraphML", _records(records), {"symmetric": not graph.is_directed(), "has nodes": True}
    )


def _mote(mote: Any) -> dict[str, Any]:
    """Older simulations give a position as elements, and newer ones as attributes."""
    record = {name: mote.findtext(f"interface_config/{name}") for name in ("id", "x", "y", "z")}
    if (position := mote.find("interface_config/pos")) is not None:
        record |= position.attrib
    return record | {"z": record["z"] or "0"}


def geojson(path: Path, kind: str, say: Say) -> Found:
    text = read_text(path)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        raise foreign(path, "JSON by lines, or damaged JSON", kind) from None
    form = document.get("type") if isinstance(document, dict) else None
    if form not in ("FeatureCollection", "Feature") or kind != "nodes":
        ours = isinstance(document, dict) and str(document.get("format")).startswith("distsel-")
        name = "GeoJSON" if form == "FeatureCollection" else "a JSON file"
        raise foreign(path, "a file of distsel's own" if ours else name, kind)
    with _parsing(path, "GeoJSON"):
        features = document["features"] if form == "FeatureCollection" else [document]
        points = [one for one in features if (one.get("geometry") or {}).get("type") == "Point"]
        flat = "crs" in document and not re.search("CRS84|4326|4258|4269", str(document["crs"]))
        # Row numbers, which many programs write for want of ids, give way to names.
        numbered = [str(one.get("id")) for one in features] == list(map(str, range(len(features))))
        records = [_point(feature, flat, numbered) for feature in points]
    if not points:
        raise foreign(path, "GeoJSON with no points", kind)
    if others := len(features) - len(points):
        say(f"{path}: set aside {others:,} features that are not points.")
    return Found("GeoJSON", _records(records), {})


def _point(feature: Mapping[str, Any], flat: bool, numbered: bool) -> dict[str, Any]:
    axes = ("x", "y", "z") if flat else ("longitude", "latitude", "z")
    place = dict(zip(axes, feature["geometry"]["coordinates"], strict=False))
    own = feature.get("properties") or {}
    has_its_own = {"id", "name" if numbered else "id"} & set(map(key, own))
    named = {"id": feature["id"]} if "id" in feature and not has_its_own else {}
    repeated = ("x", "y", "z", "lat", "lon", "latitude", "longitude")
    return named | {name: own[name] for name in own if key(name) not in repeated} | place
