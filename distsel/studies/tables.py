"""A study's tidy table, and its summary."""

from __future__ import annotations

import statistics
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from distsel.files import csv_text, write_atomically
from distsel.studies.design import Study
from distsel.studies.measures import MEASURES, STATUSES

Row = dict[str, Any]


def write_tables(study: Study, measured: Mapping[str, Row], folder: Path) -> list[Row]:
    """Write runs.csv and summary.csv. Returns the summary, a row for each point of the grid."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for task in study.tasks:
        if task.key in measured:
            row = task.point | {"seed": task.seed} | measured[task.key]
            groups.setdefault(tuple(task.point.values()), []).append(row)
    columns = [*study.axes, "seed", "status", "verified", *MEASURES, "message", "version"]
    runs = ([row.get(name) for name in columns] for rows in groups.values() for row in rows)
    write_atomically(folder / "runs.csv", csv_text(columns, runs))
    summary = [
        dict(zip(study.axes, point, strict=True)) | _summarise(rows)
        for point, rows in groups.items()
    ]
    if summary:
        write_atomically(
            folder / "summary.csv", csv_text(list(summary[0]), (r.values() for r in summary))
        )
    return summary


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
    return summary
