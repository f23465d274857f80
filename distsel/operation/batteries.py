"""What a plan draws from each battery, and what it delivers.

A node's charge in a slot is

    sense rbar_i r_i + send sum_p S_ip + (receive - idle) sum_p S_pi R_pi + idle (links in) + sleep

where S_ip is how often the link is really tried. That is less than T_ip where the plan has
headroom, since a node with nothing to send stays silent.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from central import Network, Plan
from distsel.errors import InputError
from distsel.node.contract import Vector
from distsel.options import BatteryOptions, LifetimeOptions, PeriodOptions

SECONDS_A_DAY, DAYS_A_YEAR = 86_400, 365.25
SHELF_YEARS = 10  # about what makers promise for an alkaline cell that is never used


class Flows(NamedTuple):
    """A plan's traffic in the long run, with long queues. A node drops what it cannot send."""

    delivered_rates: Vector  # each sensor's rate, times the share of its data that arrives
    tries: Vector  # S_ip, a link each


def flows(net: Network, plan: Plan) -> Flows:
    used = np.flatnonzero(plan.link_probabilities)
    senders, receivers = net.senders[used], np.minimum(net.receivers[used], net.size)
    carried = (plan.link_probabilities * net.reliabilities)[used]
    capacity, own = np.bincount(senders, carried, net.size), plan.rates * net.max_rates
    load, arriving = own, np.append(np.zeros(net.size), 1.0)
    for _ in range(10 * len(used)):  # the longest route's hops, unless the plan has a loop
        shares = carried / np.maximum(capacity, load).clip(1e-300)[senders]
        before = np.append(load, arriving)
        load = own + np.bincount(receivers, shares * load[senders], net.size + 1)[:-1]
        arriving[:-1] = np.bincount(senders, shares * arriving[receivers], net.size)
        if np.abs(np.append(load, arriving) - before).max() < 1e-9:
            break
    busy = load / np.maximum(capacity, load).clip(1e-300)
    return Flows(plan.rates * arriving[:-1], plan.link_probabilities * busy[net.senders])


def charges(net: Network, options: LifetimeOptions, rates: Any, tries: Any, listened: Any) -> Any:
    """Microcoulombs a slot, without sleep. For arrays, and for CVXPY's expressions."""
    nodes = sparse.eye_array(len(net.node_ids), format="csc")[: net.size]
    leaves, enters = nodes[:, net.senders], nodes[:, net.receivers]
    hearing = max(options.receive_acked_uc - options.idle_uc, 0.0) * net.reliabilities
    return (
        sparse.diags_array(options.sense_uc * net.max_rates) @ rates
        + (options.send_acked_uc * leaves + enters @ sparse.diags_array(hearing)) @ tries
        + options.idle_uc * enters @ listened
    )


def period_of(net: Network, options: PeriodOptions) -> float:
    """The seconds in one slot of the paper's model."""
    if not options.read_every:
        return options.period
    if "period" in options.model_fields_set:
        raise InputError("--read-every sets the period, so it cannot go with --period. Keep one.")
    return options.read_every * float(net.max_rates.max())


def batteries_a_day(microamperes: Any, options: BatteryOptions) -> Any:
    """The share of a full battery that a steady current takes in a day."""
    return 1e-6 * microamperes * options.volts * SECONDS_A_DAY / options.battery_joules


def shelf_remark(days: float) -> str | None:
    if (years := days / DAYS_A_YEAR) <= SHELF_YEARS:
        return None
    return (
        f"A life of {years:,.0f} years is past a battery's shelf life, about {SHELF_YEARS} years, "
        "which would end it first. Self-discharge is not counted."
    )
