"""A round's exchange between the ranks that host radio neighbours.

Each edge that leaves a rank has a fixed slot, with a flag and a record for every topic. A rank
swaps one buffer of slots with each neighbouring rank in every round, on persistent requests. An
unset flag is the radio's silence: it keeps the ranks in step, and carries nothing.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from distsel.engines.host import Share
from distsel.node.contract import Inbox, Post
from distsel.radio.wire import Topics


class NeighbourExchange:
    def __init__(self, communicator: MPI.Comm, share: Share, topics: Topics) -> None:
        rank, hosts = communicator.rank, share.far_hosts
        self._far_edges, self._inside = share.far_edges, hosts == rank
        self._mixed = bool(self._inside.any())
        leaving = np.flatnonzero((hosts >= 0) & ~self._inside)
        # Slots go out in the order of the receiver's edges.
        self._arriving = leaving[np.argsort(hosts[leaving], kind="stable")]
        departing = leaving[np.lexsort((share.far_edges[leaving], hosts[leaving]))]
        self._slots = np.zeros(len(hosts), dtype=np.intp)
        self._slots[departing] = np.arange(len(departing))

        slot = np.dtype([("sent", "?", (len(topics),)), *topics.items()], align=True)
        outgoing, incoming = np.zeros(len(leaving), slot), np.zeros(len(leaving), slot)
        self._sent, self._received = outgoing["sent"], incoming["sent"]
        self._outgoing = {t: (self._sent[:, k], outgoing[t]) for k, t in enumerate(topics)}
        self._incoming = [(t, self._received[:, k], incoming[t]) for k, t in enumerate(topics)]

        peers, firsts = np.unique(hosts[self._arriving], return_index=True)
        self._requests = [
            start([part.view(np.uint8), MPI.BYTE], int(peer))
            for start, slots in (
                (communicator.Recv_init, incoming),
                (communicator.Send_init, outgoing),
            )
            for peer, part in zip(peers, np.split(slots, firsts[1:]), strict=False)
        ]

    def __call__(self, posts: Sequence[Post]) -> Inbox:
        inbox: dict[str, Post] = {}
        self._sent.fill(False)
        for post in posts:
            if self._mixed:
                inside = self._inside[post.edges]
                if inside.any():
                    edges = self._far_edges[post.edges[inside]]
                    inbox[post.topic] = Post(post.topic, edges, post.records[inside])
                post = post.only(~inside)
            flags, records = self._outgoing[post.topic]
            slots = self._slots[post.edges]
            flags[slots], records[slots] = True, post.records

        MPI.Prequest.Startall(self._requests)
        MPI.Prequest.Waitall(self._requests)

        for place in np.logical_or.reduce(self._received).nonzero()[0]:
            topic, flags, records = self._incoming[place]
            slots = flags.nonzero()[0]
            edges, records = self._arriving[slots], records[slots]
            if topic in inbox:
                edges = np.concatenate([inbox[topic].edges, edges])
                records = np.concatenate([inbox[topic].records, records])
            inbox[topic] = Post(topic, edges, records)
        return inbox

    def close(self) -> None:
        for request in self._requests:
            request.Free()
