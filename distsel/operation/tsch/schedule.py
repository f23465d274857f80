"""From a result to its schedule.

The paper's radio can receive from everyone at once. So the plan is kept, and time is stretched: one
slot of the paper's model becomes a *period* of many radio slots. In a period, link i -> p needs
T_ip / R_pi cells, since a frame whose acknowledgement is lost takes another cell.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field
from scipy import sparse

from central.feasibility import round_up
from distsel.errors import InputError
from distsel.node.contract import Indices, Vector
from distsel.operation.batteries import period_of, shelf_remark
from distsel.operation.tsch.duties import TRIES, Duties
from distsel.operation.tsch.packing import LINK, SLOT, Packer, spread
from distsel.options import ScheduleOptions, overlay
from distsel.report.routes import listed
from distsel.report.schedule import schedule_summary
from distsel.report.terminal import Parts
from distsel.runs.result import Result, plan_from
from distsel.runs.saved import Columns, Saved, Stored
from distsel.text import counted
from distsel.validation import NonNegative, Positive, validate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_SLOTS = 65_535  # in a slotframe, whose size IEEE 802.15.4 holds in two bytes
PERIODS = (20, 50, 100, 200, 500, 1000, 2000, 5000)  # in a slotframe: the fewest that round well
ROUNDING = 1.02  # what whole numbers of cells may add to the busiest bottleneck
SPARE = 1.5  # a link's cells over its tries, where there is room: enough for short queues
RESIDUE = 1e-6  # of a cell, which the solver's own error may add
ENOUGH = 0.995  # of the readings; a schedule that delivers less gets advice


class _Cell(Stored):
    slot: int
    channel: int
    sender: str = Field(alias="from")
    to: str


class _Node(Stored):
    read_every: Positive | None
    next_hops: dict[str, NonNegative]
    days: NonNegative | None
    microamperes: NonNegative


class _Shape(Stored):
    slots: int
    periods: Positive
    period: Positive
    shortest_period: Positive
    period_bound: Positive
    delivery_ratio: NonNegative
    cells: list[_Cell]
    nodes: dict[str, _Node]
    settings: dict[str, Any]
    scenario: dict[str, Any]


class Schedule(Saved):
    """The cells of a slotframe, and what each node does."""

    NAME, TABLES, FIGURES, SHAPE = "schedule", ("cells", "nodes"), ("slotframe",), _Shape

    def _summary(self) -> Parts:
        return schedule_summary(self._document)

    def figures(self) -> dict[str, Figure]:
        from distsel.report.slotframe import slotframe_figure

        return {"slotframe": slotframe_figure(self._document)}

    def _tables(self) -> Mapping[str, Columns]:
        cells, nodes = self._document["cells"], self._document["nodes"]
        hops = [node["next_hops"] for node in nodes.values()]
        return {
            "cells": {
                key: [cell[key] for cell in cells] for key in ("slot", "channel", "from", "to")
            },
            "nodes": {
                "id": list(nodes),
                "read_every": [node["read_every"] for node in nodes.values()],
                "next_hops": list(map(listed, hops)),
                "shares": ["; ".join(map(str, shares.values())) for shares in hops],
                **{key: [node[key] for node in nodes.values()] for key in ("days", "microamperes")},
            },
        }


def schedule_plan(result: Result, given: Mapping[str, Any]) -> Schedule:
    """The result brings its own charges, battery and voltage."""
    document, scenario = result.to_dict(), result.scenario
    _refuse_unfit(document)
    options = validate(ScheduleOptions, overlay(ScheduleOptions, document["settings"], given))
    net, plan = scenario.network, plan_from(document["plan"], scenario.network)
    period, slot = period_of(net, options), options.slot_ms / 1000

    used, heard = np.flatnonzero(plan.link_probabilities), scenario.reliability_matrix()
    ends = np.column_stack([net.senders[used], net.receivers[used]])
    backs = heard[ends[:, 1], ends[:, 0]]
    assumed, backs = int((backs == 0).sum()), np.where(backs > 0, backs, net.reliabilities[used])
    needs, duties = plan.link_probabilities[used] / backs, Duties(net, plan, backs)
    packer = Packer(ends, sparse.csr_array(heard + heard.T), needs, options.channels)

    periods, tightest = _tightest(packer, needs)
    shortest = round_up(_length(tightest) * slot / periods * (1 - 1e-12), 4)
    if period < shortest * (1 - 1e-9):
        every = round_up(shortest / net.max_rates.max(), 4)
        raise InputError(
            f"A period of {period:g} s is too short for this plan: the shortest that works is "
            f"{shortest:g} s. Give --period {shortest:g} or --read-every {every:g}, or more."
        )

    slots = math.floor(periods * period / slot + 1e-6)
    if slots > MOST_SLOTS:  # fewer periods, and whole ones if even one fits
        slots = math.floor(MOST_SLOTS * slot // period * period / slot + 1e-6) or MOST_SLOTS
    periods = round(slots * slot / period, 9)
    needed = _whole(periods * needs)
    cells = packer.pack(needed, (_whole(periods * SPARE * duties.tries) - needed).clip(0), slots)
    if _length(cells) > slots:  # by rounding. The tightest slotframe serves any longer period.
        cells, slots = tightest, _length(tightest)
        periods = round(slots * slot / period, 9)

    cells_a_period = np.bincount(cells[:, LINK], minlength=len(used)) / periods
    nodes, ids = duties.nodes(cells_a_period, period, options), net.node_ids
    remarks = [
        f"The way back is not known for {counted(assumed, 'link')}, so acknowledgements are taken "
        "to arrive as often as data does." * bool(assumed),
        f"Faint links lose {1 - duties.delivery_ratio:.1%} of the readings, even in {TRIES} tries. "
        "To avoid them, solve it again with --min-reliability 0.5."
        * (duties.delivery_ratio < ENOUGH),
        shelf_remark(min(node["days"] for node in nodes.values())),
    ]
    found = {
        "slots": slots,
        "periods": int(periods) if periods == int(periods) else periods,
        "period": period,
        "shortest_period": shortest,
        "period_bound": packer.least_slots(needs) * slot,
        "delivery_ratio": duties.delivery_ratio,
        "cells": [
            {"slot": at, "channel": channel, "from": ids[ends[link, 0]], "to": ids[ends[link, 1]]}
            for at, channel, link in spread(cells, slots).tolist()
        ],
        "nodes": nodes,
        "message": " ".join(filter(None, remarks)) or None,
        "criterion": document["settings"]["criterion"],
        "plan": document["plan"],
    }
    return Schedule.holding(found, scenario, options)


def _refuse_unfit(document: Mapping[str, Any]) -> None:
    settings, status = document["settings"], document["status"].replace("_", " ")
    if not document["plan"]["rates"]:
        raise InputError(f"This result has no plan ({status}). Schedule one that has.")
    if settings["problem"] == "sensors":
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


def _whole(cells: Vector) -> Indices:
    return np.ceil(cells - RESIDUE).clip(1).astype(np.intp)


def _length(cells: Indices) -> int:
    return int(cells[-1, SLOT]) + 1


def _tightest(packer: Packer, needs: Vector) -> tuple[float, Indices]:
    """The periods in a slotframe, and its needed cells with no slot to spare."""
    least = packer.least_slots(needs)
    most = MOST_SLOTS / 2 / least  # which leaves room for rounding
    fitting = [min(count, most) for count in PERIODS]
    fine = (q for q in fitting if packer.least_slots(_whole(q * needs)) <= ROUNDING * q * least)
    periods = next(fine, fitting[-1])
    cells = packer.pack(_whole(periods * needs))
    if _length(cells) > MOST_SLOTS:
        raise InputError("This plan needs more slots than a slotframe has. Allow more --channels.")
    return periods, cells
