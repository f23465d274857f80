"""What a page opens with: its answer in a sentence, and the few figures that matter."""

from __future__ import annotations

from typing import NamedTuple

from central.kinds import RULES
from distsel.report.comparison import cell, finished, remark, size_measure
from distsel.report.lifetime import days
from distsel.report.routes import Document
from distsel.report.schedule import delay, has_upkeep, weakest_first
from distsel.report.summary import QUALITY, duration, times, times_collecting
from distsel.text import counted

ENDINGS = {
    "infeasible": "No plan exists for this network.",
    "no_plan": "The solver found no plan, though one may exist.",
    "round_limit": "The round limit came before the sensors stopped, so their plan is unverified.",
    "interrupted": "The run was interrupted, so its plan is unverified.",
}


class Answer(NamedTuple):
    sentence: str
    figures: list[tuple[str, str]]  # each value, and what it is
    message: str | None  # what the command itself had to say


def kind_of(document: Document) -> str:
    return str(document["format"]).removeprefix("distsel-").partition("/")[0]


def answer(document: Document) -> Answer:
    tellers = {
        "result": _result,
        "comparison": _comparison,
        "replay": _replay,
        "schedule": _schedule,
        "lifetime": _life,
    }
    return Answer(*tellers[kind_of(document)](document), document.get("message"))


Told = tuple[str, list[tuple[str, str]]]


def _figure(value: float | None, form: str = ".3g") -> str:
    return "none" if value is None else format(value, form)


def _result(document: Document) -> Told:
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
        figures.append((_figure(audit["quality"], ".4g"), allowed))
    size, name = ("objective", "cost") if settings["relaxed"] else ("l0_objective", "plan size")
    ours, *theirs = (
        (side | side["audit"])[size] for side in (document, document.get("reference")) if side
    )
    central = f", where the central solver has {theirs[0]:.4g}" if theirs else ""
    figures.append((_figure(ours, ".4g"), name + central))
    if "rounds" in document:
        ratio = times_collecting(document)
        beside = f", or {ratio} times as much as to collect the data" if ratio else ""
        figures.append((f"{document['rounds']:,}", "rounds of messages"))
        figures.append((f"{cell(document['traffic']['joules'])} J", f"to decide{beside}"))
    return sentence, figures


def best_value(document: Document) -> Document | None:
    """The row of a comparison that spent least."""
    size = size_measure(document)[0]
    return min(finished(document), key=lambda row: (row["joules"], row[size]), default=None)


def _comparison(document: Document) -> Told:
    if not (cheapest := best_value(document)):
        return ENDINGS.get(document["status"], "No way to decide gave a plan."), []
    rows, (size, heading) = finished(document), size_measure(document)
    best = min(rows, key=lambda row: (round(row[size], 6), row["joules"]))
    quality = "lowest cost" if document["settings"]["relaxed"] else "sparsest plan"
    sentence = f"The cheapest way to decide is {cheapest['name']}, and "
    if best is cheapest:
        sentence += f"it also finds the {quality}."
    else:
        ratio = times(best["joules"] / cheapest["joules"])
        sentence += f"{best['name']} finds the {quality} for {ratio} times its energy."
    dearest = max(document["rows"], key=lambda row: row["joules"] or 0)
    trouble = "" if dearest["verified"] else f" ({remark(dearest)})"
    sound = " for a verified plan" * any(not row["verified"] for row in document["rows"])
    lowest = f"the lowest {heading}{sound}; the cheapest way has {cell(cheapest[size])}"
    return sentence, [
        (
            f"{cell(cheapest['joules'])} J",
            f"the least{sound or ' to decide'}, by {cheapest['name']}",
        ),
        (f"{cell(dearest['joules'])} J", f"the most, by {dearest['name']}{trouble}"),
        (cell(best[size]), lowest),
    ]


def _replay(document: Document) -> Told:
    share, quality, gamma = (document[key] for key in ("delivery_ratio", "quality", "gamma"))
    sentence = f"{_figure(share, '.1%')} of the measurements arrive"
    figures = [(_figure(document["mean_delay"]), "slots of delay, on average")]
    if gamma:
        excess = float("inf") if quality is None else quality / gamma - 1
        missed = f"misses gamma by {excess:.1%}" if quality else "cannot be made"
        sentence += f", and the estimate {missed if excess > 0 else 'meets gamma'}"
        allowed = f"{QUALITY[document['criterion']]}, where {gamma:.4g} is allowed"
        figures.insert(0, (_figure(quality, ".4g"), allowed))
    if not (found := document.get("readings")):
        return f"{sentence}.", figures
    error, sensors = _figure(found["error"]), counted(found["sensors"], "sensor")
    figures = [(_figure(found["random_error"]), "the error with as many sensors at random")]
    if found.get("expected_error"):
        figures.insert(0, (_figure(found["expected_error"]), "the error that was expected"))
    figures.append((_figure(share, ".1%"), "of the measurements arrive"))
    return f"The plan's {sensors} rebuild all the readings with an RMS error of {error}.", figures


def _schedule(document: Document) -> Told:
    nodes = document["nodes"].values()
    life = min(filter(None, (node["days"] for node in nodes)), default=None)
    fastest = min(filter(None, (node["read_every"] for node in nodes)), default=0)
    sentence = f"On this schedule, {document['delivery_ratio']:.1%} of the readings should arrive"
    figures = [
        (duration(fastest), "between the readings of the fastest sensor"),
        (f"{len(document['cells']):,}", f"cells, in a slotframe of {document['slots']:,} slots"),
        (f"{document['period']:.3g} s", f"a period; {document['shortest_period']:.3g} s would do"),
    ]
    if has_upkeep(document):
        share = document["nodes"][weakest_first(document)[0]]["upkeep_share"]
        figures[2:] = [
            (delay(document, "typical"), f"of typical delay; {delay(document, 'worst')} at worst"),
            (f"{share:.0%}", "of the first battery goes on upkeep"),
        ]
    lasting = f", and the first battery lasts {days(life)} days." if life else "."
    return sentence + lasting, figures


def _life(document: Document) -> Told:
    lived, bound = document["days"], document["bound_days"]
    sentence = f"The network meets gamma for {days(lived)} days"
    if document.get("status", "converged") != "converged":
        sentence = f"The life was cut short after {days(lived)} days"
    elif bound:
        sentence += f", which is {lived / bound:.0%} of the bound on any policy"
    return f"{sentence}.", [
        (days(document["first_death_days"]), "days until the first battery is empty"),
        (f"{len(document['epochs']):,}", "plans in all"),
        (f"{cell(document['deciding_joules'])} J", "spent on deciding"),
    ]
