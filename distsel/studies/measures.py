"""One run of a study, boiled down to a row."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np

from central import SolverFailure
from distsel.documents.result import Result
from distsel.documents.saved import plain
from distsel.errors import InputError
from distsel.observing.traffic import tsch_joules
from distsel.operation.lifetime import live
from distsel.operation.replay import replay_plan
from distsel.options import LifetimeOptions, PacketOptions, ReplayOptions
from distsel.posing.problem import pose
from distsel.report.curves import curve_of, thinned
from distsel.report.reached import TO_LEVELS, last_error, to_levels
from distsel.runs.centrally import solve_central
from distsel.runs.solving import run_sensors
from distsel.studies.design import CENTRAL, Task, model_for

# The paper's four ranges of link probability, by their upper ends.
BANDS = {f"link_percent_{top - 25}_to_{top}": top / 100 for top in (25, 50, 75, 100)}
AUDITED = (
    "quality", "violation", "l0_objective", "rate_percent", "link_probability_percent",
    "sensor_percent", "relay_percent", "link_percent",
)  # fmt: skip
COUNTED = {f"active_{what}": what for what in ("sensors", "relays", "links")}
TRAFFIC = ("messages", "payload_bytes", "frames", "joules")
REPLAYED = {
    "achieved_quality": "quality",
    "delivery_ratio": "delivery_ratio",
    "mean_delay": "mean_delay",
}
LIVED = (
    "days",
    "bound_days",
    "life_share",
    "first_death_days",
    "met_share",
    "plans",
    "deciding_joules",
)
GRAPH = ("spectral_gap", "mean_degree")
TO_PROOF = {f"{what}_to_proof": what for what in ("rounds", "joules")}
TO_SPARSE_PLAN = {f"{what}_to_sparse_plan": what for what in ("rounds", "joules")}
TO_GOALS = (*TO_LEVELS, *TO_PROOF, *TO_SPARSE_PLAN)  # infinite in a run that never got there
FIRST_MEASURES = (
    "objective", "error", "rounds", *TRAFFIC, "busiest_joules", *COUNTED, *AUDITED, *BANDS,
    "reference_l0_objective", "seconds", "lower_bound", "gamma_found", "tsch_joules",
    *REPLAYED, *LIVED, "lean_collect_joules", "joules_over_lean_collect", "air_seconds",
)  # fmt: skip
LATER_MEASURES = (*GRAPH, *TO_GOALS)  # their columns follow all that were released before them
MEASURES = (*FIRST_MEASURES, *LATER_MEASURES)
STATUSES = ("converged", "round_limit", "infeasible", "failed")


def measure(task: Task) -> dict[str, Any]:
    """A run that fails is a row like any other, so that it is counted."""
    start = time.perf_counter()
    try:
        scenario, options = task.load()
        if isinstance(options, LifetimeOptions):
            return _life(live(scenario, options).to_dict()) | {
                "seconds": time.perf_counter() - start
            }
        solve = solve_central if options.method == CENTRAL else run_sensors
        document = (result := solve(scenario, options)).to_dict()
        replayed = (
            _replayed(result, options)
            if isinstance(options, PacketOptions) and result.rates
            else {}
        )
    except (SolverFailure, InputError) as error:
        return _failed(task, str(error))
    if document["status"] == "no_plan":
        progress = plain(_progress(document)) if "trace" in document else {}
        return _failed(task, document["message"]) | progress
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
    row |= {name: (document.get("graph") or {}).get(name) for name in GRAPH}
    if "trace" in document and (audit or "reference" in document):  # or there may be no goal
        row |= _progress(document)
    row["tsch_joules"] = tsch_joules(document) if traffic else None
    row["busiest_joules"] = traffic.get("busiest", {}).get("joules")
    row["air_seconds"] = traffic.get("air_seconds")
    row["reference_l0_objective"] = (
        document.get("reference", {}).get("audit", {}).get("l0_objective")
    )
    if (lean := document.get("reference", {}).get("lean_collect")) and lean["finished"]:
        row["lean_collect_joules"] = lean["joules"]
        row["joules_over_lean_collect"] = lean["joules"] and traffic["joules"] / lean["joules"]
    if "trace" in document and options.trace_every:
        row["curve"] = thinned(curve_of(document))
    if audit:
        probabilities = (link["probability"] for link in document["plan"]["links"])
        used = sorted(probabilities, reverse=True)[: audit["links"]]
        counts, _ = np.histogram(used, [0, *BANDS.values()])
        row |= zip(
            BANDS, 100 * counts / max(len(pose(scenario, options).network.senders), 1), strict=True
        )
    return plain(row | replayed | {"seconds": time.perf_counter() - start})


def _progress(document: dict[str, Any]) -> dict[str, Any]:
    """JSON has no infinity, so a row lists the measures that are `infinite`."""
    relaxed = document.get("relaxed", {})
    found = {"error": last_error(document), **to_levels(document["reached"])}
    for name, what in TO_PROOF.items():
        found[name] = relaxed[what] if relaxed.get("proved") else math.inf
    spent = {"rounds": document["rounds"], "joules": document["traffic"]["joules"]}
    for name, what in () if document["settings"]["relaxed"] else TO_SPARSE_PLAN.items():
        found[name] = spent[what] if document["verified"] else math.inf
    return found | {"infinite": [name for name in found if found[name] == math.inf]}


def _failed(task: Task, message: str) -> dict[str, Any]:
    """A method that broke down never got to the goals at which it would have been measured."""
    options, goals = model_for(task.options).model_validate(task.options), list[str]()
    if options.method != CENTRAL and not isinstance(options, LifetimeOptions):
        goals += TO_LEVELS if options.trace_every and not options.no_reference else ()
        goals += [*TO_PROOF, *(() if options.relaxed else TO_SPARSE_PLAN)]
    return {"status": "failed", "message": message, "infinite": goals}


def _replayed(result: Result, options: PacketOptions) -> dict[str, Any]:
    chosen = ReplayOptions(**options.model_dump(include=set(ReplayOptions.model_fields)))
    found = replay_plan(result, chosen).to_dict()
    return {name: found[key] for name, key in REPLAYED.items()}


def _life(found: dict[str, Any]) -> dict[str, Any]:
    share = found["bound_days"] and found["days"] / found["bound_days"]
    row = {name: found.get(name) for name in (*LIVED, "message")}
    status = found["status"].replace("no_plan", "failed")
    return row | {
        "status": status,
        "verified": status == "converged",
        "life_share": share,
        "plans": len(found["epochs"]),
    }
