"""A study's summary, as a terminal table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from distsel.report.terminal import table

Row = Mapping[str, Any]
SHOWN = (
    "objective",
    "l0_objective",
    "active_sensors",
    "active_links",
    "rounds",
    "joules",
    "days",
    "life_share",
    "plans",
)
FAILED_AUDIT = (
    "\nThe runs under failed_audit converged to a plan that breaks a constraint, and they are in "
    "these means.\nSee `verified` and `violation` in runs.csv."
)


def study_table(axes: Sequence[str], summary: Sequence[Row]) -> str:
    counts = ["runs", "converged"]
    troubles = "failed_audit", "round_limit", "infeasible", "failed"
    counts += [name for name in troubles if any(row[name] for row in summary)]
    shown = [name for name in SHOWN if any(row[f"{name}_mean"] is not None for row in summary)]
    lines = [[*axes, *counts, *shown]]
    for row in summary:
        lines.append(
            [str(row[name]) for name in (*axes, *counts)] + [_spread(row, n) for n in shown]
        )
    return table(lines) + (FAILED_AUDIT if "failed_audit" in counts else "")


def _spread(row: Row, name: str) -> str:
    mean, deviation = row[f"{name}_mean"], row[f"{name}_std"]
    if mean is None:
        return "-"
    return _digits(mean, 4) + (f" ± {_digits(deviation, 2)}" if deviation is not None else "")


def _digits(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):g}"
