"""A scenario from the user's tables of nodes, links and readings."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from central.problem import CriterionName, Kind
from distsel.errors import InputError, warn
from distsel.fields.fitting import fit_sensors, usable_readings
from distsel.fields.stored import Readings
from distsel.options import NetworkOptions, ReadingOptions, TableSource
from distsel.readers.cells import NUMBER
from distsel.readers.degrees import NO_FIX
from distsel.readers.formats import Opener
from distsel.readers.links import Wishes, read_links
from distsel.readers.nodes import read_nodes
from distsel.readers.table import Say, Table
from distsel.scenarios.paper import constraints, sensor_defaults
from distsel.scenarios.scenario import Scenario
from distsel.scenarios.schema import FORMAT
from distsel.text import counted, flag, natural, some
from distsel.validation import Count, Fraction, Ids, Positive


class TableOptions(ReadingOptions, NetworkOptions):
    """your own tables: as text or Excel; also GraphML, GeoJSON points and Cooja simulations"""

    nodes: TableSource = Field(None, description="id, x, y, and optionally z, a1..am, noise_std...")
    links: TableSource = Field(None, description="sender, receiver, reliability; a matrix; or k7")
    access_point: Ids = Field([], description="an access point's id; may be repeated")
    node_columns: str | None = Field(None, description="their roles in order, _ to skip: x,y,id")
    link_columns: str | None = Field(None, description="likewise: sender,receiver,rssi or distance")
    symmetric: bool = Field(False, description="a link that is listed once holds both ways")
    sensitivity: Annotated[float, Field(lt=0, ge=-200)] | None = Field(
        None, description="dBm at which the receiver hears nothing; without it, 802.15.4's -97"
    )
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
    _refuse_idle_options(options)
    opener, given = Opener(options.encoding, say), options.model_dump(exclude_unset=True)
    node_table, link_table = _opened(options, opener)
    nodes: dict[str, dict[str, Any]] = {}
    places: dict[str, str] = {}
    if node_table:
        radius = None if link_table else options.radius
        found = read_nodes(node_table, options.node_columns, radius, options.access_point)
        for name, (row, node) in found.items():
            nodes[name] = node
            places[name] = f"{node_table.path}" + f", line {row.line}" * bool(row.line)
    points = list(dict.fromkeys(_among(opener.spelt(name), nodes) for name in options.access_point))

    routing: dict[str, Any] = {"link_model": {"radius": options.radius, "beta": options.beta}}
    mentioned: Sequence[str] = ()
    if link_table:
        wishes = Wishes(
            options.link_columns,
            given.get("min_reliability"),
            options.symmetric,
            given.get("radius"),
            given.get("beta"),
            options.sensitivity,
        )
        routing, mentioned = read_links(link_table, list(nodes), set(points), wishes)
        spellings: dict[str, str] = {}
        for name in mentioned if not nodes else ():
            if (first := spellings.setdefault(name.casefold().rstrip("."), name)) != name:
                warn(f"{first!r} and {name!r} look alike, but are taken as two nodes.")
        nodes = nodes or {name: {"id": name} for name in sorted(mentioned, key=natural)}
    else:
        for name, node in nodes.items():
            if "position" not in node and (name in points or not node.get(NO_FIX)):
                raise InputError(
                    f"{places[name]}: {name!r} has no position. Add it, or give --links."
                )
    listed = list(nodes)
    if unplaced := [name for name in listed if nodes[name].pop(NO_FIX, False) and not link_table]:
        say(f"With no position, these are left out: {some(unplaced, 10)}.")
        nodes = {name: nodes[name] for name in listed if name not in unplaced}

    if not points:
        raise InputError("There is no access point. Name one with --access-point ID.")
    for name in points:
        if name not in nodes and name not in mentioned:
            known = ", ".join(list(nodes)[:3])
            raise InputError(f"--access-point {name!r} is in no table. Use an id such as {known}.")
    sensors = {name: node for name, node in nodes.items() if name not in points}
    if not sensors:
        raise InputError("Every node is an access point. Add some sensors.")
    readings = _fill_regressors(sensors, places, options, opener, [*dict.fromkeys(listed + points)])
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


def _opened(options: TableOptions, opener: Opener) -> tuple[Table | None, Table | None]:
    """The nodes and the links. Some files hold both."""
    nodes = opener.table(options.nodes, "nodes", options.node_columns) if options.nodes else None
    links = opener.table(options.links, "links", options.link_columns) if options.links else None
    if options.links and links and not nodes and links.notes.get("has nodes"):
        return opener.table(options.links, "nodes"), links
    if options.nodes and nodes and not links and (medium := nodes.notes.get("medium")):
        modelled = options.model_fields_set & {"radius", "beta"}
        if nodes.notes["has links"] and not modelled:
            return nodes, opener.table(options.nodes, "links")
        remedy = " To use it, leave out --radius and --beta." * nodes.notes["has links"]
        nodes.warn(
            f"its radio medium ({medium}) is set aside, and the links "
            f"follow from the paper's model at --radius {options.radius:g}.{remedy}"
        )
    return nodes, links


def _among(name: str, ids: Collection[str]) -> str:
    """MATLAB and NumPy write the id 100 as 1.0000000e+02."""
    if name in ids or not NUMBER.fullmatch(name):
        return name
    alike = [one for one in ids if "." in one and NUMBER.fullmatch(one)]
    return next((one for one in alike if float(one) == float(name)), name)


def _refuse_idle_options(options: TableOptions) -> None:
    if not options.nodes and not options.links:
        raise InputError("Tables need --nodes, --links or both. Add one, or draw a random network.")
    belonging = {
        "links": {"link_columns", "symmetric", "sensitivity"},
        "readings": ReadingOptions.model_fields.keys() - {"readings", "encoding"},
    }
    for table, names in belonging.items():
        for name in () if getattr(options, table) else names & options.model_fields_set:
            warn(f"{flag(name)} does nothing without {flag(table)}.")
    for name in ("sensors", "access_points", "side"):
        if name in options.model_fields_set:
            hint = " To name an access point, use --access-point ID." * (name == "access_points")
            raise InputError(f"{flag(name)} shapes a random network. Leave it out.{hint}")


def _fill_regressors(
    sensors: dict[str, dict[str, Any]],
    places: dict[str, str],
    options: TableOptions,
    opener: Opener,
    everyone: list[str],
) -> Readings | None:
    fixed = options.dim if "dim" in options.model_fields_set else None
    given = [len(node["regressor"]) for node in sensors.values() if "regressor" in node]
    if given and options.readings:
        raise InputError(
            f"{options.nodes} has regressors, and --readings would replace them. Use one."
        )
    if given:
        if fixed not in (None, given[0]):
            raise InputError(f"--dim is {fixed}, but {options.nodes} has {given[0]}. Leave it out.")
        for name, node in sensors.items():
            if "regressor" not in node:
                raise InputError(
                    f"{places[name]}: {name!r} has no regressor. Fill it in, with zeros if the "
                    "node only forwards; or name it with --access-point."
                )
    elif options.readings:
        from distsel.readers.readings import read_log  # and with it pandas, which takes a while

        log = read_log(opener, list(sensors), everyone, options, (options.nodes, options.links))
        readings = usable_readings(log, fixed, options.keep_spikes)
        if options.chooses_sensors:
            size = f"{len(readings.values):,} readings of {len(readings.ids):,} sensors"
            log.source.note(f"{size}, with {counted(int(readings.gaps.sum()), 'gap')}.")
            if any("noise_std" in node for node in sensors.values()):
                warn("the nodes' noise_std is replaced by what the readings show.")
        fitted = {} if options.chooses_sensors else fit_sensors(log, readings, options.dim)
        for name, node in sensors.items():
            node["regressor"], noise = fitted.get(name, ([0.0] * options.dim, 1.0))
            node.setdefault("noise_std", noise)
        known = set(fitted or readings.ids)
        if without := [name for name in sensors if name not in known]:
            said = "With no usable readings, these get a zero regressor and can forward"
            opener.say(f"{said}: {some(without, 10)}.")
        return readings
    else:
        draws = np.random.default_rng(options.seed).standard_normal((len(sensors), options.dim))
        for node, regressor in zip(sensors.values(), draws.tolist(), strict=True):
            node["regressor"] = regressor
        opener.say(
            "With no regressors and no readings, regressors were drawn at random as in the paper "
            f"(--dim {options.dim} --seed {options.seed})."
        )
    return None
