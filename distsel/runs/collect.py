"""`collect`, the baseline: send everything to the access points, solve there, send the plan back.

The centre does the work, so this is no distributed method. Its traffic is laid out here from
outside, round by round, and booked on the same ledger as any other method's:

1. Each sensor broadcasts one beacon with the cost of its route, as a collection tree needs. The
   routes are those with the fewest expected transmissions.
2. Each sensor waits for its children, and sends its own record and theirs to its parent.
3. The plan goes back down. Each node sends each child the entries of the child's subtree, or an
   empty message that tells the subtree to stay off.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from central import Plan, Problem
from distsel.methods.consensus.setup.election import STRONG
from distsel.node.addresses import join, split
from distsel.node.contract import Indices, Vector
from distsel.radio.channel import Channel, Paths
from distsel.radio.ledger import Hardware, Ledger, joules_by_sensor
from distsel.radio.wire import COUNT_BYTES, TAG_BYTES

# Records are in single precision, which is more than any reliability is known to.
BEACON = np.dtype([("cost", "<f4"), ("parent", "<u2")])
LINK = np.dtype([("peer", "<u2"), ("value", "<f4")])
ENTRY = np.dtype([("address", "<u2"), ("links", "<u2"), ("rate", "<f4")])


def sensor_record(problem: Problem) -> np.dtype[np.void]:
    own = [("regressor", "<f4", (problem.network.dimension,)), ("limits", "<f4", (3,))]
    return np.dtype([("address", "<u2"), ("links", "<u2"), *own])


def collect(
    problem: Problem, plan: Plan, channel: Channel, hardware: Hardware
) -> tuple[Vector, Vector]:
    """Each round's totals; and each sensor's joules, with the access points' last."""
    size = problem.network.size
    heard = _hearing(problem)
    owners, peers = (ends.astype(np.intp) for ends in heard.nonzero())
    hops = np.ones((len(owners), 2, 2))
    if len(owners):
        hops[:, 0, 0], hops[:, 0, 1] = heard[owners, peers], heard[peers, owners]
    paths = Paths(join(owners, peers), np.zeros(len(owners), dtype=bool), hops)
    ledger = Ledger(owners, heard.shape[0], paths, channel, hardware, rounds=1)

    ends = owners.astype(np.int32), peers.astype(np.int32)  # all that SciPy 1.13's Dijkstra takes
    costs = sparse.csr_array((1 / hops[:, 0].prod(axis=1), ends), shape=heard.shape)
    points = np.arange(size, heard.shape[0])
    lengths, parents, _ = dijkstra(costs, indices=points, min_only=True, return_predecessors=True)
    depths = np.zeros(len(parents), dtype=np.intp)
    for node in np.argsort(lengths):
        depths[node] = depths[parents[node]] + 1 if parents[node] >= 0 else 0

    totals = []
    for round_, (edges, payloads, broadcast) in enumerate(
        _schedule(problem, plan, paths, parents.astype(np.intp), depths), 1
    ):
        ledger.note(0, edges, payloads + TAG_BYTES, broadcast)
        totals.append(ledger.settle(round_)[:, 0])
    return np.array(totals), joules_by_sensor(ledger.joules, owners, peers, size)


def _hearing(problem: Problem) -> sparse.csr_array:
    """The reliability from each live node to each other. A downlink is as good as its uplink."""
    net, alive = problem.network, problem.alive.astype(float)
    live = alive[net.senders] * net.at_receivers(alive, 1.0) > 0
    up = live & (net.receivers >= net.size)
    ends = (
        np.append(net.senders[live], net.receivers[up]),
        np.append(net.receivers[live], net.senders[up]),
    )
    chances = np.append(net.reliabilities[live], net.reliabilities[up])
    heard = sparse.csr_array((chances, ends), shape=(len(net.node_ids),) * 2)
    heard.sort_indices()
    return heard


def _schedule(
    problem: Problem, plan: Plan, paths: Paths, parents: Indices, depths: Indices
) -> Iterator[tuple[Indices, Indices, bool]]:
    """Each round's edges, their payloads, and whether they are broadcasts."""
    net = problem.network
    owners, peers = split(paths.names)
    levels = [np.flatnonzero(depths == depth) for depth in range(1, depths.max() + 1)]
    near = paths.reliabilities[:, 0].min(axis=1) >= STRONG
    near |= (parents[owners] == peers) | (parents[peers] == owners)
    routed = (parents >= 0) | (np.arange(len(parents)) >= net.size)
    for depth in range(len(levels) + 1):
        edges = np.flatnonzero(near & routed[owners] & (depths[owners] == depth))
        yield edges, np.full(len(edges), BEACON.itemsize), True

    link_bytes = LINK.itemsize + 4 * bool(problem.reliability_sigmas)
    data = sensor_record(problem).itemsize + link_bytes * net.sum_out(np.ones(len(net.senders)))
    used = net.sum_out((plan.link_probabilities > 0).astype(float))
    answer = ENTRY.itemsize * (problem.awake(plan) > 0) + LINK.itemsize * used
    up, down = (np.pad(own, (0, len(parents) - net.size)).astype(np.intp) for own in (data, answer))
    for nodes in reversed(levels):
        edges = np.searchsorted(paths.names, join(nodes, parents[nodes]))
        yield edges, up[nodes] + COUNT_BYTES, False
        for subtree in (up, down):
            np.add.at(subtree, parents[nodes], subtree[nodes])
    for nodes in levels:
        edges = np.searchsorted(paths.names, join(parents[nodes], nodes))
        yield edges, down[nodes] + COUNT_BYTES, False
