"""A result: the document of docs/formats.md, and what can be made of it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from central import Network, Plan, Problem, audit
from distsel.errors import InputError
from distsel.files import read_json
from distsel.options import CentralOptions
from distsel.report.routes import plan_table
from distsel.report.summary import summary
from distsel.report.terminal import Parts
from distsel.runs.iterates import iterates_table
from distsel.runs.messages import MessageFile
from distsel.runs.saved import Columns, Saved, Stored
from distsel.scenarios.scenario import RESULT_FORMAT, Scenario
from distsel.validation import NonNegative

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.figure import Figure


def _harmless(problem: Problem, plan: Plan, floor: float) -> float:
    """A floor is lowered until the rates below it hardly matter to the estimate."""
    if floor and problem.rules.has_gamma and math.isfinite(whole := problem.quality(plan.rates)):
        while problem.quality(plan.rates * (plan.rates >= floor)) > 1.1 * whole:
            floor /= 100
    return floor


def describe(problem: Problem, plan: Plan, floor: float) -> dict[str, Any]:
    """A plan, its cost and its audit, as the document holds them. Counts start at `floor`."""
    floor = _harmless(problem, plan, floor)
    net, report = problem.network, audit(problem, plan, floor=floor)
    findings = asdict(report)
    roles = findings.pop("roles")
    for i in np.flatnonzero((plan.rates > 0) & ~net.regressors.any(axis=1)):
        # In Algorithm 1 a node needs a rate in order to forward, even with nothing to measure.
        if roles[net.sensor_ids[i]] == "sensor" and not problem.rules.all_measure:
            roles[net.sensor_ids[i]] = "relay"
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


class _Link(Stored):
    sender: str = Field(alias="from")
    to: str
    probability: NonNegative


class StoredPlan(Stored):
    rates: dict[str, NonNegative]
    links: list[_Link]


def plan_from(described: Mapping[str, Any], net: Network) -> Plan:
    """A document's plan, as arrays."""
    rates = dict(described["rates"])
    links = {(link["from"], link["to"]): link["probability"] for link in described["links"]}
    ids, ends = net.node_ids, zip(net.senders.tolist(), net.receivers.tolist(), strict=True)
    plan = Plan(
        np.array([rates.pop(name, 0.0) for name in net.sensor_ids], dtype=float),
        np.array([links.pop((ids[i], ids[p]), 0.0) for i, p in ends], dtype=float),
    )
    for stranger in (*rates, *links):
        raise InputError(f"The plan names {stranger!r}, which its scenario lacks. Solve it again.")
    return plan


class _Shape(Stored):
    status: str
    plan: StoredPlan
    settings: dict[str, Any]
    scenario: dict[str, Any]


class Result(Saved):
    """How a solve ended, with its plan, costs, trace, scenario and settings."""

    NAME, TABLES, SHAPE = "result", ("trace", "plan"), _Shape
    FIGURES = "convergence", "network", "tradeoff"
    ON_REQUEST = "iterates.csv", "messages.csv", "consensus.png", "consensus.pdf"
    _messages: MessageFile | None = None  # too large for the document

    def with_messages(self, messages: MessageFile | None) -> Result:
        self._messages = messages
        return self

    @classmethod
    def new(
        cls, scenario: Scenario, options: CentralOptions, status: str, found: Mapping[str, Any]
    ) -> Result:
        plan: dict[str, Any] = {"rates": {}, "links": [], "relays": []}
        empty = {"status": status, "verified": False, "plan": plan, "objective": None}
        return cls.holding(empty | dict(found), scenario, options)

    @classmethod
    def at(cls, source: object) -> Result | None:
        """The result that stands in for a scenario, if `source` is one or the path of one."""
        if isinstance(source, str | PathLike):
            path = Path(source)
            stored = path.is_dir() or read_json(path).get("format") == RESULT_FORMAT
            return cls.load(path) if stored else None
        return source if isinstance(source, Result) else None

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

    def __repr__(self) -> str:
        return f"status: {self.status}\n{super().__repr__()}"

    def _summary(self) -> Parts:
        return summary(self._document)

    def figures(self) -> dict[str, Figure]:
        """Of `consensus`, `convergence`, `network` and `tradeoff`, those that it has data for."""
        from distsel.report.consensus import consensus_figure
        from distsel.report.convergence import convergence_figure
        from distsel.report.network import network_figure
        from distsel.report.tradeoff import tradeoff_figure

        figures = {}
        if "copies" in self._document:
            figures["consensus"] = consensus_figure(self._document)
        if "trace" in self._document:
            figures["convergence"] = convergence_figure(self._document)
        if "audit" in self._document:
            figures["network"] = network_figure(self._document, self.scenario)
        if "tradeoff" in self._document:
            figures["tradeoff"] = tradeoff_figure(self._document)
        return figures

    def _tables(self) -> Mapping[str, Columns]:
        plan = plan_table(self._document) if "audit" in self._document else {}
        iterates = iterates_table(self._document.get("iterates"))
        return {"trace": self._document.get("trace", {}), "plan": plan, "iterates": iterates}

    def tables(self) -> dict[str, Columns]:
        return super().tables() | ({"messages": self._messages.columns()} if self._messages else {})

    def _streams(self) -> Mapping[str, Iterable[bytes]]:
        return {"messages.csv": self._messages.pieces()} if self._messages else {}
