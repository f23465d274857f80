"""The table that ends a replay."""

from __future__ import annotations

from distsel.report.summary import LISTED, QUALITY, Document, number
from distsel.report.terminal import Parts, Table

PAPERS_RADIO = (
    "This is the paper's radio, which hears everyone at once. For a real one: distsel schedule."
)


def replay_summary(document: Document) -> Parts:
    def row(label: str, name: str, digits: int = 4) -> list[str]:
        low, high = (number(end, digits) for end in document["intervals"][name])
        known = document[name] is not None
        return [label, number(document[name], digits) if known else "-", f"{low} to {high}" * known]

    settings, quality = document["settings"], QUALITY[document["criterion"]]
    gamma = f" (gamma {document['gamma']:g})" if document["gamma"] else ""
    rows = [
        [f"{settings['slots']:,} slots, queues of {settings['queue']}", "", "95% interval"],
        [f"{quality}, planned{gamma}", number(document["planned_quality"], 4), ""],
        row(f"{quality} at the delivered rates", "quality"),
        row(f"{quality} of a drawn parameter's estimates", "estimated_quality", 3),
        row("share delivered", "delivery_ratio"),
        row("mean delay in slots", "mean_delay", 3),
    ]
    parts: Parts = [Table("What arrived", rows), PAPERS_RADIO, "", *_queues(document)]
    if "readings" in document:
        parts += ["", *_readings(document["readings"])]
    return [*parts, "", document["message"]] if document.get("message") else parts


def _queues(document: Document) -> Parts:
    nodes = sorted(document["nodes"], key=lambda node: -node["mean_queue"])
    rows = [["node", "mean queue", "measured", "delivered", "dropped here"]]
    for node in nodes[:LISTED]:
        rates = (f"{node[name]:.3g}" for name in ("measured_rate", "delivered_rate", "drop_rate"))
        rows.append([node["id"], f"{node['mean_queue']:.2f}", *rates])
    rest = f" {len(nodes) - LISTED:,} nodes with shorter queues are left out." * (
        len(nodes) > LISTED
    )
    return [Table("The queues", rows), f"The last three are in messages a slot.{rest}"]


def _readings(found: Document) -> Parts:
    low, high = found["random_range"]
    foretold = f"{found['expected_error']:.3g} was expected" if found.get("expected_error") else ""
    rows = [
        ["readings rebuilt from", "RMS error", ""],
        [f"the plan's {found['sensors']} sensors", f"{found['error']:.3g}", foretold],
        [
            "as many at random",
            f"{found['random_error']:.3g}",
            f"{low:.3g} to {high:.3g} in 90% of draws",
        ],
        ["the means alone", f"{found['no_sensors_error']:.3g}", ""],
    ]
    errors = found.get("by_sensor", {})
    worst = [f"{name} ({errors[name]:.3g})" for name in sorted(errors, key=errors.get)[:-6:-1]]
    lines = [f"The largest errors are at {', '.join(worst)}."] if worst else []
    if slots := found.get("slots_a_time"):
        lines.append(
            f"One row of the readings is taken to last {slots:g} slots, so a sensor that measures "
            "less often than that skips rows."
        )
    return [Table("The rebuilt readings", rows), *lines]
