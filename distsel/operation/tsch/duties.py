"""What each node does under a schedule, and what that takes from its battery.

A node gives each packet to one next hop, in fixed shares. It tries until an acknowledgement comes
back, or up to TRIES times.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from central import Network, Plan
from distsel.node.contract import Vector
from distsel.operation.batteries import batteries_a_day
from distsel.options import ScheduleOptions

TRIES = 8  # one, and the 7 retries that IEEE 802.15.4 allows at most


class Duties:
    """Arrays have an entry for each of the plan's links, and count what happens in a period."""

    def __init__(self, net: Network, plan: Plan, backs: Vector) -> None:
        """`backs` is the chance that each link's acknowledgement gets back."""
        used, self._net = np.flatnonzero(plan.link_probabilities), net
        self._senders, self._receivers = senders, receivers = net.senders[used], net.receivers[used]
        self._readings, chances = plan.rates * net.max_rates, net.reliabilities[used]
        carried = plan.link_probabilities[used] * chances
        self._shares = carried / np.bincount(senders, carried)[senders]

        passed, count = self._shares * _within_tries(chances), len(net.node_ids)
        onward = sparse.csc_array((passed, (receivers, senders)), shape=(count, count))
        own = np.pad(self._readings, (0, count - net.size))
        loads = spsolve(sparse.eye_array(count, format="csc") - onward, own)
        self.delivery_ratio = min(float(loads[net.size :].sum() / own.sum()), 1.0)
        both_ways = chances * backs
        self.tries = loads[senders] * self._shares * _within_tries(both_ways) / both_ways
        self._arrivals = self.tries * chances

    def nodes(self, cells: Vector, period: float, options: ScheduleOptions) -> dict[str, Any]:
        """By id. A cell with nothing to send costs its sender nothing."""
        net, readings, arrivals = self._net, self._readings, self._arrivals
        listening = options.receive_acked_uc * arrivals + options.idle_uc * (cells - arrivals)
        charges = np.bincount(self._senders, options.send_acked_uc * self.tries, net.size)
        charges += np.bincount(self._receivers, listening, net.size)[: net.size]
        currents = (charges + options.sense_uc * readings) / period + options.sleep_ua
        drains = batteries_a_day(currents, options)
        nodes = {
            net.node_ids[i]: {
                "read_every": period / readings[i] if readings[i] else None,
                "next_hops": {},
                "days": net.batteries[i] / drains[i] if drains[i] else math.inf,
                "microamperes": currents[i],
            }
            for i in np.unique(self._senders)
        }
        for i, p, share in zip(self._senders, self._receivers, self._shares, strict=True):
            nodes[net.node_ids[i]]["next_hops"][net.node_ids[p]] = share
        return nodes


def _within_tries(chances: Vector) -> Vector:
    return -np.expm1(TRIES * np.log1p(-chances.clip(max=1 - 1e-16)))
