"""What the page shows of the network.

The page has *views* of the network side by side, and a slider over *steps*. A view has a *frame*
for each step, or one for them all. A *series* has a value for each step.
A comparison has a table of *choices* in place of the slider. In a frame, a node is its
place among the sensors and then the access points.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from distsel.report.places import places_of, remark_on_places
from distsel.report.routes import Document, active_links, measuring
from distsel.scenarios.scenario import Scenario

Contents = dict[str, Any]
Framer = Callable[[Document], Contents]
Answer = tuple[str, list[tuple[str, str]]]  # a sentence; and some values, each with what it is
STEPS = 150  # the most, where the document has a choice


def contents(document: Document, own: Callable[[Framer], Contents]) -> Contents:
    """`own` gives what is peculiar to the document's kind."""
    scenario = Scenario(document["scenario"])
    ids = scenario.network.node_ids
    number = {name: k for k, name in enumerate(ids)}

    def frame(side: Document) -> Contents:
        """Of anything that holds a plan."""
        plan = side.get("plan")
        if not plan:
            return {"rates": [], "links": [], "missing": True}
        return {
            "rates": [[number[name], short(rate)] for name, rate in measuring(plan).items()],
            "links": [
                [number[link["from"]], number[link["to"]], short(link["probability"])]
                for link in active_links(side)
            ],
        }

    told: Contents = {"steps": [], "series": [], "facts": {}, "note": "", "deaths": {}}
    told |= {"choices": []}
    told |= own(frame)
    told.setdefault("first", max(len(told["steps"]) - 1, 0))
    told["deaths"] = [[number[name], round_] for name, round_ in told["deaths"].items()]
    places, to_scale = places_of(scenario)
    facts = _data(scenario) | told.pop("facts")
    nodes = [
        {
            "id": name,
            "at": np.asarray(places[name], float).tolist(),
            "placed": name in scenario.positions or not to_scale,
            "facts": {
                label: short(by_id[name], 9 if label == "position" else 4)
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


def spaced(count: int) -> list[int]:
    return sorted(set(np.linspace(0, count - 1, STEPS).round().astype(int).tolist()))


def step_at(at: float, label: str) -> Contents:
    return {"at": at, "label": label}


def series(name: str, values: Sequence[Any], log: bool = False) -> Contents:
    return {"name": name, "values": short(values), "log": log}


def short(value: Any, digits: int = 4) -> Any:
    if isinstance(value, list | tuple):
        return [short(item, digits) for item in value]
    return None if value is None else float(f"{value:.{digits}g}")
