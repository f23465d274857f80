"""A study's tidy table, and its summary."""

from __future__ import annotations

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any

from scipy.stats import binom

from distsel.runs.solving import HURRIED
from distsel.studies.design import Design
from distsel.studies.measures import FIRST_MEASURES, LATER_MEASURES, MEASURES, STATUSES, TO_GOALS

Row = dict[str, Any]


def runs_table(design: Design, measured: Mapping[str, Row]) -> list[Row]:
    """A row for each run. Its `curve` is for the figures, and goes into no file."""
    columns = [*design.axes, "seed", "status", "verified", *FIRST_MEASURES, "message", "version"]
    columns += [*LATER_MEASURES, "curve"]
    rows: list[Row] = [t.point | {"seed": t.seed} | measured[t.key] for t in design.tasks]
    return [
        {name: row.get(name) for name in columns} | dict.fromkeys(row.get("infinite", ()), math.inf)
        for row in rows
    ]


def summary_table(design: Design, runs: list[Row]) -> list[Row]:
    """A row for each point of the grid."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for task, row in zip(design.tasks, runs, strict=True):
        groups.setdefault(tuple(task.point.values()), []).append(row)
    return [
        dict(zip(design.axes, point, strict=True)) | _summarise(rows)
        for point, rows in groups.items()
    ]


def _summarise(rows: list[Row]) -> Row:
    """Counts by status. Means are over the runs that ended with a plan, verified or not: leaving
    out those at the round limit would make a slow method look cheap. For the same reason, a run
    that missed a goal counts however it ended."""
    summary: Row = {"runs": len(rows)}
    summary |= {status: sum(row["status"] == status for row in rows) for status in STATUSES}
    planned = [row for row in rows if row["status"] in ("converged", "round_limit")]
    columns = {
        name: [r[name] for r in (rows if name in TO_GOALS else planned) if r[name] is not None]
        for name in MEASURES
    }
    summary |= _statistics({name: columns[name] for name in FIRST_MEASURES})
    summary["failed_audit"] = sum(r["status"] == "converged" and not r["verified"] for r in rows)
    summary |= _statistics({name: columns[name] for name in LATER_MEASURES})
    feasible = [row for row in rows if row["status"] != "infeasible"]
    for name in TO_GOALS:
        summary[f"{name}_runs"] = len(columns[name])
        summary[f"{name}_never"] = columns[name].count(math.inf)
        summary[f"{name}_unknown"] = sum(row[name] is None for row in feasible)
    for name, values in columns.items():
        summary[f"{name}_median_low"], summary[f"{name}_median_high"] = median_interval(values)
    summary["shortened"] = sum(HURRIED in (row.get("message") or "") for row in rows)
    return summary


def _statistics(columns: Mapping[str, list[float]]) -> Row:
    found: Row = {}
    for name, values in columns.items():
        found[f"{name}_mean"] = statistics.fmean(values) if values else None
        spread = len(values) > 1 and math.inf not in values
        found[f"{name}_std"] = statistics.stdev(values) if spread else None
    for name, values in columns.items():
        for what, statistic in (("median", statistics.median), ("min", min), ("max", max)):
            found[f"{name}_{what}"] = statistic(values) if values else None
    return found


def median_interval(values: Sequence[float]) -> tuple[float | None, float | None]:
    """The k-th least and the k-th largest, which hold the median of any distribution with a chance
    of 95% or more. It takes six values."""
    k = int(binom.ppf(0.025, len(values), 0.5)) if values else 0
    return (sorted(values)[k - 1], sorted(values)[-k]) if k else (None, None)
