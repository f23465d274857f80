"""Run what a study still lacks, on all the cores or on the MPI ranks."""

from __future__ import annotations

import itertools
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from distsel.studies.design import Design
from distsel.studies.measures import measure
from distsel.studies.store import Store


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class InProcess(Executor):
    """Does each run at once, so that it needs nothing that a notebook's classes lack."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*args, **keywords))
        return future


@contextmanager
def local_pool(workers: int) -> Iterator[Executor]:
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(workers, context, initializer=_serve_parent) as pool:
        try:
            yield pool
        except BaseException:  # do not sit out the runs under way
            for child in multiprocessing.active_children():
                child.terminate()
            raise


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


def complete(study: Design, store: Store, pool: Executor, workers: int) -> None:
    # Seed by seed, so that the estimate of the time left sees every kind of run early.
    todo = iter(sorted((t for t in study.tasks if t.key not in store.rows), key=lambda t: t.seed))
    pace = 0.2 if sys.stderr.isatty() else 5.0
    running = {pool.submit(measure, task): task for task in itertools.islice(todo, 2 * workers)}
    with tqdm(
        total=len(study.tasks), initial=len(store.rows), unit="run", mininterval=pace, smoothing=0
    ) as bar:
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                store.add(running.pop(future), future.result())
                bar.update()
                if task := next(todo, None):
                    running[pool.submit(measure, task)] = task
