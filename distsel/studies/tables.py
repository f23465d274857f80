"""A study's tidy table, and its summary."""

from __future__ import annotations

import statistics
from collections.abc import Mapping
from typing import Any

from distsel.studies.design import Design
from distsel.studies.measures import MEASURES, STATUSES

Row = dict[str, Any]


def runs_table(design: Design, measured: Mapping[str, Row]) -> list[Row]:
    """A row for each run. Its `curve` is for the figures, and goes into no file."""
    columns = [*design.axes, "seed", "status", "verified", *MEASURES, "message", "version", "curve"]
    rows = (task.point | {"seed": task.seed} | measured[task.key] for task in design.tasks)
    return [{name: row.get(name) for name in columns} for row in rows]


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
    out those at the round limit would make a slow method look cheap."""
    summary: Row = {"runs": len(rows)}
    summary |= {status: sum(row["status"] == status for row in rows) for status in STATUSES}
    planned = [row for row in rows if row["status"] in ("converged", "round_limit")]
    columns = {n: [row[n] for row in planned if row.get(n) is not None] for n in MEASURES}
    for name, values in columns.items():
        summary[f"{name}_mean"] = statistics.fmean(values) if values else None
        summary[f"{name}_std"] = statistics.stdev(values) if len(values) > 1 else None
    for name, values in columns.items():
        for what, statistic in (("median", statistics.median), ("min", min), ("max", max)):
            summary[f"{name}_{what}"] = statistic(values) if values else None
    summary["failed_audit"] = sum(r["status"] == "converged" and not r["verified"] for r in rows)
    return summary
