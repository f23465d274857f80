"""A scenario from the user's tables of nodes, links and readings."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from distsel.errors import InputError
from distsel.options import Fraction, NetworkOptions
from distsel.readers.links import read_links
from distsel.readers.nodes import read_nodes
from distsel.readers.readings import read_readings
from distsel.readers.table import Say, read_table
from distsel.scenarios.paper import constraints, sensor_defaults
from distsel.scenarios.scenario import Scenario
from distsel.scenarios.schema import FORMAT
from distsel.text import flag, some


class TableOptions(NetworkOptions):
    """your own tables"""

    nodes: Path | None = Field(None, description="id, x, y, and optionally z, a1..am, noise_std...")
    links: Path | None = Field(None, description="sender, receiver, reliability; or a k7 trace")
    readings: Path | None = Field(None, description="a column a sensor, to fit the regressors to")
    access_point: list[str] = Field([], description="an access point's id; may be repeated")
    min_reliability: Fraction = Field(0.1, description="measured links below this are set aside")
    encoding: str | None = Field(None, description="of tables that are not UTF-8 or UTF-16")


def from_tables(options: TableOptions, say: Say) -> Scenario:
    _refuse_idle_options(options)
    points = list(dict.fromkeys(options.access_point))
    nodes: dict[str, dict[str, Any]] = {}
    places: dict[str, str] = {}
    if options.nodes:
        for name, (row, node) in read_nodes(
            read_table(options.nodes, options.encoding, say)
        ).items():
            nodes[name], places[name] = node, f"{options.nodes}, line {row.line}"

    routing: dict[str, Any] = {"link_model": {"radius": options.radius, "beta": options.beta}}
    mentioned: Sequence[str] = ()
    if options.links:
        table = read_table(options.links, options.encoding, say)
        links, mentioned = read_links(table, nodes or None, set(points), options.min_reliability)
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

    if not points:
        raise InputError("There is no access point. Name one with --access-point ID.")
    for name in points:
        if name not in nodes and name not in mentioned:
            known = ", ".join(list(nodes)[:3])
            raise InputError(f"--access-point {name!r} is in no table. Use an id such as {known}.")
    sensors = {name: node for name, node in nodes.items() if name not in points}
    if not sensors:
        raise InputError("Every node is an access point. Add some sensors.")
    _fill_regressors(sensors, places, options, say)
    defaults = sensor_defaults(options)

    access_points = [
        {"id": name, "position": nodes.get(name, {}).get("position")} for name in points
    ]
    head = {"format": FORMAT, "gamma": options.gamma, "access_points": access_points}
    head |= constraints(options)
    document = head | {"sensors": [defaults | node for node in sensors.values()]} | routing
    return Scenario(document, str(options.nodes or options.links))


def _refuse_idle_options(options: TableOptions) -> None:
    if not options.nodes and not options.links:
        raise InputError("Tables need --nodes, --links or both. Add one, or draw a random network.")
    reasons = dict.fromkeys(("sensors", "access_points", "side"), "shapes a random network")
    if options.links:
        reasons |= dict.fromkeys(("radius", "beta"), "has no effect on measured links")
    for name, reason in reasons.items():
        if name in options.model_fields_set:
            hints = {"access_points": " To name an access point, use --access-point ID."}
            raise InputError(f"{flag(name)} {reason}. Leave it out.{hints.get(name, '')}")


def _fill_regressors(
    sensors: dict[str, dict[str, Any]], places: dict[str, str], options: TableOptions, say: Say
) -> None:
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
        table = read_table(options.readings, options.encoding, say)
        fitted = read_readings(table, list(sensors), options.access_point, options.dim)
        for name, node in sensors.items():
            node["regressor"], noise = fitted.get(name, ([0.0] * options.dim, 1.0))
            node.setdefault("noise_std", noise)
        if without := [name for name in sensors if name not in fitted]:
            listed = some(without, 10)
            say(
                f"With no readings that vary, these get a zero regressor and can forward: {listed}."
            )
    else:
        draws = np.random.default_rng(options.seed).standard_normal((len(sensors), options.dim))
        for node, regressor in zip(sensors.values(), draws.tolist(), strict=True):
            node["regressor"] = regressor
        say(
            "With no regressors and no readings, regressors were drawn at random as in the paper "
            f"(--dim {options.dim} --seed {options.seed})."
        )


def _natural(name: str) -> tuple[str, str]:
    """Sorts 2 before 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(30), name), name
