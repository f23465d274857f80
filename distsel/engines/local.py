"""All the sensors in one process."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Protocol

from distsel.engines.host import Host, Job, Outcome, Share, Watcher
from distsel.node.contract import Build, Inbox, Post


class Engine(Protocol):
    hosts: int
    name: str

    def run(self, job: Job, shares: Sequence[Share], watch: Watcher) -> tuple[list[Outcome], float]:
        """Run laps until the watcher says no. Returns each host's outcome, and the seconds."""


class LocalEngine:
    hosts = 1
    name = "process"

    def __init__(self, build: Build | None = None) -> None:
        """`build` stands in for the method's own."""
        self._build = build

    def run(self, job: Job, shares: Sequence[Share], watch: Watcher) -> tuple[list[Outcome], float]:
        (share,) = shares
        host = Host(job, share, self._build)

        def exchange(posts: Sequence[Post]) -> Inbox:
            return {p.topic: Post(p.topic, share.far_edges[p.edges], p.records) for p in posts}

        start = time.perf_counter()
        log = host.lap(exchange)
        while watch(host.first_round, [log], host.program.progress):
            log = host.lap(exchange)
        return [host.outcome(log.last_round)], time.perf_counter() - start
