"""The links that get cells, and the data on them.

A node gives each packet to one next hop, in fixed shares. It tries until an acknowledgement comes
back, or its tries are used up.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve

from central import Network, Plan
from distsel.node.contract import Indices, Vector
from distsel.operation.batteries import period_of
from distsel.operation.tsch.sources import log_miss, time_sources
from distsel.options import ScheduleOptions


class Links:
    """The plan's links, and those to time sources. Arrays count what happens in a period."""

    def __init__(
        self,
        net: Network,
        plan: Plan,
        heard: sparse.csr_array,
        options: ScheduleOptions,
        *,
        beyond_the_plan: bool,
    ) -> None:
        """`heard` is the scenario's reliabilities. A time source may lie `beyond_the_plan`."""
        self.net, self.most_tries, self.period = net, options.tries, period_of(net, options)
        self.readings, planned = plan.rates * net.max_rates, plan.link_probabilities > 0
        carried = plan.link_probabilities * net.reliabilities
        shares = carried / np.bincount(net.senders, carried)[net.senders].clip(1e-300)
        loads = self._loads(shares)
        self.delivery_ratio = min(float(loads[net.size :].sum() / self.readings.sum()), 1.0)

        known_backs = heard[net.receivers, net.senders]
        backs = np.where(known_backs > 0, known_backs, net.reliabilities)
        both_ways, packets = net.reliabilities * backs, loads[net.senders] * shares
        allowed = planned | (beyond_the_plan & (both_ways > 0))
        clocks = time_sources(net, planned, allowed, both_ways, packets / self.period, options)
        used = np.union1d(np.flatnonzero(planned), clocks)
        self.clocks = np.searchsorted(used, clocks)  # a mote's link comes after its time source's

        self.senders, self.receivers = net.senders[used], net.receivers[used]
        self.ends = np.column_stack([self.senders, self.receivers])
        self.motes = np.unique(self.senders)
        self.chances, self.backs = net.reliabilities[used], backs[used]
        self.both_ways = both_ways[used]
        self.assumed_backs = int((known_backs[used] == 0).sum())
        self.shares, self.packets = shares[used], packets[used]
        self.needs = plan.link_probabilities[used] / self.backs  # in cells
        self.tries_a_frame = self._within_tries(self.both_ways) / self.both_ways
        self.hearing = self._among_the_radios(heard)
        self.neighbours = (self.hearing > 0).sum(axis=0)  # that each node can hear

    def at_radios(self, values: Vector | Indices) -> NDArray[Any]:
        """For each node, the sum over the links that start or end at it."""
        return np.bincount(self.ends.ravel(), np.repeat(values, 2), len(self.net.node_ids))

    def _loads(self, shares: Vector) -> Vector:
        """The packets that each node has to pass on."""
        net, count = self.net, len(self.net.node_ids)
        passed = shares * self._within_tries(net.reliabilities)
        onward = sparse.csc_array((passed, (net.receivers, net.senders)), shape=(count, count))
        own = np.pad(self.readings, (0, count - net.size))
        return spsolve(sparse.eye_array(count, format="csc") - onward, own)

    def _within_tries(self, chances: Vector) -> Vector:
        return -np.expm1(self.most_tries * log_miss(chances))

    def _among_the_radios(self, heard: sparse.csr_array) -> sparse.csr_array:
        """Only the plan's motes and the access points are on. An unknown way back is assumed."""
        on = np.arange(heard.shape[0]) >= self.net.size
        on[self.motes] = True
        keep = sparse.diags_array(on.astype(float))
        return sparse.csr_array(keep @ (heard + heard.T - heard.T * (heard > 0)) @ keep)
