"""From a result to its schedule.

The paper's radio can receive from everyone at once. So the plan is kept, and time is stretched: one
slot of the paper's model becomes a *period* of many radio slots. In a period, link i -> p needs
T_ip / R_pi cells, since a frame whose acknowledgement is lost takes another cell.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from central.feasibility import round_up
from central.kinds import RULES
from distsel.documents.plans import plan_from
from distsel.documents.result import Result
from distsel.documents.schedule import Schedule
from distsel.errors import InputError
from distsel.operation.batteries import batteries_a_day
from distsel.operation.tsch.advice import advice
from distsel.operation.tsch.clocks import clock_losses, keep_alives
from distsel.operation.tsch.duties import currents
from distsel.operation.tsch.links import Links
from distsel.operation.tsch.packing import CHANNEL, Slotframe
from distsel.operation.tsch.sizing import LONGEST_SECONDS, Sizer
from distsel.operation.tsch.stock import ACK_WAIT_MS
from distsel.operation.tsch.trial import Trial
from distsel.options import RadioOptions, ScheduleOptions, overlay
from distsel.validation import validate

if TYPE_CHECKING:
    pass


def schedule_plan(result: Result, given: Mapping[str, Any]) -> Schedule:
    """The result brings its own charges, battery and voltage."""
    document, scenario = result.to_dict(), result.scenario
    _refuse_unfit(document)
    options = validate(ScheduleOptions, overlay(ScheduleOptions, document["settings"], given))
    _refuse_unfit_slot(options.slot_ms, document["settings"])
    net, slot = scenario.network, options.slot_ms / 1000
    plan, heard = plan_from(document["plan"], net), scenario.reliability_matrix()
    planned, extended = (
        Sizer(Links(net, plan, heard, options, beyond_the_plan=beyond), options)
        for beyond in (False, True)
    )
    shortest = planned.shortest_period()
    links, frame, trial = extended.roomy() or planned.roomy() or planned.bare()
    period, ids = links.period, net.node_ids
    held = links.at_radios(frame.counts()).astype(int) + 1
    delays = {"typical": trial.typical_delay, "worst": trial.worst_delay}
    found = {
        "slots": frame.slots,
        "periods": frame.slots * slot / period,
        "period": period,
        "shortest_period": shortest,
        "period_bound": planned.period_bound,
        "delivery_ratio": links.delivery_ratio * (1 - trial.overflow),
        "hopping_channels": frame.cells[:, CHANNEL].max() + 1,
        "delay": {name: slots and round(slots * slot, 6) for name, slots in delays.items()},
        "cells": [
            {
                "slot": at,
                "channel": channel,
                "from": ids[links.senders[link]],
                "to": ids[links.receivers[link]],
            }
            for at, channel, link in frame.cells.tolist()
        ],
        "nodes": _nodes(links, frame, trial, options),
        "access_points": {ids[i]: {"cells": held[i]} for i in range(net.size, len(ids))},
    }
    found |= {
        "message": advice(found, links, trial.overflow, options),
        "criterion": document["settings"]["criterion"],
        "plan": document["plan"],
    }
    return Schedule.holding(found, scenario, options)


def _nodes(
    links: Links, frame: Slotframe, trial: Trial, options: ScheduleOptions
) -> dict[str, Any]:
    net, ids, slot = links.net, links.net.node_ids, options.slot_ms / 1000
    keeping_alive = keep_alives(links, frame, trial, slot)
    losses = clock_losses(links, frame, trial, slot, keeping_alive)
    drawn, upkeep = currents(links, frame, keeping_alive, options)
    drains, sources = batteries_a_day(drawn, options), dict(links.ends[links.clocks].tolist())
    held = links.at_radios(frame.counts()).astype(int) + 1
    nodes: dict[str, Any] = {
        ids[i]: {
            "read_every": links.period / links.readings[i] if links.readings[i] else None,
            "next_hops": {},
            "days": net.batteries[i] / drains[i] if drains[i] else math.inf,
            "microamperes": drawn[i],
            "time_source": ids[sources[i]],
            "cells": held[i],
            "upkeep_share": upkeep[i] / drawn[i] if drawn[i] else 0.0,
            "clock_losses": losses[i],
        }
        for i in links.motes
    }
    for (i, p), share in zip(links.ends, links.shares, strict=True):
        nodes[ids[i]]["next_hops"][ids[p]] = share
    return nodes


def _refuse_unfit_slot(slot_ms: float, settings: Mapping[str, Any]) -> None:
    """By the radio that the result was priced with, if it was."""
    radio = validate(RadioOptions, overlay(RadioOptions, settings, {}))
    size = radio.frame_payload + radio.frame_overhead + radio.ack_bytes
    least, most = 8000 * size / radio.bit_rate + ACK_WAIT_MS, 1000 * LONGEST_SECONDS / 3
    if slot_ms < least:
        raise InputError(
            f"--slot-ms is {slot_ms:g}, but a full frame, the wait and its acknowledgement take "
            f"{least:.4g} ms at {radio.bit_rate / 1000:g} kbit/s. Give --slot-ms "
            f"{round_up(least):g} or more."
        )
    if slot_ms > most:
        raise InputError(
            f"--slot-ms is {slot_ms:g}, but a mote needs a cell every {LONGEST_SECONDS} s to keep "
            f"its clock. Give --slot-ms {most:g} or less."
        )


def _refuse_unfit(document: Mapping[str, Any]) -> None:
    settings, status = document["settings"], document["status"].replace("_", " ")
    if not document["plan"]["rates"]:
        raise InputError(f"This result has no plan ({status}). Schedule one that has.")
    if not RULES[settings["problem"]].has_routes:
        raise InputError("This result has no routes. Solve it without --problem sensors.")
    if settings["relaxed"]:
        raise InputError(
            "This result is of the relaxed problem, whose many faint links would each need a "
            "cell. Solve it again with --no-relaxed."
        )
    if not document.get("verified"):
        unverified = "is unverified" + f" ({status})" * (status != "converged")
        why = (
            unverified
            if document["audit"]["passed"] or status != "converged"
            else "fails the audit"
        )
        raise InputError(f"This result's plan {why}, so it may not deliver. Solve it again.")
