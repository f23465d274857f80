"""What the page shows of each kind of document.

The page has *views* of the network side by side, and a slider over *steps*. A view has a *frame*
for each step, or one for them all. A *series* has a value for each step.
A comparison has a table of *choices* in place of the slider. In a frame, a node is its
place among the sensors and then the access points.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from distsel.report.comparison import cell, remark, size_measure
from distsel.report.groups import group_of
from distsel.report.lifetime import days
from distsel.report.page.answers import best_value, kind_of
from distsel.report.places import places_of, remark_on_places
from distsel.report.routes import Document, active_links, deaths, measuring
from distsel.report.summary import QUALITY
from distsel.scenarios.scenario import Scenario

Contents = dict[str, Any]
Framer = Callable[[Document], Contents]
STEPS = 150  # the most, where the document has a choice
NO_FRAMES = "This result holds no earlier plans, so the network is that of the last round."


def contents(document: Document) -> Contents:
    scenario = Scenario(document["scenario"])
    ids = scenario.network.node_ids
    number = {name: k for k, name in enumerate(ids)}

    def frame(side: Document) -> Contents:
        """Of anything that holds a plan."""
        plan = side.get("plan")
        if not plan:
            return {"rates": [], "links": [], "missing": True}
        return {
            "rates": [[number[name], _short(rate)] for name, rate in measuring(plan).items()],
            "links": [
                [number[link["from"]], number[link["to"]], _short(link["probability"])]
                for link in active_links(side)
            ],
        }

    kind = kind_of(document)
    tellers = {
        "result": _result,
        "comparison": _comparison,
        "replay": _replay,
        "schedule": _schedule,
        "lifetime": _life,
    }
    told: Contents = {"steps": [], "series": [], "facts": {}, "note": "", "deaths": []}
    told |= {"choices": []}
    told |= tellers[kind](document, frame)
    told.setdefault("first", max(len(told["steps"]) - 1, 0))
    if kind == "result":
        told["deaths"] = [[number[name], round_] for name, round_ in deaths(document).items()]
    places, to_scale = places_of(scenario)
    facts = _data(scenario) | told.pop("facts")
    nodes = [
        {
            "id": name,
            "at": np.asarray(places[name], float).tolist(),
            "placed": name in scenario.positions or not to_scale,
            "facts": {
                label: _short(by_id[name], 9 if label == "position" else 4)
                for label, by_id in facts.items()
                if name in by_id
            },
        }
        for name in ids
    ]
    told["note"] = f"{remark_on_places(scenario, ids)} {told['note']}".strip()
    told |= {"nodes": nodes, "sensors": scenario.network.size, "toScale": to_scale}
    return told | {"network": str(scenario)}


def _data(scenario: Scenario) -> dict[str, Mapping[str, Any]]:
    net = scenario.network
    own = {
        "regressor": net.regressors,
        "noise": net.noise_stds,
        "highest rate": net.max_rates,
        "first battery": net.batteries,
    }
    return {"position": scenario.positions} | {
        label: dict(zip(net.sensor_ids, values.tolist(), strict=True))
        for label, values in own.items()
    }


def _result(document: Document, frame: Framer) -> Contents:
    settings = document["settings"]
    solver = "relaxed" if settings["relaxed"] else settings.get("solver", "reweighted")
    central = f"central ({solver})"
    ending = document["status"].replace("_", " ")
    if ending == "converged" and not document["verified"]:
        ending = "unverified" if document["audit"]["passed"] else "its plan fails the audit"
    if "trace" not in document:
        what = "Refused before the run" if "rounds" in document else "A central solve"
        view = {"title": central, "frames": [frame(document)]}
        return {
            "title": f"{what}: {ending}",
            "views": [view],
        }
    trace, earlier = document["trace"], document.get("frames", [])
    last = len(trace["round"]) - 1
    place = {round_: k for k, round_ in enumerate(trace["round"])}
    rows = [*(place[one["round"]] for one in earlier), last] if earlier else _spaced(last + 1)
    views = [{"title": settings["method"], "frames": [*earlier, frame(document)]}]
    if "reference" in document:
        views.append({"title": central, "frames": [frame(document["reference"])]})
    label, name = "Error in the relaxed problem", "error"
    if "reference" not in document:
        label, name = "Constraint violation in the relaxed problem", "violation"
    errors = [trace[name][k] for k in rows]
    for step, k in enumerate(rows if document.get("relaxed") else ()):
        # A sparse plan costs more than the relaxed optimum, and that is no error.
        if k == last or trace["stage"][k] in ("reweighting", "rounding"):
            errors[step] = document["relaxed"].get(name)
    return {
        "title": f"A run of {settings['method']}: {ending}",
        "views": views,
        "axis": "round",
        "steps": [_step(n := trace["round"][k], f"round {n:,}: {trace['stage'][k]}") for k in rows],
        "series": [
            _series(label, errors, log=True),
            _series("Joules so far", [trace["joules"][k] for k in rows]),
        ],
        "facts": {"joules to decide, in all": document["traffic"].get("joules_by_sensor", {})},
        "note": "" if earlier else NO_FRAMES,
    }


def _comparison(document: Document, frame: Framer) -> Contents:
    rows, (size, heading) = document["rows"], size_measure(document)
    frames = [frame(row) | {"title": row["name"]} for row in rows]
    choices = [
        [r["name"], group_of(r), cell(r[size]) if r["verified"] else remark(r), cell(r["joules"])]
        for r in rows
    ]
    return {
        "title": "Central or distributed?",
        "views": [{"title": "no plan", "frames": frames or [frame({})]}],
        "first": rows.index(best) if (best := best_value(document)) else 0,
        "choices": [["Show the plan of", "group", heading, "joules"], *choices] if rows else [],
    }


def _replay(document: Document, frame: Framer) -> Contents:
    columns = {
        "mean queue": "mean_queue",
        "measured in a slot": "measured_rate",
        "of those, delivered": "delivered_rate",
        "dropped here in a slot": "drop_rate",
    }
    return {
        "title": "A plan, packet by packet",
        "views": [{"title": "the plan", "frames": [frame(document)]}],
        "facts": {
            label: {node["id"]: node[name] for node in document["nodes"]}
            for label, name in columns.items()
        }
        | {"RMS error of its rebuilt readings": document.get("readings", {}).get("by_sensor", {})},
    }


def _schedule(document: Document, frame: Framer) -> Contents:
    columns = {"seconds between its readings": "read_every", "days that its battery lasts": "days"}
    columns |= {"its cells": "cells", "upkeep's share of its charge": "upkeep_share"}
    return {
        "title": "A schedule for the radios",
        "views": [{"title": "the plan", "frames": [frame(document)]}],
        "facts": {
            label: {name: node[key] for name, node in document["nodes"].items() if node.get(key)}
            for label, key in columns.items()
        },
    }


def _life(document: Document, frame: Framer) -> Contents:
    """A step is the start of a plan's time; the last is the end of the life."""
    epochs = document["epochs"]
    starts = [0.0, *accumulate(epoch["days"] for epoch in epochs)]
    charges = [document["first_batteries"], *(epoch["batteries"] for epoch in epochs)]
    spent = [*accumulate(epoch["deciding_joules"] for epoch in epochs), document["deciding_joules"]]
    plans: list[Document] = [*epochs, {}]
    names = [*(f"plan {k + 1:,}" for k in range(len(epochs))), "the end"]
    rows, quality = _spaced(len(plans)), QUALITY[document["settings"]["criterion"]]
    frames = [frame(plans[k]) | {"batteries": _short(charges[k], 3)} for k in rows]
    return {
        "title": "A network's life",
        "views": [{"title": document["settings"]["method"], "frames": frames}],
        "axis": "day",
        "first": 0,
        "steps": [_step(starts[k], f"day {days(starts[k])}: {names[k]}") for k in rows],
        "series": [
            _series(f"Mean {quality}", [plans[k].get("mean_quality") for k in rows]),
            _series("Mean battery", [float(np.mean(charges[k])) for k in rows]),
            _series("Joules spent deciding", [spent[k] for k in rows]),
        ],
    }


def _spaced(count: int) -> list[int]:
    return sorted(set(np.linspace(0, count - 1, STEPS).round().astype(int).tolist()))


def _step(at: float, label: str) -> Contents:
    return {"at": at, "label": label}


def _series(name: str, values: Sequence[Any], log: bool = False) -> Contents:
    return {"name": name, "values": _short(values), "log": log}


def _short(value: Any, digits: int = 4) -> Any:
    if isinstance(value, list | tuple):
        return [_short(item, digits) for item in value]
    return None if value is None else float(f"{value:.{digits}g}")
