"""A round's exchange between the ranks that host radio neighbours.

Each edge that leaves a rank has a fixed slot, with a flag and a record for every topic. A rank
swaps one buffer of slots with each neighbouring rank in every round, on persistent requests. An
unset flag is the radio's silence: it keeps the ranks in step, and carries nothing. A rank that says
it is leaving is swapped with no more.

Records of any length fit no slot, so a method that has them swaps a parcel of posts instead.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from mpi4py import MPI

from distsel.engines.host import LEAVING, Share
from distsel.engines.waiting import Swap, wait
from distsel.kernel import bind
from distsel.node.contract import Inbox, Indices, Post, Records
from distsel.radio.wire import Topics


def connect(communicator: MPI.Comm, share: Share, topics: Topics) -> Slots | Parcels:
    if any(record.hasobject for record in topics.values()):
        return Parcels(communicator, share)
    return Slots(communicator, share, topics)


class Parcels:
    def __init__(self, communicator: MPI.Comm, share: Share) -> None:
        self._communicator, self._share = communicator, share
        self._peers = [
            h for h in np.unique(share.far_hosts).tolist() if h not in (-1, communicator.rank)
        ]

    def __call__(self, posts: Sequence[Post]) -> Inbox:
        communicator = self._communicator
        requests = [communicator.isend(self._for(peer, posts), peer) for peer in self._peers]
        arrived = self._for(communicator.rank, posts)
        for peer in self._peers:
            wait(partial(communicator.iprobe, peer, 0))
            arrived += communicator.recv(source=peer, tag=0)
        MPI.Request.waitall(requests)
        inbox: dict[str, Post] = {}
        for post in arrived:
            _merge(inbox, post)
        if gone := inbox.get(LEAVING):
            leaving = self._share.far_hosts[gone.edges]
            self._peers = [peer for peer in self._peers if peer not in leaving]
        return inbox

    def _for(self, host: int, posts: Sequence[Post]) -> list[Post]:
        parts = (post.only(self._share.far_hosts[post.edges] == host) for post in posts)
        far_edges = self._share.far_edges
        return [Post(p.topic, far_edges[p.edges], p.records) for p in parts if len(p.edges)]

    def close(self) -> None:
        """Nothing outlasts a round."""


def _merge(inbox: dict[str, Post], post: Post) -> None:
    if earlier := inbox.get(post.topic):
        edges = np.concatenate([earlier.edges, post.edges])
        post = Post(post.topic, edges, np.concatenate([earlier.records, post.records]))
    inbox[post.topic] = post


class Slots:
    def __init__(self, communicator: MPI.Comm, share: Share, topics: Topics) -> None:
        rank, hosts = communicator.rank, share.far_hosts
        self._far_edges, self._inside = share.far_edges, hosts == rank
        self._mixed = bool(self._inside.any())
        leaving = np.flatnonzero((hosts >= 0) & ~self._inside)
        # Slots go out in the order of the receiver's edges.
        arriving = leaving[np.argsort(hosts[leaving], kind="stable")]
        departing = leaving[np.lexsort((share.far_edges[leaving], hosts[leaving]))]
        self._slots = np.zeros(len(hosts), dtype=np.intp)
        self._slots[departing] = np.arange(len(departing))

        slot = np.dtype([("sent", "?", (len(topics),)), *topics.items()], align=True)
        outgoing, incoming = np.zeros(len(leaving), slot), np.zeros(len(leaving), slot)
        self._sent = outgoing["sent"]
        self._outgoing = {t: (self._sent[:, k], outgoing[t]) for k, t in enumerate(topics)}
        self._sorter = _Sorter(incoming, arriving, topics)

        peers, firsts = np.unique(hosts[arriving], return_index=True)
        parts = (np.split(slots, firsts[1:]) for slots in (incoming, outgoing))
        self._hosts, self._channels = hosts, {}  # by rank: its incoming slots, and the requests
        for peer, theirs, ours in zip(peers.tolist(), *parts, strict=False):
            receive = communicator.Recv_init([theirs.view(np.uint8), MPI.BYTE], peer, 0)
            send = communicator.Send_init([ours.view(np.uint8), MPI.BYTE], peer, 0)
            self._channels[peer] = theirs, [receive, send]
        self._swap = Swap([pair[way] for way in (0, 1) for _, pair in self._channels.values()])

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

        self._swap()
        for post in self._sorter():
            _merge(inbox, post)
        if gone := inbox.get(LEAVING):
            for peer in self._channels.keys() & set(self._hosts[gone.edges].tolist()):
                slots, requests = self._channels.pop(peer)
                slots["sent"] = False
                self._swap.drop(requests)
        return inbox

    def close(self) -> None:
        self._swap.close()


class _Sorter:
    """From the slots that came, a post for each topic. Its arrays are reused in the next round."""

    def __init__(self, incoming: Records, arriving: Indices, topics: Topics) -> None:
        slots, size, fields = len(incoming), incoming.itemsize, incoming.dtype.fields
        assert fields
        offsets = np.array([fields[topic][1] for topic in topics])
        packed, edges = np.zeros(slots * size, bool), np.zeros((len(topics), slots), np.intp)
        self._counts = np.zeros(len(topics), np.intp)
        self._posts = [
            (topic, own, np.ndarray(slots, record, packed, offset * slots))
            for (topic, record), own, offset in zip(topics.items(), edges, offsets, strict=True)
        ]
        self._sort = bind(
            "sort_mail",
            slots=slots,
            bytes=size,
            topics=len(topics),
            incoming=incoming.view(bool).reshape(slots, size),
            arriving=arriving,
            offsets=offsets,
            sizes=np.array([record.itemsize for record in topics.values()]),
            counts=self._counts,
            edges=edges,
            records=packed.reshape(slots, size),
        )

    def __call__(self) -> list[Post]:
        counted = zip(self._posts, self._counts.tolist(), strict=True) if self._sort() else ()
        return [Post(topic, edges[:n], records[:n]) for (topic, edges, records), n in counted if n]
