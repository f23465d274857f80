"""One run of a study, boiled down to a row."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from central import SolverFailure
from distsel.errors import InputError
from distsel.runs.centrally import solve_central
from distsel.runs.posing import pose
from distsel.runs.result import plain
from distsel.runs.solving import run_sensors
from distsel.runs.traffic import tsch_joules
from distsel.studies.design import CENTRAL, Task

# The paper's four ranges of link probability, by their upper ends.
BANDS = {f"link_percent_{top - 25}_to_{top}": top / 100 for top in (25, 50, 75, 100)}
AUDITED = (
    "quality", "violation", "l0_objective", "rate_percent", "link_probability_percent",
    "sensor_percent", "relay_percent", "link_percent",
)  # fmt: skip
COUNTED = {f"active_{what}": what for what in ("sensors", "relays", "links")}
TRAFFIC = ("messages", "payload_bytes", "frames", "joules")
MEASURES = (
    "objective", "error", "rounds", *TRAFFIC, "busiest_joules", *COUNTED, *AUDITED, *BANDS,
    "reference_l0_objective", "seconds", "lower_bound", "gamma_found", "tsch_joules",
)  # fmt: skip
STATUSES = ("converged", "round_limit", "infeasible", "failed")


def measure(task: Task) -> dict[str, Any]:
    """A run that fails is a row like any other, so that it is counted."""
    start = time.perf_counter()
    try:
        scenario, options = task.load()
        solve = solve_central if options.method == CENTRAL else run_sensors
        document = solve(scenario, options).to_dict()
    except (SolverFailure, InputError) as error:
        return {"status": "failed", "message": str(error)}
    if document["status"] == "no_plan":
        return {"status": "failed", "message": document["message"]}
    audit, traffic = document.get("audit", {}), document.get("traffic", {})
    row = {
        key: document.get(key) for key in ("status", "verified", "message", "objective", "rounds")
    }
    row |= {name: traffic.get(name) for name in TRAFFIC} | {
        name: audit.get(name) for name in AUDITED
    }
    row |= {name: audit.get(key) for name, key in COUNTED.items()}
    row["gamma_found"] = document["scenario"]["gamma"] if options.max_sensors else None
    row["lower_bound"] = document.get("optimality", {}).get("lower_bound")
    row["error"] = document.get("relaxed", {}).get("error")
    row["tsch_joules"] = tsch_joules(document) if traffic else None
    row["busiest_joules"] = traffic.get("busiest", {}).get("joules")
    row["reference_l0_objective"] = (
        document.get("reference", {}).get("audit", {}).get("l0_objective")
    )
    if audit:
        probabilities = (link["probability"] for link in document["plan"]["links"])
        used = sorted(probabilities, reverse=True)[: audit["links"]]
        counts, _ = np.histogram(used, [0, *BANDS.values()])
        row |= zip(
            BANDS, 100 * counts / max(len(pose(scenario, options).network.senders), 1), strict=True
        )
    return plain(row | {"seconds": time.perf_counter() - start})
