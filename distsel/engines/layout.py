"""Deal the sensors out to the hosts, and put what the hosts report back together."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from central import Plan
from distsel.engines.host import Share
from distsel.node.contract import Indices, Vector
from distsel.radio.channel import Channel
from distsel.radio.ledger import joules_by_sensor
from distsel.radio.topology import Topology


class Layout:
    def __init__(self, topology: Topology, hosts: int, channel: Channel) -> None:
        self._topology, size = topology, topology.problem.network.size
        groups = [np.sort(group) for group in np.array_split(_nearby_first(topology, hosts), hosts)]
        cuts = [topology.cut(group, channel) for group in groups]
        self._sensors = np.concatenate(groups)
        self._edges = np.concatenate([edges for _, _, edges in cuts])

        host_of, place = np.full((2, len(self._edges)), -1)
        for host, (_, _, edges) in enumerate(cuts):
            host_of[edges], place[edges] = host, np.arange(len(edges))
        between, back = topology.peers < size, topology.reverses
        self.shares = [
            Share(block, paths, np.where(between, host_of[back], -1)[edges], place[back[edges]])
            for block, paths, edges in cuts
        ]
        self._links = topology.links[self._edges]

    def by_sensor(self, parts: Sequence[Vector | Indices]) -> Vector:
        values = np.zeros(len(self._sensors))
        values[self._sensors] = np.concatenate(parts)
        return values

    def plan(self, parts: Iterable[tuple[Vector, Vector]]) -> Plan:
        """From each host's rates and probabilities."""
        rates, probabilities = zip(*parts, strict=True)
        links = np.zeros(len(self._topology.problem.network.senders) + 1)
        links[self._links] = np.concatenate(probabilities)  # tunnels land on the spare last entry
        return Plan(self.by_sensor(rates), links[:-1])

    def joules(self, accounts: Sequence[Vector]) -> Vector:
        topology, spent = self._topology, np.zeros((3, len(self._edges)))
        spent[:, self._edges] = np.hstack(accounts)
        return joules_by_sensor(spent, topology.owners, topology.peers, len(self._sensors))


def _nearby_first(topology: Topology, hosts: int) -> Indices:
    """An order in which neighbours are close, so that few links cross between hosts."""
    size = topology.problem.network.size
    if hosts in (1, size):
        return np.arange(size)
    between = topology.peers < size
    ends = topology.owners[between], topology.peers[between]
    graph = sparse.csr_matrix((np.ones(between.sum()), ends), shape=(size, size))
    return np.asarray(reverse_cuthill_mckee(graph, symmetric_mode=True), dtype=np.intp)
