"""The short table that ends a run: the sensors' plan beside the central one."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from central.criteria import CRITERIA
from central.kinds import RULES
from distsel.report.routes import deaths, measuring, next_hops
from distsel.report.terminal import Parts, Table
from distsel.text import counted, some

Document = Mapping[str, Any]
QUALITY = {name: criterion.label for name, criterion in CRITERIA.items()}
LISTED = 12  # the most nodes that are printed
LEAN_LINKS = 5  # what each sensor uploads in the yardstick; more hardly make a plan sparser
LEAN = f"collect --best-links {LEAN_LINKS}"


def summary(document: Document) -> Parts:
    parts: Parts = []
    if "audit" in document:
        parts += ["", Table("The plan", _plans(document)), *_terms(document), ""]
        parts += _roles(document)
        if "rounds" in document:
            parts += ["", Table("What it cost to decide", _costs(document))]
            parts += _graph(document) + _verdict(document) + _faint_links(document)
    return [*parts, *filter(None, [document.get("message")])]


def _plans(document: Document) -> list[list[str]]:
    settings, reference = document["settings"], document.get("reference")
    distributed, rules = "rounds" in document, RULES[settings["problem"]]
    sides = [document, reference] if reference else [document]
    solver = settings.get("solver", "reweighted")
    central = "central" if solver == "reweighted" or settings["relaxed"] else solver
    rows = [["", settings["method"] if distributed else central]]
    if reference:
        rows[0].append(central)

    def add(label: str, cell: Callable[[Document], str]) -> None:
        rows.append([label, *map(cell, sides)])

    relaxed = document.get("relaxed") or {}
    if relaxed and not settings["relaxed"]:
        costs = relaxed["objective"], *([reference["relaxed_objective"]] if reference else [])
        rows.append(["relaxed cost", *map(number, costs)])
        if relaxed.get("error") is not None:
            rows.append(["relaxed error", f"{relaxed['error']:.1e}"])
    add("cost", lambda side: number(side["objective"]))
    if weighted := document["weighted_objective"] != document["objective"]:
        add("cost with batteries", lambda side: number(side["weighted_objective"]))
    if rules.has_gamma:
        label = f"{QUALITY[settings['criterion']]} (gamma {document['scenario']['gamma']:g})"
        add(label, lambda side: number(side["audit"]["quality"]))
    add("active sensors", lambda side: str(side["audit"]["sensors"]))
    if rules.has_relays:
        add("relays", lambda side: str(side["audit"]["relays"]))
    if rules.has_routes:
        add("active links", lambda side: str(side["audit"]["links"]))
    if not settings["relaxed"]:
        add("l0 objective", lambda side: f"{side['audit']['l0_objective']:g}")
        if weighted and document.get("weighted_l0_objective"):
            add("l0 objective with batteries", lambda side: number(side["weighted_l0_objective"]))
        if any("optimality" in side for side in sides):
            add("its lower bound", _bound)
        if reference:
            for part in ("sensors", "links"):
                rows.append([f"{part} in both plans", str(reference[f"shared_{part}"])])
    elif relaxed.get("error") is not None:
        rows.append(["error", f"{relaxed['error']:.1e}"])
    if proof := document.get("proof"):
        rows.append(["proven relaxed gap", _gap(proof["relaxed_gap"])])
    add("audit", lambda s: "passed" if s["audit"]["passed"] else _failure(s["audit"]))
    if seconds := document.get("seconds"):
        spans = [seconds["rounds"]] if distributed else []
        if reference or not distributed:
            spans.append(seconds["reference"])
        rows.append(["seconds to compute", *(f"{span:.2f}" for span in spans)])
    return rows


def _costs(document: Document) -> list[list[str]]:
    traffic, busiest = document["traffic"], document["traffic"]["busiest"]
    rows = [
        ["rounds", f"{document['rounds']:,}"],
        ["messages", f"{traffic['messages']:,}"],
        ["payload bytes", f"{traffic['payload_bytes']:,}"],
        ["joules", f"{traffic['joules']:.4g}"],
        ["busiest sensor's joules", f"{busiest['joules']:.3g}"],
        ["share of its battery", f"{100 * busiest['battery_share']:.2g}%"],
    ]
    if "air_seconds" in traffic:
        rows.append(["least time on the air", duration(traffic["air_seconds"])])
    headings = ["cost of deciding", document["settings"]["method"]]
    if cost := _collecting(document):
        theirs = [f"{cost[name]:,}" for name in ("rounds", "messages", "payload_bytes")]
        share = 100 * cost["busiest_joules"] / document["settings"]["battery_joules"]
        theirs += [f"{cost['joules']:.4g}", f"{cost['busiest_joules']:.3g}", f"{share:.2g}%"]
        theirs += [duration(cost["air_seconds"])] if "air_seconds" in cost else []
        rows = [[*row, cell] for row, cell in zip(rows, theirs, strict=True)]
        headings.append(f"best {LEAN_LINKS} links" if _has_lean(document) else "collect")
    return [headings, *rows]


def _has_lean(document: Document) -> bool:
    """An older result has only the cost of collecting every link."""
    return "lean_collect" in document.get("reference", {})


def _collecting(document: Document) -> Document:
    """The cost of the yardstick, unless this run is the yardstick itself."""
    settings, lean = document["settings"], _has_lean(document)
    cost = document.get("reference", {}).get("lean_collect" if lean else "collect", {})
    itself = settings.get("method") == "collect" and (
        not lean or settings["best_links"] == LEAN_LINKS
    )
    return cost if cost.get("finished", True) and not itself else {}


def times_collecting(document: Document) -> str | None:
    """The run's joules over the yardstick's."""
    theirs, ours = _collecting(document).get("joules"), document["traffic"]["joules"]
    return times(ours / theirs) if document["status"] == "converged" and theirs and ours else None


def _verdict(document: Document) -> list[str]:
    if not (shown := times_collecting(document)):
        return []
    lines = [
        f"Deciding took {shown} times the energy of collecting the data and solving centrally."
    ]
    if _has_lean(document):
        lines.append(f"There, each sensor uploads its best {LEAN_LINKS} links: --method {LEAN}.")
    return lines


def _graph(document: Document) -> list[str]:
    if not (graph := document.get("graph")):
        return []
    return [
        f"The consensus graph has {counted(graph['edges'], 'pair')}, a mean degree of "
        f"{graph['mean_degree']:.3g} and a spectral gap of {graph['spectral_gap']:.3g}."
    ]


def _faint_links(document: Document) -> list[str]:
    if not (faint := document.get("traffic", {}).get("faint_links")):
        return []
    links, floor = counted(faint["count"], "faint link"), f"{faint['below']:g}"
    retries = ", or limit the repeats with --max-retries" * (
        document["settings"]["channel"] == "arq"
    )
    return [
        f"{links}, of reliability below {floor}, took {faint['share']:.0%} of the joules.",
        f"Set them aside with --min-reliability {floor}{retries}.",
    ]


def duration(seconds: float) -> str:
    unit, size = ("h", 3600) if seconds >= 7200 else ("min", 60) if seconds >= 120 else ("s", 1)
    return f"{seconds / size:.3g} {unit}"


def times(ratio: float) -> str:
    return f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.2g}"


def _gap(gap: float | None) -> str:
    return "none" if gap is None else f"{gap:.1e}"


def _bound(side: Document) -> str:
    if "optimality" not in side:
        return ""
    return number(side["optimality"]["lower_bound"]) + " (proven)" * side["optimality"]["proven"]


def _failure(audit: Document) -> str:
    return "no route" if audit["violation"] == 0 else f"off by {number(audit['violation'], 2)}"


def _roles(document: Document) -> Parts:
    plan, hops = document["plan"], next_hops(document)
    rates = measuring(plan)
    nodes = [*sorted(rates, key=lambda name: -rates[name]), *plan["relays"]]
    lines: Parts = [f"measuring: {some(nodes[: len(rates)], LISTED) or 'nobody'}"]
    if plan["relays"]:
        lines.append(f"relaying: {some(plan['relays'], LISTED)}")
    if dead := deaths(document):
        lines.append(
            f"died: {some([f'{name} in round {n:,}' for name, n in dead.items()], LISTED)}"
        )
    rows = [["node", "rate", "sends to (probability in a slot)" if hops else ""]]
    for name in nodes[:LISTED]:
        onward = [f"{to} ({chance:.2g})" for to, chance in hops.get(name, {}).items()]
        rows.append([name, f"{rates[name]:.3g}" if name in rates else "relay", some(onward, 4)])
    if nodes:
        lines.insert(0, Table("Who does what", rows, "left"))
    if len(nodes) > LISTED:
        lines.append(f"and {len(nodes) - LISTED:,} more. --out lists them all in plan.csv.")
    return lines


def _terms(document: Document) -> list[str]:
    settings = document["settings"]
    lines = [
        "The cost is the paper's convex objective, which grows with rates and link probabilities.",
        "A rate is how often a sensor measures, as a share of the most that it can.",
    ]
    if not settings["relaxed"]:
        lines.append(
            f"The l0 objective counts the {RULES[settings['problem']].counted}: less is sparser."
        )
    return lines


def number(value: float | None, digits: int = 6) -> str:
    return "inf" if value is None else f"{value:.{digits}g}"
