"""A result: the document of docs/formats.md, and what can be made of it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from central.kinds import RULES
from distsel.documents.plans import StoredPlan
from distsel.documents.saved import Columns, Saved, Stored
from distsel.files import read_json
from distsel.observing.iterates import iterates_table
from distsel.observing.messages import MessageFile
from distsel.options import CentralOptions
from distsel.report.page.contents import Answer, Contents, Framer, series, spaced, step_at
from distsel.report.routes import Document, deaths, listed, measuring, next_hops
from distsel.report.terminal import Parts, Table
from distsel.report.wording import (
    ENDINGS,
    LEAN,
    LEAN_LINKS,
    LISTED,
    QUALITY,
    cell,
    duration,
    number,
    or_none,
    times,
)
from distsel.scenarios.scenario import RESULT_FORMAT, Scenario
from distsel.text import counted, some

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.figure import Figure

NO_FRAMES = "This result holds no earlier plans, so the network is that of the last round."
CAPTIONS = {
    "consensus": (
        "The sensors draw together",
        "Each sensor keeps its own copy of the price of information, and hears only its "
        "neighbours' copies. As the copies agree, the rates settle.",
    ),
    "convergence": (
        "How the run converged",
        "First the sensors solve the relaxed problem, whose errors should fall. A whole plan is "
        "then made sparse, which raises its cost a little. Errors are clipped at 1e-7 and at 100.",
    ),
    "tradeoff": ("What each further sensor buys", "The lowest gamma found for each budget."),
}


class _Shape(Stored):
    status: str
    plan: StoredPlan
    settings: dict[str, Any]
    scenario: dict[str, Any]


class Result(Saved):
    """How a solve ended, with its plan, costs, trace, scenario and settings."""

    NAME, TABLES, SHAPE = "result", ("trace", "plan"), _Shape
    CAPTIONS = CAPTIONS
    FIGURES = "convergence", "network", "tradeoff"
    ON_REQUEST = "iterates.csv", "messages.csv", "consensus.png", "consensus.pdf"
    _messages: MessageFile | None = None  # too large for the document

    def with_messages(self, messages: MessageFile | None) -> Result:
        self._messages = messages
        return self

    @classmethod
    def new(
        cls, scenario: Scenario, options: CentralOptions, status: str, found: Mapping[str, Any]
    ) -> Result:
        plan: dict[str, Any] = {"rates": {}, "links": [], "relays": []}
        empty = {"status": status, "verified": False, "plan": plan, "objective": None}
        return cls.holding(empty | dict(found), scenario, options)

    @classmethod
    def at(cls, source: object) -> Result | None:
        """The result that stands in for a scenario, if `source` is one or the path of one."""
        if isinstance(source, str | PathLike):
            path = Path(source)
            stored = path.is_dir() or read_json(path).get("format") == RESULT_FORMAT
            return cls.load(path) if stored else None
        return source if isinstance(source, Result) else None

    @property
    def status(self) -> str:
        """converged, round_limit, infeasible, no_plan or interrupted."""
        return str(self._document["status"])

    @property
    def objective(self) -> float | None:
        """The unweighted convex cost of the plan; None if there is no plan."""
        return self._document["objective"]

    @property
    def rates(self) -> dict[str, float]:
        """By id, for the sensors that measure."""
        return dict(self._document["plan"]["rates"])

    @property
    def scenario(self) -> Scenario:
        return Scenario(self._document["scenario"])

    def to_graph(self) -> nx.DiGraph:
        """Every node, with `role`, `rate` and `pos`; and the plan's links, with `probability`."""
        import networkx as nx

        plan, scenario, graph = self._document["plan"], self.scenario, nx.DiGraph()
        for name in scenario.network.sensor_ids:
            role = plan.get("roles", {}).get(name, "off")
            graph.add_node(name, role=role, rate=plan["rates"].get(name, 0.0))
        graph.add_nodes_from(scenario.network.access_point_ids, role="access_point", rate=0.0)
        nx.set_node_attributes(graph, {n: tuple(p) for n, p in scenario.positions.items()}, "pos")
        for link in plan["links"]:
            graph.add_edge(link["from"], link["to"], probability=link["probability"])
        return graph

    def __repr__(self) -> str:
        return f"status: {self.status}\n{super().__repr__()}"

    def figures(self) -> dict[str, Figure]:
        """Of `consensus`, `convergence`, `network` and `tradeoff`, those that it has data for."""
        from distsel.report.consensus import consensus_figure
        from distsel.report.convergence import convergence_figure
        from distsel.report.network import network_figure
        from distsel.report.tradeoff import tradeoff_figure

        document, figures = self._upgraded, {}
        if "copies" in document:
            figures["consensus"] = consensus_figure(document)
        if "trace" in document:
            figures["convergence"] = convergence_figure(document)
        if "audit" in document:
            figures["network"] = network_figure(document, self.scenario)
        if "tradeoff" in document:
            figures["tradeoff"] = tradeoff_figure(document)
        return figures

    def _tables(self) -> Mapping[str, Columns]:
        plan = plan_table(self._upgraded) if "audit" in self._upgraded else {}
        iterates = iterates_table(self._upgraded.get("iterates"))
        return {"trace": self._document.get("trace", {}), "plan": plan, "iterates": iterates}

    def tables(self) -> dict[str, Columns]:
        return super().tables() | ({"messages": self._messages.columns()} if self._messages else {})

    def _streams(self) -> Mapping[str, Iterable[bytes]]:
        return {"messages.csv": self._messages.pieces()} if self._messages else {}

    def _summary(self) -> Parts:
        document = self._upgraded
        parts: Parts = []
        if "audit" in document:
            parts += ["", Table("The plan", _plans(document)), *_terms(document), ""]
            parts += _roles(document)
            if "rounds" in document:
                parts += ["", Table("What it cost to decide", _costs(document))]
                parts += _graph(document) + _verdict(document) + _faint_links(document)
        return [*parts, *filter(None, [document.get("message")])]

    def _answer(self) -> Answer:
        document = self._upgraded
        if "audit" not in document:
            return ENDINGS.get(document["status"], ENDINGS["no_plan"]), []
        audit, settings, scenario = document["audit"], document["settings"], document["scenario"]
        total, parts = len(scenario["sensors"]), [counted(audit["links"], "link")]
        parts = [counted(audit["relays"], "relay")] * bool(audit["relays"]) + parts
        using = f", using {' and '.join(parts)}" * RULES[settings["problem"]].has_routes
        plan = f"{audit['sensors']:,} of {counted(total, 'sensor')}"
        verb = "measures" if audit["sensors"] == 1 else "measure"
        sentence = f"In the {'relaxed ' * settings['relaxed']}plan, {plan} {verb}{using}."
        if not document["verified"]:
            why = "is unverified" if audit["passed"] else "fails the audit. Do not use it"
            sentence = ENDINGS.get(document["status"], f"The plan {why}.")

        figures = []
        if RULES[settings["problem"]].has_gamma:
            allowed = f"{QUALITY[settings['criterion']]}, where {scenario['gamma']:.4g} is allowed"
            figures.append((or_none(audit["quality"], ".4g"), allowed))
        size, name = ("objective", "cost") if settings["relaxed"] else ("l0_objective", "plan size")
        ours, *theirs = (
            (side | side["audit"])[size] for side in (document, document.get("reference")) if side
        )
        central = f", where the central solver has {theirs[0]:.4g}" if theirs else ""
        figures.append((or_none(ours, ".4g"), name + central))
        if "rounds" in document:
            ratio = times_collecting(document)
            beside = f", or {ratio} times as much as to collect the data" if ratio else ""
            figures.append((f"{document['rounds']:,}", "rounds of messages"))
            figures.append((f"{cell(document['traffic']['joules'])} J", f"to decide{beside}"))
        return sentence, figures

    def _contents(self, frame: Framer) -> Contents:
        document = self._upgraded
        settings = document["settings"]
        solver = "relaxed" if settings["relaxed"] else settings["solver"]
        central = f"central ({solver})"
        ending = document["status"].replace("_", " ")
        if ending == "converged" and not document["verified"]:
            ending = "unverified" if document["audit"]["passed"] else "its plan fails the audit"
        if "trace" not in document:
            what = "Refused before the run" if "rounds" in document else "A central solve"
            view = {"title": central, "frames": [frame(document)]}
            return {
                "title": f"{what}: {ending}",
                "views": [view],
            }
        trace, earlier = document["trace"], document["frames"]
        last = len(trace["round"]) - 1
        place = {round_: k for k, round_ in enumerate(trace["round"])}
        rows = [*(place[one["round"]] for one in earlier), last] if earlier else spaced(last + 1)
        views = [{"title": settings["method"], "frames": [*earlier, frame(document)]}]
        if "reference" in document:
            views.append({"title": central, "frames": [frame(document["reference"])]})
        label, name = "Error in the relaxed problem", "error"
        if "reference" not in document:
            label, name = "Constraint violation in the relaxed problem", "violation"
        errors = [trace[name][k] for k in rows]
        for step, k in enumerate(rows if document.get("relaxed") else ()):
            # A sparse plan costs more than the relaxed optimum, and that is no error.
            if k == last or trace["stage"][k] in ("reweighting", "rounding"):
                errors[step] = document["relaxed"].get(name)
        return {
            "title": f"A run of {settings['method']}: {ending}",
            "views": views,
            "axis": "round",
            "steps": [
                step_at(n := trace["round"][k], f"round {n:,}: {trace['stage'][k]}") for k in rows
            ],
            "series": [
                series(label, errors, log=True),
                series("Joules so far", [trace["joules"][k] for k in rows]),
            ],
            "facts": {"joules to decide, in all": document["traffic"]["joules_by_sensor"]},
            "deaths": deaths(document),
            "note": "" if earlier else NO_FRAMES,
        }


