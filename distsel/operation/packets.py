"""The paper's slotted model, with finite queues.

In each slot a node that holds a message sends its oldest to p with probability T_ip. It arrives
with probability R_ip, and otherwise stays. Then sensor i measures with probability rbar_i r_i. A
message that meets a full queue is dropped.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from central import Network, Plan
from distsel.errors import InputError
from distsel.kernel import bind
from distsel.node.contract import Indices

MOST_HELD = 20_000_000  # places in all the queues together


class Batch(NamedTuple):
    """What happened in some slots, with a column for each node of the plan."""

    lengths: Indices  # of its windows
    delivered: Indices  # [window, source]
    measured: Indices
    dropped: Indices  # at the node's own queue
    queued: Indices  # the queue's length, summed over the slots
    delay: Indices  # summed over the delivered messages from that source


class Packets:
    def __init__(self, net: Network, plan: Plan, queue: int, seed: int) -> None:
        links = np.flatnonzero(plan.link_probabilities > 0)
        links = links[np.argsort(net.senders[links], kind="stable")]
        senders, receivers = net.senders[links], net.receivers[links]
        inner = receivers < net.size
        self.nodes = np.unique(
            np.concatenate([np.flatnonzero(plan.rates), senders, receivers[inner]])
        )
        size = len(self.nodes)
        if size * queue > MOST_HELD:
            raise InputError(
                f"--queue {queue} is too long for {size:,} nodes. Try {MOST_HELD // size}."
            )
        starts = np.append(np.searchsorted(senders, self.nodes), len(links))
        chances = np.split((plan.link_probabilities * net.reliabilities)[links], starts[1:-1])
        self._clock = np.array([0, np.random.default_rng(seed).integers(2**63)], dtype=np.intp)
        self._fixed = {
            "measuring": (plan.rates * net.max_rates)[self.nodes],
            "starts": starts,
            "reaching": np.concatenate([own.cumsum() for own in chances]),
            "receivers": np.where(inner, np.searchsorted(self.nodes, receivers), -1),
            "clock": self._clock,
            "packets": np.zeros((size, queue, 2), dtype=np.intp),
            "queues": np.zeros((size, 2), dtype=np.intp),
            "flying": np.zeros((size, 3), dtype=np.intp),
        }
        self._sizes = {"nodes": size, "links": len(links), "room": queue}

    def run(self, slots: int, windows: int = 1) -> Batch:
        ends = np.arange(1, windows + 1) * slots // windows
        delivered = np.zeros((windows, len(self.nodes)), dtype=np.intp)
        counts = np.zeros((len(self.nodes), 4), dtype=np.intp)
        arrays = {"ends": self._clock[0] + ends, "delivered": delivered, "counts": counts}
        bind("carry", windows=windows, **self._sizes, **self._fixed, **arrays)()
        return Batch(np.diff(ends, prepend=0), delivered, *counts.T)
