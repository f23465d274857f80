"""A scenario from the user's tables of nodes, links and readings."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from central.problem import CriterionName, Kind, Vector
from distsel.errors import InputError
from distsel.fields.stored import Readings
from distsel.options import Count, Fraction, Ids, NetworkOptions, Positive, ReadingOptions
from distsel.readers.fitting import fit_sensors, usable_readings
from distsel.readers.formats import Opener
from distsel.readers.links import Wishes, read_links
from distsel.readers.nodes import read_nodes
from distsel.readers.readings import read_values
from distsel.readers.table import Say
from distsel.scenarios.paper import constraints, sensor_defaults
from distsel.scenarios.scenario import Scenario
from distsel.scenarios.schema import FORMAT
from distsel.text import counted, flag, some


class TableOptions(ReadingOptions, NetworkOptions):
    """your own tables: as text or Excel; also GraphML, GeoJSON points and Cooja simulations"""

    nodes: Path | None = Field(None, description="id, x, y, and optionally z, a1..am, noise_std...")
    links: Path | None = Field(None, description="sender, receiver, reliability; a matrix; or k7")
    access_point: Ids = Field([], description="an access point's id; may be repeated")
    node_columns: str | None = Field(None, description="their roles in order, _ to skip: x,y,id")
    link_columns: str | None = Field(None, description="likewise: sender,receiver,rssi or distance")
    symmetric: bool = Field(False, description="a link that is listed once holds both ways")
    min_reliability: Fraction = Field(0.1, description="measured links below this are set aside")

    rms: Positive | None = Field(
        None, description="in place of --dim and --gamma: the error allowed, in the readings' units"
    )
    max_sensors: Count | None = Field(
        None, description="in place of --gamma: the best that this many sensors can do"
    )
    problem: Kind = Field("ssls", description="the problem that gamma is chosen for")
    criterion: CriterionName = Field("mse", description="what gamma bounds")

    @property
    def chooses_sensors(self) -> bool:
        """Whether the regressors, the rates and gamma are all to be worked out from readings."""
        wish = self.rms or (self.max_sensors and "dim" not in self.model_fields_set)
        return bool(self.readings and wish)


def from_tables(options: TableOptions, say: Say) -> tuple[Scenario, Readings | None]:
    """Where the options choose sensors, the regressors are still zero, and no rate is filled in."""
    _refuse_idle_options(options, say)
    opener, given = Opener(options.encoding, say), options.model_dump(exclude_unset=True)
    link_table = (
        opener.table(options.links, "links") if options.links and not options.nodes else None
    )
    source = options.links if link_table and link_table.notes.get("has nodes") else options.nodes
    nodes: dict[str, dict[str, Any]] = {}
    places: dict[str, str] = {}
    if source:
        for name, (row, node) in read_nodes(
            opener.table(source, "nodes"), options.node_columns
        ).items():
            nodes[name], places[name] = (
                node,
                f"{source}, line {row.line}" if row.line else str(source),
            )
    points = list(dict.fromkeys(map(opener.spelt, options.access_point)))

    routing: dict[str, Any] = {"link_model": {"radius": options.radius, "beta": options.beta}}
    mentioned: Sequence[str] = ()
    if options.links:
        wishes = Wishes(
            options.link_columns,
            given.get("min_reliability"),
            options.symmetric,
            given.get("radius"),
            given.get("beta"),
        )
        link_table = link_table or opener.table(options.links, "links")
        links, mentioned = read_links(link_table, list(nodes), set(points), wishes)
        routing = {"links": links}
        spellings: dict[str, str] = {}
        for name in mentioned if not nodes else ():
            if (first := spellings.setdefault(name.casefold().rstrip("."), name)) != name:
                say(f"Warning: {first!r} and {name!r} look alike, but are taken as two nodes.")
        nodes = nodes or {name: {"id": name} for name in sorted(mentioned, key=_natural)}
    else:
        for name, node in nodes.items():
            if "position" not in node:
                raise InputError(
                    f"{places[name]}: {name!r} has no position. Add it, or give --links."
                )
        _warn_of_degrees(np.array([node["position"][:2] for node in nodes.values()]), options, say)

    if not points:
        raise InputError("There is no access point. Name one with --access-point ID.")
    for name in points:
        if name not in nodes and name not in mentioned:
            known = ", ".join(list(nodes)[:3])
            raise InputError(f"--access-point {name!r} is in no table. Use an id such as {known}.")
    sensors = {name: node for name, node in nodes.items() if name not in points}
    if not sensors:
        raise InputError("Every node is an access point. Add some sensors.")
    readings = _fill_regressors(sensors, places, options, opener, points, say)
    defaults = sensor_defaults(options)
    if options.chooses_sensors and "max_rate" not in given:
        del defaults["max_rate"]

    access_points = [
        {"id": name, "position": nodes.get(name, {}).get("position")} for name in points
    ]
    head = {"format": FORMAT, "gamma": options.gamma, "access_points": access_points}
    head |= {name: list(map(opener.spelt, ids)) for name, ids in constraints(options).items()}
    document = head | {"sensors": [defaults | node for node in sensors.values()]} | routing
    return Scenario(document, str(options.nodes or options.links)), readings


def _warn_of_degrees(positions: Vector, options: TableOptions, say: Say) -> None:
    if np.abs(positions).max() > 180 or np.abs(positions).max(axis=0).min() > 90:
        return
    across = float(np.linalg.norm(np.ptp(positions, axis=0)))
    fine = np.mean(np.abs(100 * positions - np.round(100 * positions)) > 1e-6) > 0.5
    offside = np.abs(positions.mean(axis=0)).max() > 2 * across
    signs = int(fine) + int(offside) + int(10 * across < options.radius)
    if 0 < across < options.radius and signs >= 2:
        say(
            f"Warning: {options.nodes}: the positions are taken as lengths, "
            f"and span {across:.3g}, so --radius "
            f"{options.radius:g} links every pair. If they are degrees, "
            "add --node-columns id,lat,lon."
        )


def _refuse_idle_options(options: TableOptions, say: Say) -> None:
    if not options.nodes and not options.links:
        raise InputError("Tables need --nodes, --links or both. Add one, or draw a random network.")
    reasons = dict.fromkeys(("sensors", "access_points", "side"), "shapes a random network")
    belonging = {
        "links": ("link_columns", "symmetric"),
        "readings": ("reading_columns", "transpose", "interval", "gap"),
    }
    for table, names in belonging.items():
        for name in (
            options.model_fields_set.intersection(names) if not getattr(options, table) else ()
        ):
            say(f"Warning: {flag(name)} does nothing without {flag(table)}.")
    for name, reason in reasons.items():
        if name in options.model_fields_set:
            hints = {"access_points": " To name an access point, use --access-point ID."}
            raise InputError(f"{flag(name)} {reason}. Leave it out.{hints.get(name, '')}")


def _fill_regressors(
    sensors: dict[str, dict[str, Any]],
    places: dict[str, str],
    options: TableOptions,
    opener: Opener,
    points: list[str],
    say: Say,
) -> Readings | None:
    given = [len(node["regressor"]) for node in sensors.values() if "regressor" in node]
    if given and options.readings:
        raise InputError(
            f"{options.nodes} has regressors, and --readings would replace them. Use one."
        )
    if given:
        if "dim" in options.model_fields_set and options.dim != given[0]:
            raise InputError(
                f"--dim is {options.dim}, but {options.nodes} has {given[0]}. Leave it out."
            )
        for name, node in sensors.items():
            if "regressor" not in node:
                raise InputError(
                    f"{places[name]}: {name!r} has no regressor. Fill it in, "
                    "with zeros if the node "
                    "only forwards; or name it with --access-point."
                )
    elif options.readings:
        table = opener.table(options.readings, "readings")
        ids, values, _ = read_values(table, list(sensors), points, options)
        fixed = options.dim if "dim" in options.model_fields_set else None
        readings = usable_readings(table, ids, values, fixed)
        if options.chooses_sensors:
            gaps = counted(int(np.isnan(readings.values).sum()), "gap")
            size = f"{len(readings.values):,} readings of {len(readings.ids):,} sensors"
            say(f"{table.path}: {size}, with {gaps}.")
            if any("noise_std" in node for node in sensors.values()):
                say("Warning: the nodes' noise_std is replaced by what the readings show.")
        fitted = {} if options.chooses_sensors else fit_sensors(table, readings, options.dim)
        for name, node in sensors.items():
            node["regressor"], noise = fitted.get(name, ([0.0] * options.dim, 1.0))
            node.setdefault("noise_std", noise)
        known = set(fitted or readings.ids)
        if without := [name for name in sensors if name not in known]:
            listed = some(without, 10)
            say(f"With no usable readings, these get a zero regressor and can forward: {listed}.")
        return readings
    else:
        draws = np.random.default_rng(options.seed).standard_normal((len(sensors), options.dim))
        for node, regressor in zip(sensors.values(), draws.tolist(), strict=True):
            node["regressor"] = regressor
        say(
            "With no regressors and no readings, regressors were drawn at random as in the paper "
            f"(--dim {options.dim} --seed {options.seed})."
        )
    return None


def _natural(name: str) -> tuple[str, str]:
    """Sorts 2 before 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(30), name), name
