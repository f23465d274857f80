"""A plan, node by node: its role, its rate and where it sends."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

Document = Mapping[str, Any]


def measuring(plan: Document) -> dict[str, float]:
    """The rates of the nodes whose role is to measure. A life's plans have no roles."""
    roles = plan.get("roles", {})
    return {
        name: rate for name, rate in plan["rates"].items() if roles.get(name, "sensor") == "sensor"
    }


def active_links(side: Document) -> list[Document]:
    """Those that the audit counts, the likeliest first. An unrounded plan has many more."""
    links = sorted(side["plan"]["links"], key=lambda link: -link["probability"])
    return links[: side.get("audit", side).get("links")]


def next_hops(side: Document) -> dict[str, dict[str, float]]:
    hops: dict[str, dict[str, float]] = {}
    for link in active_links(side):
        hops.setdefault(link["from"], {})[link["to"]] = link["probability"]
    return hops


def deaths(document: Document) -> dict[str, int]:
    """The round of each --fail, by id."""
    given = (text.rpartition("@") for text in document["settings"].get("fail", ()))
    return {name: int(round_) for name, _, round_ in given}


def listed(ids: Iterable[str]) -> str:
    """An id that holds the separator is quoted, as in CSV."""
    quoted = ('"' + name.replace('"', '""') + '"' if {*name} & {*';"'} else name for name in ids)
    return "; ".join(quoted)
