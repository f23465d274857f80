"""Names and numbers, as every summary, figure and page gives them."""

from __future__ import annotations

from typing import Any

from central.criteria import CRITERIA

QUALITY = {name: criterion.label for name, criterion in CRITERIA.items()}
ENDINGS = {
    "infeasible": "No plan exists for this network.",
    "no_plan": "The solver found no plan, though one may exist.",
    "round_limit": "The round limit came before the sensors stopped, so their plan is unverified.",
    "interrupted": "The run was interrupted, so its plan is unverified.",
}
LISTED = 12  # the most nodes that are printed
LEAN_LINKS = 5  # what each sensor uploads in the yardstick; more hardly make a plan sparser
LEAN = f"collect --best-links {LEAN_LINKS}"


def duration(seconds: float) -> str:
    unit, size = ("h", 3600) if seconds >= 7200 else ("min", 60) if seconds >= 120 else ("s", 1)
    return f"{seconds / size:.3g} {unit}"


def times(ratio: float) -> str:
    return f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.2g}"


def number(value: float | None, digits: int = 6) -> str:
    return "inf" if value is None else f"{value:.{digits}g}"


def cell(value: Any) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def days(value: float | None) -> str:
    return "-" if value is None else f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def or_none(value: float | None, form: str = ".3g") -> str:
    return "none" if value is None else format(value, form)