def plan_table(document: Document) -> dict[str, list[Any]]:
    """The columns of plan.csv."""
    plan, hops = document["plan"], next_hops(document)
    points = [node["id"] for node in document["scenario"]["access_points"]]
    ids = [*(node["id"] for node in document["scenario"]["sensors"]), *points]
    roles = (
        plan["roles"]
        | dict.fromkeys(deaths(document), "dead")
        | dict.fromkeys(points, "access_point")
    )
    spent = document.get("traffic", {}).get("joules_by_sensor", {})
    return {
        "id": ids,
        "role": [roles.get(name, "off") for name in ids],
        "rate": [plan["rates"].get(name, 0.0) for name in ids],
        "next_hops": [listed(hops.get(name, ())) for name in ids],
        "probabilities": ["; ".join(map(str, hops.get(name, {}).values())) for name in ids],
        "joules": [spent.get(name) for name in ids],
    }


def _plans(document: Document) -> list[list[str]]:
    settings, reference = document["settings"], document.get("reference")
    distributed, rules = "rounds" in document, RULES[settings["problem"]]
    sides = [document, reference] if reference else [document]
    solver = settings["solver"]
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
    if timed := traffic["air_seconds"] is not None:
        rows.append(["least time on the air", duration(traffic["air_seconds"])])
    headings = ["cost of deciding", document["settings"]["method"]]
    if cost := _collecting(document):
        theirs = [f"{cost[name]:,}" for name in ("rounds", "messages", "payload_bytes")]
        share = 100 * cost["busiest_joules"] / document["settings"]["battery_joules"]
        theirs += [f"{cost['joules']:.4g}", f"{cost['busiest_joules']:.3g}", f"{share:.2g}%"]
        theirs += [duration(cost["air_seconds"])] if timed else []
        rows = [[*row, cell] for row, cell in zip(rows, theirs, strict=True)]
        headings.append(f"best {LEAN_LINKS} links" if _has_lean(document) else "collect")
    return [headings, *rows]


def _has_lean(document: Document) -> bool:
    """If not, the yardstick is to collect every link."""
    return bool(document.get("reference", {}).get("lean_collect"))


def _collecting(document: Document) -> Document:
    """The cost of the yardstick, unless this run is the yardstick itself."""
    settings, lean = document["settings"], _has_lean(document)
    cost = document.get("reference", {}).get("lean_collect" if lean else "collect", {})
    itself = settings.get("method") == "collect" and (
        not lean or settings["best_links"] == LEAN_LINKS
    )
    return cost if cost.get("finished") and not itself else {}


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
