"""Each sensor's neighbour table, cut from the problem before the run starts.

Groups of sensors that cannot hear each other meet through the access points, which are wired
together. Each group's best uplink is its gateway, and the access points keep a tunnel between
that and the best gateway of all. A tunnel is an edge that carries messages and no data.

Where sensors may die, there is one more hub than there may be deaths, and every sensor with an
uplink has a spare tunnel to each. Spares count as weak links, so they are opened only in need.

Where the access points take part in a method, they have edges of their own, and no tunnels.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from central import Problem
from distsel.node.addresses import join, split
from distsel.node.contract import IN, OUT, Block, Indices, Vector
from distsel.radio.channel import Channel, Paths

# Groups that hear each other worse than this get a tunnel, if their uplinks are better.
AUDIBLE = 0.1


@dataclass(frozen=True, eq=False)
class Topology:
    """All the edges, ordered by owner and then by peer."""

    problem: Problem
    owners: Indices
    peers: Indices
    reverses: Indices  # the edge that comes back; itself, where there is none
    links: Indices  # the network's link that leaves along the edge, or -1
    lowest: Vector  # reliabilities, out and in
    highest: Vector
    paths: Paths
    qualities: Vector

    def cut(
        self, nodes: Indices, channel: Channel, given_peers: Indices | None
    ) -> tuple[Block, Paths, Indices]:
        """What these nodes, in ascending order, know of themselves; and their edges."""
        net = self.problem.network
        first, last = (np.searchsorted(self.owners, nodes + k) for k in (0, 1))
        rows = np.repeat(np.arange(len(nodes)), last - first)
        edges = first[rows] + np.arange(len(rows)) - np.searchsorted(rows, rows)
        paths = Paths(
            self.paths.names[edges], self.paths.tunnels[edges], self.paths.reliabilities[edges]
        )

        def own(per_sensor: Vector) -> Vector:
            """An access point has zeros."""
            values = per_sensor[np.minimum(nodes, net.size - 1)]
            values[nodes >= net.size] = 0
            return values

        lowest, highest = self.lowest[edges], self.highest[edges]
        block = Block(
            addresses=nodes,
            ids=np.array([net.node_ids[node] for node in nodes], dtype=object),
            regressors=own(net.scaled_regressors),
            max_rates=own(net.max_rates),
            min_rates=own(self.problem.min_rates),
            batteries=own(net.batteries * self.problem.alive),
            owners=rows,
            peers=self.peers[edges],
            reliabilities=np.column_stack([lowest[:, OUT], highest[:, IN]]),
            opposite_reliabilities=np.column_stack([highest[:, OUT], lowest[:, IN]]),
            qualities=self.qualities[edges],
            losses=channel.repeated_losses(paths),
            frame_losses=channel.frame_losses(paths),
            given_peers=np.isin(paths.names, () if given_peers is None else given_peers),
        )
        return block, paths, edges


def build_topology(problem: Problem, computer: bool = False, deaths: int = 0) -> Topology:
    net, alive = problem.network, problem.alive
    links = np.flatnonzero(alive[net.senders] & (net.at_receivers(alive.astype(float), 1.0) > 0))
    names = join(net.senders[links], net.receivers[links])
    uplinks = np.zeros(net.size)
    up = links[net.receivers[links] >= net.size]
    np.maximum.at(uplinks, net.senders[up], net.reliabilities[up])

    tunnel_names = spare_names = names[:0]
    if not computer:
        heard = _heard(problem, links)
        tunnel_names = _tunnels(heard, uplinks)
        if deaths:
            spare_names = np.setdiff1d(_spare_tunnels(heard, uplinks, deaths + 1), tunnel_names)
            tunnel_names = np.append(tunnel_names, spare_names)
    downlink_names = join(net.receivers[up], net.senders[up]) if computer else names[:0]
    edge_names = np.unique(np.concatenate([names, tunnel_names, downlink_names]))
    owners, peers = split(edge_names)
    edge_links = np.full(len(edge_names), -1)
    edge_links[np.searchsorted(edge_names, names)] = links
    between = (peers < net.size) | computer
    back = np.arange(len(owners))
    back[between] = np.searchsorted(edge_names, join(peers, owners)[between])

    def along(per_link: Vector) -> Vector:
        return np.append(per_link, 0.0)[edge_links]

    def both_ways(per_link: Vector) -> Vector:
        return np.column_stack([along(per_link), along(per_link)[back] * between])

    lowest, highest = (
        both_ways(problem.lowest_reliabilities),
        both_ways(problem.highest_reliabilities),
    )
    # A link that may deliver nothing carries no data, so its receiver need not plan for any.
    highest[:, IN] *= lowest[:, IN] > 0

    # An access point's downlink is taken to be as good as the uplink.
    chances = along(net.reliabilities)
    chances = np.where(owners < net.size, chances, chances[back])
    hops = np.ones((len(owners), 2, 2))
    hops[:, 0, 0], hops[:, 0, 1] = chances, chances[back]
    tunnels = np.isin(edge_names, tunnel_names)
    hops[tunnels, 0], hops[tunnels, 1] = (uplinks[ends[tunnels], None] for ends in (owners, peers))
    paths = Paths(edge_names, tunnels, hops)
    qualities = hops.prod(axis=1).min(axis=1)
    qualities = np.where(np.isin(edge_names, spare_names), qualities.clip(max=AUDIBLE), qualities)
    return Topology(problem, owners, peers, back, edge_links, lowest, highest, paths, qualities)


def _heard(problem: Problem, links: Indices) -> sparse.csr_array:
    """For each pair of sensors, the worse direction's reliability."""
    net = problem.network
    links = links[net.receivers[links] < net.size]
    ends = net.senders[links], net.receivers[links]
    heard = sparse.csr_array((net.reliabilities[links], ends), shape=(net.size, net.size))
    return heard.minimum(heard.T)


def _spare_tunnels(heard: sparse.csr_array, uplinks: Vector, hubs: int) -> Indices:
    names = []
    for hub in np.argsort(-uplinks, kind="stable")[:hubs]:
        better = heard[[hub]].toarray()[0] < np.minimum(uplinks * uplinks[hub], AUDIBLE)
        others = np.setdiff1d(np.flatnonzero(better), hub)
        names += [join(others, hub), join(hub, others)]
    return np.concatenate(names)


def _tunnels(heard: sparse.csr_array, uplinks: Vector) -> Indices:
    hub, ranked = int(uplinks.argmax()), np.argsort(-uplinks, kind="stable")
    gateways = [hub]
    for floor in (AUDIBLE, 0.0):
        _, groups = connected_components(heard > floor, directed=False)
        best = ranked[np.unique(groups[ranked], return_index=True)[1]]
        gateways += best[
            (uplinks[best] > floor) & ~np.isin(groups[best], groups[gateways])
        ].tolist()
    others = np.array(gateways[1:], dtype=np.intp)
    return np.append(join(others, hub), join(hub, others))
