"""Deal the sensors out to the hosts, and put what the hosts report back together."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from central import Plan, Problem
from distsel.engines.host import Job, Share
from distsel.node.addresses import join
from distsel.node.contract import Indices, Mask, Observed, ProgressReport, Vector
from distsel.radio.ledger import joules_by_sensor
from distsel.radio.topology import Topology, build_topology


class Bill(NamedTuple):
    """A run's joules."""

    by_sensor: Vector  # and last the access points'
    by_edge: Vector  # for what was sent along it, at both ends
    qualities: Vector  # of those edges


class Layout:
    def __init__(self, problem: Problem, hosts: int, job: Job) -> None:
        self._topology = topology = build_topology(problem, job.computer, len(job.deaths))
        self._size = problem.network.size
        groups = [np.sort(group) for group in np.array_split(_nearby_first(topology, hosts), hosts)]
        if job.computer:
            groups[0] = np.append(groups[0], np.arange(self._size, len(problem.network.node_ids)))
        cuts = [topology.cut(group, job.channel, job.given_peers) for group in groups]
        self._nodes = np.concatenate(groups)
        self._edges = np.concatenate([edges for _, _, edges in cuts])

        host_of, place = np.full((2, len(self._edges)), -1)
        for host, (_, _, edges) in enumerate(cuts):
            host_of[edges], place[edges] = host, np.arange(len(edges))
        between, back = (topology.peers < self._size) | job.computer, topology.reverses
        self.shares = [
            Share(block, paths, np.where(between, host_of[back], -1)[edges], place[back[edges]])
            for block, paths, edges in cuts
        ]
        self._links = topology.links[self._edges]

    def by_sensor(self, parts: Sequence[Vector | Indices]) -> Vector:
        values = np.zeros(len(self._nodes))
        values[self._nodes] = np.concatenate(parts)
        return values[: self._size]

    def plan(self, parts: Iterable[tuple[Vector, Vector]]) -> Plan:
        """From each host's rates and probabilities."""
        rates, probabilities = zip(*parts, strict=True)
        links = np.zeros(len(self._topology.problem.network.senders) + 1)
        # The edges that carry no data land on the spare last entry.
        links[self._links] = np.concatenate(probabilities)
        return Plan(self.by_sensor(rates), links[:-1])

    def values(self, parts: Sequence[Observed]) -> Observed:
        """From each host's by row, all of them by address."""
        values: dict[str, dict[int, Vector]] = {}
        for share, part in zip(self.shares, parts, strict=True):
            addresses = share.block.addresses.tolist()
            for name, by_row in part.items():
                values.setdefault(name, {}).update((addresses[r], by_row[r]) for r in by_row)
        return {name: dict(sorted(values[name].items())) for name in sorted(values)}

    def pairs(self, parts: Sequence[Mask]) -> Indices:
        """From each host's marks on its edges: the addresses of the pairs in which both mark."""
        topology, edges = self._topology, self._edges[np.concatenate(parts)]
        ends = np.array([topology.owners[edges], topology.peers[edges]])
        return ends[:, (ends[0] < ends[1]) & np.isin(topology.reverses[edges], edges)]

    def plan_in(self, report: ProgressReport) -> Plan:
        topology, rates = self._topology, np.zeros(self._size)
        rates[list(report.rates)] = list(report.rates.values())
        links = np.zeros(len(topology.problem.network.senders))
        edges = np.searchsorted(
            topology.paths.names, [join(*ends) for ends in report.probabilities]
        )
        links[topology.links[edges]] = list(report.probabilities.values())
        return Plan(rates, links)

    def bill(self, accounts: Sequence[Vector]) -> Bill:
        """From each host's ledger."""
        topology, spent = self._topology, np.zeros((3, len(self._edges)))
        spent[:, self._edges] = np.hstack(accounts)
        by_sensor = joules_by_sensor(spent, topology.owners, topology.peers, self._size)
        return Bill(by_sensor, spent.sum(axis=0), topology.qualities)


def _nearby_first(topology: Topology, hosts: int) -> Indices:
    """An order in which neighbours are close, so that few links cross between hosts."""
    size = topology.problem.network.size
    if hosts in (1, size):
        return np.arange(size)
    between = np.maximum(topology.owners, topology.peers) < size
    ends = topology.owners[between], topology.peers[between]
    graph = sparse.csr_matrix((np.ones(between.sum()), ends), shape=(size, size))
    return np.asarray(reverse_cuthill_mckee(graph, symmetric_mode=True), dtype=np.intp)
