"""A plan as the documents hold it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from pydantic import Field

from central import Network, Plan, Problem, audit
from distsel.documents.saved import Stored
from distsel.errors import InputError
from distsel.validation import NonNegative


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
