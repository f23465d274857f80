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
LAP_TAG = 1  # of logs and their answers; the rounds' own messages have tag 0


class MpiEngine:
    """Rank 0's side. The other ranks are in `serve`, until they are given one task."""

    name = "mpi"

    def __init__(self) -> None:
        self.hosts = WORLD.size
        self._dealt = False

    def run(self, job: Job, shares: Sequence[Share], watch: Watcher) -> tuple[list[Outcome], float]:
        with abort_on_failure():
            self.deal([(_host, job, share) for share in shares])
            return _host(job, shares[0], _Observer(watch))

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
    """For as long as rank 0 reads the input and solves the reference, or others still run."""
    wait(WORLD.Ibarrier().Test, spin=0, nap=0.02)


class _Observer:
    """Rank 0's part after each lap. It hears only from the ranks that have not left."""

    def __init__(self, watch: Watcher) -> None:
        self._watch, self._ranks = watch, list(range(1, WORLD.size))
        self._logs: dict[int, Log] = {}
        self.rounds = 0

    def __call__(self, host: Host, own: Log) -> bool:
        """Whether to go on."""
        self._logs |= {0: own} | _gathered(len(self._ranks))
        logs = [self._logs[rank] for rank in range(WORLD.size)]
        go_on = self._watch(host.first_round, logs, host.program.progress)
        self.rounds = last_round(logs)
        for rank in self._ranks.copy():
            if logs[rank].left:
                self._ranks.remove(rank)
                self._logs[rank] = logs[rank].idle()
            else:
                WORLD.Send(np.array([go_on], np.int8), rank, LAP_TAG)
        return go_on


def _gathered(count: int) -> dict[int, Log]:
    """So many ranks' logs, each taken in as soon as it comes."""
    coming: dict[int, MPI.Request] = {}
    status = MPI.Status()

    def all_have_begun() -> bool:
        while message := WORLD.improbe(MPI.ANY_SOURCE, LAP_TAG, status):
            coming[status.source] = message.irecv()
        return len(coming) == count

    wait(all_have_begun)
    return dict(zip(coming, MPI.Request.waitall(list(coming.values())), strict=True))


def _report(host: Host, log: Log) -> bool:
    """Any other rank's part after each lap: whether to go on."""
    go_on = np.zeros(1, np.int8)
    sending = WORLD.isend(log, 0, LAP_TAG)
    wait(sending.Test)
    if not log.left:
        wait(WORLD.Irecv(go_on, 0, LAP_TAG).Test)
    return bool(go_on[0])


def _host(job: Job, share: Share, observer: _Observer | None = None) -> tuple[list[Outcome], float]:
    host = Host(job, share, may_leave=True)
    exchange = connect(WORLD, share, host.topics)
    WORLD.Barrier()
    start = time.perf_counter()
    while (observer or _report)(host, host.lap(exchange)):
        pass
    seconds = time.perf_counter() - start
    exchange.close()
    _wait_quietly()
    rounds = WORLD.bcast(observer.rounds if observer else None)  # for the ledger alone
    return WORLD.gather(host.outcome(rounds)) or [], seconds
