"""A study's summary, as tables: each point's means, and what each goal took."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from distsel.report.terminal import Parts, Table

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
GOALS = {
    "0.01": "to an error of 0.01",
    "0.001": "to an error of 0.001",
    "proof": "to a proof",
    "sparse_plan": "to a sparse plan",
}
FAILED_AUDIT = (
    "The runs under failed_audit converged to a plan that breaks a constraint, and they are in "
    "these means.",
    "See `verified` and `violation` in runs.csv.",
)
SHORTENED = (
    "The shortened runs cut their search for a sparse plan to end in time, so they look cheaper "
    "than they are. Raise max_rounds."
)


def study_summary(axes: Sequence[str], summary: Sequence[Row]) -> Parts:
    return [*_means(axes, summary), *_goals(axes, summary)]


def _means(axes: Sequence[str], summary: Sequence[Row]) -> Parts:
    counts = ["runs", "converged"]
    troubles = "failed_audit", "shortened", "round_limit", "infeasible", "failed"
    counts += [name for name in troubles if any(row[name] for row in summary)]
    wanted = [*SHOWN, *["error"] * ("round_limit" in counts)]
    shown = [name for name in wanted if any(row[f"{name}_mean"] is not None for row in summary)]
    lines = [[*axes, *counts, *shown]]
    for row in summary:
        lines.append(
            [str(row[name]) for name in (*axes, *counts)] + [_spread(row, n) for n in shown]
        )
    means = Table("Means and sample deviations", lines, labels=len(axes))
    notes = [*FAILED_AUDIT * ("failed_audit" in counts), *[SHORTENED] * ("shortened" in counts)]
    return [means, "", "These are means, with their sample deviations.", *notes]


def _spread(row: Row, name: str) -> str:
    mean, deviation = row[f"{name}_mean"], row[f"{name}_std"]
    if mean is None:
        return "-"
    return _digits(mean, 4) + (f" ± {_digits(deviation, 2)}" if deviation is not None else "")


def _goals(axes: Sequence[str], summary: Sequence[Row]) -> Parts:
    """Under each goal, a line for each point at which it was measured."""
    measured = {
        goal: rows
        for goal in GOALS
        if (rows := [row for row in summary if row[f"rounds_to_{goal}_median"] is not None])
    }
    if not measured:
        return []
    unknown = any(row[f"rounds_to_{goal}_unknown"] for goal in measured for row in measured[goal])
    counts = ["runs", "never", *["unknown"] * unknown]
    lines = [[*(axes or [""]), *counts, "rounds", "worst", "joules", "worst"]]
    for goal, rows in measured.items():
        lines.append([GOALS[goal]])
        for row in rows:
            first, *others = [str(row[axis]) for axis in axes] or ["all"]
            cells = [f"- {first}", *others, *(str(row[f"rounds_to_{goal}_{n}"]) for n in counts)]
            lines.append([*cells, *_took(row, "rounds", goal), *_took(row, "joules", goal)])
    return [
        "",
        Table("What each goal took", lines, labels=max(len(axes), 1)),
        "",
        "Rounds and joules are medians, with a 95% interval where there are six runs or more.",
        "A run that never got there counts as infinitely dear. Infeasible networks are left out.",
        *["Unknown runs were not measured, and are not in these figures."] * unknown,
    ]


def _took(row: Row, what: str, goal: str) -> list[str]:
    """The median with its interval, and the worst. Rounds keep every digit."""

    def shown(statistic: str) -> str:
        value = row[f"{what}_to_{goal}_{statistic}"]
        if value == math.inf:
            return "never"
        return f"{value:,}".removesuffix(".0") if what == "rounds" else _digits(value, 3)

    median = shown("median")
    if row[f"{what}_to_{goal}_median_low"] is not None and shown("median_low") != "never":
        median += f" ({shown('median_low')} to {shown('median_high')})"
    return [median, shown("max")]


def _digits(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):g}"
