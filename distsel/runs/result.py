"""A result: the document of docs/formats.md, and what can be made of it."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from central import Plan, Problem, audit
from distsel import __version__
from distsel.errors import InputError
from distsel.files import check_format, claim, csv_text, read_json, write_atomically
from distsel.options import CentralOptions, NetworkOptions
from distsel.report.summary import summary
from distsel.scenarios.scenario import RESULT_FORMAT, Scenario

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.figure import Figure

FIGURES = ("convergence", "network", "tradeoff")
FILES = (
    "result.json",
    "trace.csv",
    *(f"{name}.{kind}" for name in FIGURES for kind in ("png", "pdf")),
)


def _harmless(problem: Problem, plan: Plan, floor: float) -> float:
    """A floor is lowered until the rates below it hardly matter to the estimate."""
    if floor and problem.kind != "links" and math.isfinite(whole := problem.quality(plan.rates)):
        while problem.quality(plan.rates * (plan.rates >= floor)) > 1.1 * whole:
            floor /= 100
    return floor


def describe(problem: Problem, plan: Plan, floor: float) -> dict[str, Any]:
    """A plan, its cost and its audit, as the document holds them. Counts start at `floor`."""
    floor = _harmless(problem, plan, floor)
    net, report = problem.network, audit(problem, plan, floor=floor)
    findings = asdict(report)
    roles = findings.pop("roles")
    counted = Plan(
        *(values * (values >= floor) for values in (plan.rates, plan.link_probabilities))
    )
    return {
        "plan": {
            "rates": {net.sensor_ids[i]: plan.rates[i] for i in np.flatnonzero(plan.rates)},
            "links": [
                {
                    "from": net.node_ids[net.senders[k]],
                    "to": net.node_ids[net.receivers[k]],
                    "probability": plan.link_probabilities[k],
                }
                for k in np.flatnonzero(plan.link_probabilities)
            ],
            "relays": [node for node, role in roles.items() if role == "relay"],
            "roles": roles,
        },
        "objective": problem.objective(plan),
        "weighted_objective": problem.cost(plan),
        "weighted_l0_objective": problem.count(counted),
        "audit": {"passed": report.passed, "violation": report.violation, **findings},
    }


def plain(value: Any) -> Any:
    """The value in JSON's own types. JSON has no infinity, so that becomes null."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def settings_of(options: CentralOptions) -> dict[str, Any]:
    """The scenario already holds the effect of the network's options."""
    return options.model_dump(exclude=set(NetworkOptions.model_fields) - {"seed"})


class Result:
    """How a solve ended, with its plan, costs, trace, scenario and settings."""

    def __init__(self, document: Mapping[str, Any]) -> None:
        self._document = dict(document)

    @classmethod
    def new(
        cls, scenario: Scenario, options: CentralOptions, status: str, found: Mapping[str, Any]
    ) -> Result:
        head = {"format": RESULT_FORMAT, "status": status, "verified": False}
        empty: dict[str, Any] = {
            "plan": {"rates": {}, "links": [], "relays": []},
            "objective": None,
        }
        tail = {"version": __version__, "settings": settings_of(options)}
        return cls(plain(head | empty | dict(found) | tail) | {"scenario": scenario.to_dict()})

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Result:
        """From result.json, or from the folder that holds it."""
        file = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
        document = read_json(file)
        check_format(document, RESULT_FORMAT, str(file))
        for key, kind in (("status", str), ("plan", dict), ("settings", dict), ("scenario", dict)):
            if not isinstance(document.get(key), kind):
                raise InputError(f"{file}: {key} is missing or damaged. Run the scenario again.")
        return cls(document)

    @property
    def status(self) -> str:
        """converged, round_limit, infeasible, no_plan or interrupted."""
        return str(self._document["status"])

    @property
    def objective(self) -> float | None:
        """The unweighted convex cost of the plan; None if there is no plan."""
        return self._document["objective"]

    @property
    def rates(self) -> dict[str, float]:
        """By id, for the sensors that measure."""
        return dict(self._document["plan"]["rates"])

    @property
    def scenario(self) -> Scenario:
        return Scenario(self._document["scenario"])

    def to_dict(self) -> dict[str, Any]:
        """The result document."""
        return self._document

    def to_graph(self) -> nx.DiGraph:
        """Every node, with `role`, `rate` and `pos`; and the plan's links, with `probability`."""
        import networkx as nx

        plan, scenario, graph = self._document["plan"], self.scenario, nx.DiGraph()
        for name in scenario.network.sensor_ids:
            role = plan.get("roles", {}).get(name, "off")
            graph.add_node(name, role=role, rate=plan["rates"].get(name, 0.0))
        graph.add_nodes_from(scenario.network.access_point_ids, role="access_point", rate=0.0)
        nx.set_node_attributes(graph, {n: tuple(p) for n, p in scenario.positions.items()}, "pos")
        for link in plan["links"]:
            graph.add_edge(link["from"], link["to"], probability=link["probability"])
        return graph

    def to_json(self) -> str:
        return json.dumps(self._document, allow_nan=False)

    def __repr__(self) -> str:
        return summary(self._document)

    def figures(self) -> dict[str, Figure]:
        """`convergence`, `network` and `tradeoff`, for a trace, a plan and `max_sensors`."""
        from distsel.report.convergence import convergence_figure
        from distsel.report.network import network_figure
        from distsel.report.tradeoff import tradeoff_figure

        figures = {}
        if "trace" in self._document:
            figures["convergence"] = convergence_figure(self._document)
        if "audit" in self._document:
            figures["network"] = network_figure(self._document, self.scenario)
        if "tradeoff" in self._document:
            figures["tradeoff"] = tradeoff_figure(self._document)
        return figures

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write result.json and trace.csv, and then the figures."""
        folder = Path(folder)
        claim([folder / name for name in FILES], overwrite)
        write_atomically(folder / "result.json", self.to_json() + "\n")
        for name in FILES[1:]:  # an earlier run's files must not pass for this one's
            (folder / name).unlink(missing_ok=True)
        if trace := self._document.get("trace"):
            rows = zip(*trace.values(), strict=True)
            write_atomically(folder / "trace.csv", csv_text(list(trace), rows))

        from distsel.report.style import save

        for name, figure in self.figures().items():
            save(figure, folder / name)
