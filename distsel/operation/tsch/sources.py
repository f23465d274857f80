"""Each mote's time source: a tree, grown from the access points by Prim's rule.

A link is safe if it is reliable enough, or carries enough data, that the mote would seldom lose its
clock. Safe links come first, and the others in the order of their risk. Among the safe ones, a
reliable link of the plan comes first, since the acknowledgements of its data cost nothing more.
Then the most reliable does.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict

import numpy as np

from central import Network
from distsel.errors import InputError
from distsel.node.contract import Indices, Mask, Vector
from distsel.operation.batteries import DAYS_A_YEAR, SECONDS_A_DAY
from distsel.operation.tsch.stock import KEEP_ALIVE_SECONDS
from distsel.options import ScheduleOptions

MONTH = SECONDS_A_DAY * DAYS_A_YEAR / 12
AIM = 0.1  # clocks lost in a month on one link. A mote also suffers those of its time source.
RELIABLE = 0.8  # there and back


def log_miss(chances: Vector) -> Vector:
    return np.log1p(-chances.clip(max=1 - 1e-16))


def tries_for_a_clock(both_ways: Vector) -> Vector:
    """How many tries a mote needs after each silence, to meet the aim."""
    return math.log(AIM * KEEP_ALIVE_SECONDS / MONTH) / log_miss(both_ways)


def time_sources(
    net: Network,
    planned: Mask,
    allowed: Mask,
    both_ways: Vector,
    packets: Vector,
    options: ScheduleOptions,
) -> Indices:
    """Each mote's link to its source, after that source's own. `packets` are those in a second.

    A link beyond the plan is taken only if both its ends have cells to spare.
    """
    ends = np.append(net.senders[planned], net.receivers[planned])
    degrees, most = np.bincount(ends, minlength=len(net.node_ids)), options.max_cells
    waiting = set(np.flatnonzero(degrees[: net.size]).tolist())
    tries = options.tries * (1 + np.floor(packets * KEEP_ALIVE_SECONDS))
    safety = (tries / tries_for_a_clock(both_ways)).clip(max=1)
    towards = defaultdict(list)
    for link in np.flatnonzero(allowed & (degrees[net.senders] > 0)).tolist():
        free = planned[link] and both_ways[link] >= RELIABLE
        offer = -safety[link], not free, -both_ways[link], not planned[link], link
        towards[net.receivers[link]].append(offer)

    offers = sorted(one for point in range(net.size, len(degrees)) for one in towards[point])
    tree = []
    while offers:
        *_, extra, link = heapq.heappop(offers)
        mote, source = net.senders[link], net.receivers[link]
        crowded = degrees[mote] + 1 >= most or 2 * (degrees[source] + 1) >= most
        if mote in waiting and not (extra and crowded):
            waiting.remove(mote)
            tree.append(link)
            degrees[[mote, source]] += extra
            for one in towards[mote]:
                heapq.heappush(offers, one)
    if waiting:
        raise InputError(
            f"Node {net.node_ids[min(waiting)]} is in the plan, but has no route to an access "
            "point from which to take its clock. Solve it again, with that node under --forbid."
        )
    return np.array(tree, dtype=np.intp)
