"""Sensors on MPI ranks.

Rank 0 reads the input and hands every rank its own share. It is also the observer, which gathers
each lap's log. Neither is radio traffic, and all that comes back is whether to run another lap.
"""

from __future__ import annotations

import sys
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI

from distsel.engines.host import Host, Job, Log, Outcome, Share, Watcher, last_round
from distsel.engines.neighbours import connect
from distsel.engines.waiting import wait
from distsel.errors import InputError

WORLD = MPI.COMM_WORLD


class MpiEngine:
    """Rank 0's side. The other ranks are in `serve`, until they are given one task."""

    name = "mpi"

    def __init__(self) -> None:
        self.hosts = WORLD.size
        self._dealt = False

    def run(self, job: Job, shares: Sequence[Share], watch: Watcher) -> tuple[list[Outcome], float]:
        sizes = [Log.empty(job, share.block).buffer.size for share in shares]
        gathered = np.zeros(sum(sizes))
        parts = np.split(gathered, np.cumsum(sizes)[:-1])
        logs = [Log.within(part, share.block) for part, share in zip(parts, shares, strict=True)]
        with abort_on_failure():
            self.deal([(_host, job, share) for share in shares])
            return _host(job, shares[0], (watch, logs, [gathered, sizes]))

    @contextmanager
    def pool(self) -> Iterator[Any]:
        """The other ranks, as an executor."""
        from mpi4py.futures import MPICommExecutor

        self.deal([(_work,)] * self.hosts)
        with MPICommExecutor(WORLD) as pool:
            assert pool is not None
            yield pool

    def deal(self, tasks: Sequence[tuple[Any, ...] | None]) -> None:
        """Give each rank a function and its arguments."""
        self._dealt = True
        _wait_quietly()
        WORLD.scatter(tasks)

    def close(self) -> None:
        """Let the other ranks go, so that they leave the cores to rank 0."""
        if not self._dealt:
            self.deal([None] * self.hosts)
        if not MPI.Is_finalized():
            MPI.Finalize()


def serve() -> None:
    with abort_on_failure():
        _wait_quietly()
        if task := WORLD.scatter(None):
            task[0](*task[1:])


def _work() -> None:
    from mpi4py.futures import MPICommExecutor

    with MPICommExecutor(WORLD):
        pass


@contextmanager
def abort_on_failure() -> Iterator[None]:
    """A rank that raised alone would leave its neighbours waiting for ever."""
    try:
        yield
    except BaseException as error:
        mistake = isinstance(error, InputError)
        text = f"{error}\n" if mistake else traceback.format_exc()
        sys.stderr.write(f"distsel: rank {WORLD.rank} failed: {text}")
        sys.stderr.flush()
        time.sleep(0.2)  # the launcher drops what it has not forwarded by the time of the abort
        WORLD.Abort(2 if mistake else 1)


def _wait_quietly() -> None:
    """For as long as rank 0 reads the input and solves the reference."""
    wait(WORLD.Ibarrier().Test, spin=0, nap=0.02)


def _host(
    job: Job, share: Share, observer: tuple[Watcher, list[Log], list[Any]] | None = None
) -> tuple[list[Outcome], float]:
    host = Host(job, share)
    exchange = connect(WORLD, share, host.topics)
    go_on = np.ones(1, dtype=np.int8)
    WORLD.Barrier()
    start = time.perf_counter()
    while go_on[0]:
        host.lap(exchange)
        gathering = WORLD.Igatherv(host.log.buffer, observer[2] if observer else None)
        wait(gathering.Test)
        if observer:
            go_on[0] = observer[0](host.first_round, observer[1], host.program.minutes)
        wait(WORLD.Ibcast(go_on).Test)
    seconds = time.perf_counter() - start
    exchange.close()
    rounds = WORLD.bcast(last_round(observer[1]) if observer else None)  # for the ledger alone
    return WORLD.gather(host.outcome(rounds)) or [], seconds
