"""Waiting for other ranks. MPI's own waiting spins, and where ranks share cores, the scheduler then
gives each idle rank as much time as the busiest one."""

from __future__ import annotations

import time
from collections.abc import Callable

from mpi4py import MPI

SPIN, NAP = 2e-3, 2e-3  # seconds
POLLS = 30  # between naps, since each may take in only one message
LONG = 1e-3  # seconds. Ranks with a core each wait for less than this in a round.
SLEPT = 0.45  # of the usual wait; more makes a rank late for its neighbours


def wait(done: Callable[[], object], spin: float = SPIN, nap: float = NAP) -> None:
    """For something that may take any time."""
    restless = time.monotonic() + spin
    while not any(done() for _ in range(POLLS)):
        if time.monotonic() > restless:
            time.sleep(nap)


class Swap:
    """Persistent requests that are run in every round, and take much the same time in each."""

    def __init__(self, requests: list[MPI.Prequest]) -> None:
        self._requests, self._usual = requests, 0.0

    def __call__(self) -> None:
        MPI.Prequest.Startall(self._requests)
        start, usual = time.monotonic(), self._usual
        if usual > LONG:
            time.sleep(SLEPT * usual)
        MPI.Prequest.Waitall(self._requests)
        # A running mean, in which one long wait counts for little.
        self._usual += 0.2 * (min(time.monotonic() - start, 2 * usual + LONG) - usual)

    def drop(self, requests: list[MPI.Prequest]) -> None:
        self._requests = [kept for kept in self._requests if kept not in requests]
        self._usual = 0.0  # fewer ranks share the cores now
        for request in requests:
            request.Free()

    def close(self) -> None:
        self.drop(self._requests)
