"""A checked scenario, and the network that it describes."""

from __future__ import annotations

import json
from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from central import Network
from central.arrays import Indices, Vector
from distsel import limits
from distsel.errors import InputError
from distsel.files import check_format, document_in, read_json, write_atomically
from distsel.node.addresses import join
from distsel.scenarios.geometry import links_in_range
from distsel.scenarios.schema import FORMAT, KEYS, Link, ScenarioFile
from distsel.text import counted, some
from distsel.validation import suggest, validate

RESULT_FORMAT = "distsel-result/1"


class Scenario:
    """Sensors, access points, their links, and the gamma that the estimate must reach."""

    def __init__(self, document: Mapping[str, Any], source: str = "scenario") -> None:
        """From a document in the scenario format. `source` names it in messages."""
        self._source = source
        check_format(document, FORMAT, source)
        sizes = {
            "sensors": limits.SENSORS,
            "access_points": limits.ACCESS_POINTS,
            "links": limits.LINKS,
            "downlinks": limits.LINKS,
        }
        for key, most in sizes.items():
            if isinstance(document.get(key), list) and len(document[key]) > most:
                raise InputError(
                    f"{source}: {len(document[key]):,} {key} is past the limit of {most:,}."
                )
        self._file = validate(ScenarioFile, document, lambda at: _place(source, document, at), KEYS)
        self._check_nodes()
        self._check_constraints()
        self._check_field()
        self._links = (
            self._measured_links() if self._file.links is not None else self._model_links()
        )

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Scenario:
        """From a scenario file, or from a result, which holds its scenario."""
        return cls.with_settings(Path(path))[0]

    @classmethod
    def with_settings(cls, path: Path) -> tuple[Scenario, dict[str, Any]]:
        document = read_json(document_in(path, "result.json"))
        if not str(document.get("format")).startswith("distsel-result/"):
            return cls(document, str(path)), {}
        check_format(document, RESULT_FORMAT, str(path))
        if not all(isinstance(document.get(key), dict) for key in ("scenario", "settings")):
            raise InputError(f"{path}: this result has no scenario or settings. Name a scenario.")
        return cls(document["scenario"], str(path)), document["settings"]

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the scenario file, with a line for each node and link."""
        entries = []
        for key, value in self.to_dict().items():
            text = json.dumps(value, ensure_ascii=False)
            if isinstance(value, list) and value:
                lines = (json.dumps(item, ensure_ascii=False) for item in value)
                text = "[\n  " + ",\n  ".join(lines) + "\n ]"
            elif key == "field":
                lines = (f'"{k}": {json.dumps(v, ensure_ascii=False)}' for k, v in value.items())
                text = "{\n  " + ",\n  ".join(lines) + "\n }"
            entries.append(f' "{key}": {text}')
        content = ("{\n" + ",\n".join(entries) + "\n}\n").encode()
        if len(content) > limits.FILE_BYTES:
            raise InputError(
                f"{path} would be past the limit of {limits.FILE_BYTES >> 20} MiB, "
                "and could not be "
                "opened again. Keep fewer links with --min-reliability, or shorten the ids."
            )
        write_atomically(Path(path), content, overwrite)

    def to_dict(self) -> dict[str, Any]:
        return self._file.model_dump(by_alias=True, exclude_unset=True, exclude_none=True)

    @property
    def gamma(self) -> float:
        return self._file.gamma

    @cached_property
    def positions(self) -> dict[str, list[float]]:
        """By id, for the nodes that have one."""
        nodes = [*self._file.sensors, *self._file.access_points]
        return {node.id: node.position for node in nodes if node.position}

    @cached_property
    def network(self) -> Network:
        """As the solvers see it. A link between sensors is kept only if its reverse exists."""
        sensors, (senders, receivers, reliabilities, stds) = self._file.sensors, self._links
        names = join(senders, receivers)
        usable = (receivers >= len(sensors)) | np.isin(join(receivers, senders), names)
        required, forbidden = (
            sorted({self._index[name] for name in ids or ()})
            for ids in (self._file.require, self._file.forbid)
        )
        usable &= (receivers < len(sensors)) | ~np.isin(receivers, forbidden)
        kept = np.flatnonzero(usable)[np.argsort(names[usable])]
        return Network(
            sensor_ids=tuple(sensor.id for sensor in sensors),
            access_point_ids=tuple(node.id for node in self._file.access_points),
            regressors=np.array([sensor.regressor for sensor in sensors]),
            noise_stds=np.array([sensor.noise_std for sensor in sensors]),
            max_rates=np.array([sensor.max_rate for sensor in sensors]),
            batteries=np.array([sensor.battery for sensor in sensors]),
            min_rates=np.array([sensor.min_rate for sensor in sensors]),
            senders=senders[kept],
            receivers=receivers[kept],
            reliabilities=reliabilities[kept],
            reliability_stds=stds[kept],
            required=tuple(required),
            forbidden=tuple(node for node in forbidden if node < len(sensors)),
        )

    def reliability_matrix(self) -> sparse.csr_array:
        """From each of the network's nodes to each other, whether or not data can go that way."""
        count, links = len(self._index), [*(self._file.links or ()), *(self._file.downlinks or ())]
        if model := self._file.link_model:
            points = np.array(list(self.positions.values()))
            *ends, chances = links_in_range(points, count, model.radius, model.beta)
        else:
            links = [link for link in links if link.reliability and link.sender != link.receiver]
            pairs = [(self._index[link.sender], self._index[link.receiver]) for link in links]
            ends = list(np.array(pairs, dtype=np.intp).reshape(-1, 2).T)
            chances = np.array([link.reliability for link in links])
        return sparse.csr_array((chances, tuple(ends)), shape=(count, count))

    def __repr__(self) -> str:
        net = self.network
        return (
            f"{counted(net.size, 'sensor')}, {counted(len(net.access_point_ids), 'access point')}, "
            f"{counted(len(net.senders), 'link')}, m = {net.dimension}, gamma = {self.gamma:g}"
        )

    def notes(self) -> list[str]:
        """What is set aside, and who cannot take part."""
        net, notes = self.network, []
        if one_way := int(np.sum(self._links[1] < net.size)) - int(
            np.sum(net.receivers < net.size)
        ):
            notes.append(
                f"Set aside {counted(one_way, 'one-way link')}: no message could come back."
            )
        alive = net.batteries > 0
        if not alive.all():
            notes.append(f"Off, with an empty battery: {net.name(~alive)}.")
        alive &= ~net.marking(net.forbidden)
        if (cut_off := alive & ~net.reach_access_point(alive[net.senders])).any():
            notes.append(f"Off, with no route to an access point: {net.name(cut_off)}.")
            if model := self._file.link_model:
                notes.append(
                    f"Warning: radius {model.radius:g} leaves the network "
                    "disconnected. It is in the "
                    "units of the positions (the paper's 1.74 is not in "
                    "metres). Try a larger --radius."
                )
        return notes

    def _fail(self, message: str) -> InputError:
        return InputError(f"{self._source}: {message}")

    def _check_nodes(self) -> None:
        file = self._file
        if not file.sensors:
            raise self._fail("there is no sensor. Add some to sensors.")
        if not file.access_points:
            raise self._fail("there is no access point. Add one to access_points.")
        if (file.links is None) == (file.link_model is None):
            raise self._fail("give either links or link_model, and not both.")
        if file.downlinks and file.link_model:
            raise self._fail("downlinks go with links, and not with link_model. Remove them.")
        self._index: dict[str, int] = {}
        for place, node in enumerate([*file.sensors, *file.access_points]):
            if self._index.setdefault(node.id, place) != place:
                raise self._fail(f"id {node.id!r} is repeated. Give every node its own.")
            if file.link_model and not node.position:
                raise self._fail(
                    f"node {node.id!r} has no position, which link_model needs. Add it."
                )
        first = file.sensors[0]
        for sensor in file.sensors:
            if len(sensor.regressor) != len(first.regressor):
                raise self._fail(
                    f"sensor {sensor.id!r} has a regressor of length {len(sensor.regressor)}, and "
                    f"{first.id!r} one of length {len(first.regressor)}. Make them equal."
                )
            if max(map(abs, sensor.regressor)) > 1e50 * sensor.noise_std:
                raise self._fail(f"sensor {sensor.id!r} has next to no noise. Raise its noise_std.")
        if len({len(position) for position in self.positions.values()}) > 1:
            raise self._fail("some positions have 2 coordinates and some 3. Make them equal.")

    def _check_constraints(self) -> None:
        file = self._file
        for key, ids in (("require", file.require), ("forbid", file.forbid)):
            for name in ids or ():
                if name not in self._index:
                    known = suggest(name, self._index, 0.75)
                    known = known or f" Use an id such as {some(list(self._index), 3)}"
                    raise self._fail(f"{key} names {name!r}, which is no node's id.{known}")
        for name in file.require or ():
            if self._index[name] >= len(file.sensors):
                raise self._fail(f"require names {name!r}, an access point. Require only sensors.")
            if name in (file.forbid or ()):
                raise self._fail(f"{name!r} is both required and forbidden. Keep one.")
            if not file.sensors[self._index[name]].battery:
                raise self._fail(f"{name!r} is required, but its battery is empty. Change one.")

    def _check_field(self) -> None:
        if not (field := self._file.field):
            return
        remedy = "Make the scenario again, or remove its field."
        for part in ("loadings", "own_stds", "persistences"):
            for name in field.means.keys() - getattr(field, part).keys():
                raise self._fail(f"field.{part} lacks {name!r}, which has a mean. {remedy}")
        if len(set(map(len, field.loadings.values()))) > 1:
            raise self._fail(f"field.loadings differ in length. {remedy}")

    def _model_links(self) -> tuple[Indices, Indices, Vector, Vector]:
        model, points = self._file.link_model, np.array(list(self.positions.values()))
        assert model is not None
        found = links_in_range(points, len(self._file.sensors), model.radius, model.beta)
        return (*found, np.zeros(len(found[0])))

    def _measured_links(self) -> tuple[Indices, Indices, Vector, Vector]:
        """Links of reliability 0, self links and downlinks carry no data, and are passed over."""
        found: dict[tuple[int, int], tuple[float, float]] = {}
        for key, links in (("links", self._file.links), ("downlinks", self._file.downlinks)):
            for number, link in enumerate(links or []):
                ends = self._ends(link, key, number)
                if ends in found:
                    raise self._fail(
                        f"{key}[{number}] repeats the link from {link.sender!r} to "
                        f"{link.receiver!r}. Keep one."
                    )
                found[ends] = link.reliability, link.reliability_std
        senders, receivers = np.array(list(found), dtype=np.intp).reshape(-1, 2).T
        reliabilities, stds = np.array(list(found.values())).reshape(-1, 2).T
        kept = (reliabilities > 0) & (senders != receivers) & (senders < len(self._file.sensors))
        return senders[kept], receivers[kept], reliabilities[kept], stds[kept]

    def _ends(self, link: Link, key: str, number: int) -> tuple[int, int]:
        for end in (link.sender, link.receiver):
            if end not in self._index:
                raise self._fail(f"{key}[{number}] names the unknown id {end!r}. Add that node.")
        if key == "downlinks" and self._index[link.sender] < len(self._file.sensors):
            raise self._fail(f"{key}[{number}] starts at a sensor. Move it to links.")
        return self._index[link.sender], self._index[link.receiver]


def _place(source: str, document: Any, location: tuple[Any, ...]) -> str:
    """Such as `a.json: sensors[3] (id '7').noise_std`."""
    path = ""
    for part in location:
        path += f"[{part}]" if isinstance(part, int) else f".{part}"
        try:
            document = document[part]
        except (LookupError, TypeError):
            break
        if isinstance(document, dict) and "id" in document:
            path += f" (id {document['id']!r})"
    return f"{source}: {path.lstrip('.')}"
