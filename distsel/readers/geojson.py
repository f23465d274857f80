"""GeoJSON points, as rows with a latitude and a longitude."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from distsel.errors import Source
from distsel.files import read_text
from distsel.readers.cells import key
from distsel.readers.found import Found, foreign, parsing, rows_of
from distsel.readers.table import Say

TRUE = 1e-3  # a map's scale that is this near 1 needs no correction
OF_THE_GEOMETRY = ("x", "y", "z", "lat", "lon", "latitude", "longitude")  # not from the properties


def geojson(path: Path, kind: str, say: Say) -> Found:
    source, text = Source(path, say), read_text(path)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        raise foreign(path, "JSON by lines, or damaged JSON", kind) from None
    form = document.get("type") if isinstance(document, dict) else None
    if form not in ("FeatureCollection", "Feature") or kind != "nodes":
        ours = isinstance(document, dict) and str(document.get("format")).startswith("distsel-")
        name = "GeoJSON" if form == "FeatureCollection" else "a JSON file"
        raise foreign(path, "a file of distsel's own" if ours else name, kind, not ours)
    with parsing(path, "GeoJSON"):
        features = document["features"] if form == "FeatureCollection" else [document]
        points = [one for one in features if (one.get("geometry") or {}).get("type") == "Point"]
        if not points:
            raise foreign(path, "GeoJSON with no points", kind)
        coordinates = [point["geometry"]["coordinates"] for point in points]
        places = _places(source, coordinates, document.get("crs"))
        # Row numbers, which many programs write for want of ids, give way to names.
        numbered = [str(one.get("id")) for one in features] == list(map(str, range(len(features))))
        records = [_own(one, numbered) | at for one, at in zip(points, places, strict=True)]
    if others := len(features) - len(points):
        source.note(f"set aside {others:,} features that are not points.")
    return Found("GeoJSON", rows_of(records), {})


def _own(feature: Mapping[str, Any], numbered: bool) -> dict[str, Any]:
    own = feature.get("properties") or {}
    has_its_own = {"id", "name" if numbered else "id"} & set(map(key, own))
    named = {"id": feature["id"]} if "id" in feature and not has_its_own else {}
    return named | {name: own[name] for name in own if key(name) not in OF_THE_GEOMETRY}


def _places(source: Source, coordinates: list[list[Any]], crs: Any) -> list[dict[str, Any]]:
    high = [len(one) > 2 and one[2] is not None for one in coordinates if one]
    if any(high) and not all(high):
        source.note("only some points have an altitude, so all are taken to be level.")
    coordinates = [one[: 2 + all(high)] for one in coordinates]
    axes = "longitude", "latitude", "z"
    if crs:
        from pyproj import Transformer

        system, first = _system(source, crs), next(filter(None, coordinates), [])
        if not system or system.is_engineering or _in_true_metres(system, first):
            axes = "x", "y", "z"
        elif system.is_projected:
            move = Transformer.from_crs(system, "OGC:CRS84", always_xy=True).transform
            coordinates = [one and [*move(*one[:2]), *one[2:]] for one in coordinates]
            source.note(f"positions in {system.name} became latitude and longitude.")
    return [dict(zip(axes, one, strict=False)) for one in coordinates]


def _in_true_metres(system: Any, place: list[float]) -> bool:
    """UTM's are. Web Mercator's are half a metre long at 60 degrees, and some maps are in feet."""
    from pyproj import Proj

    if not system.is_projected or system.axis_info[0].unit_conversion_factor != 1:
        return False
    projection = Proj(system)
    factors = projection.get_factors(*projection(place[0], place[1], inverse=True))
    return all(abs(s - 1) < TRUE for s in (factors.meridional_scale, factors.parallel_scale))


def _system(source: Source, crs: Any) -> Any:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    given = (crs.get("properties") or {}) if isinstance(crs, dict) else {"name": crs}
    name = given.get("name") or given.get("urn") or given.get("code") or given.get("href")
    with suppress(CRSError):
        if re.search(r"\d", str(name)):  # PROJ would take a mere word for any name that holds it
            return CRS.from_user_input(name)
    source.warn(
        f"its crs, {str(name)[:80]!r}, is not known, so the positions are taken "
        "as lengths. If they are on a map, name its crs, as in EPSG:4326."
    )
    return None
