"""`distsel study`."""

from __future__ import annotations

import signal
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from distsel.errors import warn
from distsel.report.terminal import say, show, speaking
from distsel.studies.design import Design
from distsel.studies.outcome import checked_design, finished
from distsel.studies.runner import complete, cores, local_pool
from distsel.studies.store import Store, alone_in
from distsel.text import counted

if TYPE_CHECKING:
    from distsel.engines.mpi import MpiEngine


def study(given: dict[str, Any], engine: MpiEngine | None) -> int:
    workers = cores() if given["workers"] is None else given["workers"]
    design, folder = checked_design(given["study"], given["quick"], workers), given["out"]
    for warning in design.warnings:
        warn(f"{warning}")
    with alone_in(folder):
        store = Store(folder, design, given["overwrite"], given["redo_edited"])
        return _run_study(design, store, folder, engine.hosts - 1 if engine else workers, engine)


def _run_study(
    design: Design, store: Store, folder: Path, workers: int, engine: MpiEngine | None
) -> int:
    for path in store.damaged:
        say(f"{path} is damaged, so that run will be done again.")
    say(f"{counted(len(design.tasks), 'run')}, {len(store.rows):,} saved; {workers} at a time.")
    try:
        with _stoppable(), speaking(), engine.pool() if engine else local_pool(workers) as pool:
            complete(design, store, pool, workers)
    except (KeyboardInterrupt, BrokenExecutor) as stop:
        cause = "Interrupted" if isinstance(stop, KeyboardInterrupt) else "A worker was killed"
        saved = counted(len(store.rows), "run")
        say(f"{cause}, with {saved} saved. The same command resumes the study.")
        return 130 if isinstance(stop, KeyboardInterrupt) else 1
    if engine:
        engine.close()

    show(repr(finished(design, store, folder, say)))
    say(f"Wrote runs.csv, summary.csv, the LaTeX tables and the figures in {folder}")
    return 0


@contextmanager
def _stoppable() -> Iterator[None]:
    """A batch system's SIGTERM is taken as Ctrl-C."""

    def stop(number: int, frame: object) -> None:
        raise KeyboardInterrupt

    previous = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
