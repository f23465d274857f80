"""A run's relaxed stage, and what it took to get to each error and stay there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from distsel.report.routes import Document

LEVELS = (0.1, 0.01, 0.001, 0.0001)
SPENT = ("rounds", "payload_bytes", "joules")
ERRORS = ("error", "gap", "violation", "disagreement")
SPARSE_STAGES = ("reweighting", "rounding")
COMPUTERS_STAGES = ("collecting", "delivering")  # no sensor has the plan that these rows show
TO_LEVELS = tuple(f"{what}_to_{level}" for level in LEVELS[1:3] for what in ("rounds", "joules"))
TO_EVERY_LEVEL = tuple(f"{what}_to_{level}" for level in LEVELS for what in SPENT)


def relaxed_stage(document: Document) -> dict[str, Any]:
    """The trace's SPENT and ERRORS, as arrays with NaN for null, and without the sparse stages.

    The last row is the stage's end, with the relaxed plan that was kept. Restarts stay in.
    """
    trace = document["trace"] | {"rounds": document["trace"]["round"]}
    stages, columns = np.array(trace["stage"]), {name: trace[name] for name in (*SPENT, *ERRORS)}
    end = {name: values[-1] for name, values in columns.items()}
    if stages[-1] in SPARSE_STAGES:  # unless `relaxed` says more
        spent = [v for k, v in document["traffic"]["by_stage"].items() if k not in SPARSE_STAGES]
        end = dict.fromkeys(ERRORS) | {name: sum(one[name] for one in spent) for name in SPENT}
    end |= document.get("relaxed", {})
    earlier = np.less(columns["rounds"], end["rounds"])
    kept = np.flatnonzero(earlier & ~np.isin(stages, SPARSE_STAGES + COMPUTERS_STAGES))
    return {
        name: np.array([*(values[k] for k in kept), end[name]], None if name in SPENT else float)
        for name, values in columns.items()
    }


def has_optimum(document: Document) -> bool:
    """Whether the run was measured against the relaxed optimum."""
    return any(gap is not None for gap in document.get("trace", {}).get("gap", ()))


def last_error(document: Document) -> float | None:
    """At the end of the relaxed stage. It is infinite for a plan that gives no estimate."""
    if not has_optimum(document):
        return None
    error = float(relaxed_stage(document)["error"][-1])
    return math.inf if math.isnan(error) else error


def reached(document: Document) -> list[dict[str, Any]]:
    stage, rows = relaxed_stage(document), []
    worst_from_here = np.maximum.accumulate(stage["error"][::-1])[::-1]  # NaN spreads, as it must
    for level in LEVELS:
        low = np.flatnonzero(worst_from_here <= level)
        rows.append({"error": level} | {n: stage[n][low[0]] if len(low) else None for n in SPENT})
    return rows


def to_levels(
    rows: Sequence[Document] | None, columns: Sequence[str] = TO_LEVELS
) -> dict[str, float | None]:
    """`reached` as columns. Never is infinitely dear, and None is unknown."""
    found = {
        f"{what}_to_{row['error']}": math.inf if row[what] is None else row[what]
        for row in rows or ()
        for what in SPENT
    }
    return {name: found.get(name) for name in columns}
