"""`distsel study`."""

from __future__ import annotations

import signal
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from distsel.errors import InputError
from distsel.files import write_atomically
from distsel.options import suggest
from distsel.report.bars import caption, study_figure
from distsel.report.study import study_table
from distsel.report.style import rendered
from distsel.report.terminal import say, show, speaking
from distsel.studies.design import Drawing, Study, read_study
from distsel.studies.measures import MEASURES
from distsel.studies.runner import complete, cores, local_pool
from distsel.studies.store import Store, alone_in
from distsel.studies.tables import write_tables
from distsel.text import counted

if TYPE_CHECKING:
    from distsel.engines.mpi import MpiEngine


def study(given: dict[str, Any], engine: MpiEngine | None) -> int:
    design, folder = read_study(given["study"], given["quick"]), given["out"]
    _check_figures(design, given["study"])
    if given["workers"] is not None and given["workers"] < 1:
        raise InputError(f"--workers is {given['workers']}, but it must be 1 or more.")
    for warning in design.warnings:
        say(f"Warning: {warning}")
    with alone_in(folder):
        return _run_study(design, folder, given, engine)


def _run_study(design: Study, folder: Path, given: dict[str, Any], engine: MpiEngine | None) -> int:
    store = Store(folder, design, given["overwrite"])
    for path in store.damaged:
        say(f"{path} is damaged, so that run will be done again.")
    workers = engine.hosts - 1 if engine else given["workers"] or cores()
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

    summary = write_tables(design, store.rows, folder)
    for name, drawing in (design.figures or _default_figures(design, summary)).items():
        rows = [
            r for r in summary if all(r[axis] == value for axis, value in drawing.where.items())
        ]
        if rows:
            figure = study_figure(design.axes, rows, drawing.x, drawing.y, drawing.log)
            for file, content in rendered({name: figure}).items():
                write_atomically(folder / file, content)
            write_atomically(folder / f"{name}.caption.txt", caption(rows, drawing.log))
        else:
            say(f"Figure {name} has no runs at this size, and was not drawn.")
    show(study_table(design.axes, summary))
    say(f"Wrote runs.csv, summary.csv and the figures in {folder}")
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


def _check_figures(design: Study, path: Path) -> None:
    for name, drawing in design.figures.items():
        for words, known in (
            ([drawing.x, *drawing.where], design.axes),
            (drawing.y or [""], MEASURES),
        ):
            for word in words:
                if word not in known:
                    hint = suggest(word, known) or f" Use one of {', '.join(known)}."
                    raise InputError(
                        f"{path}: figures.{name} names {word!r}, which is not known.{hint}"
                    )


def _default_figures(design: Study, summary: list[dict[str, Any]]) -> dict[str, Drawing]:
    x = "sensors" if "sensors" in design.axes else next(iter(design.axes), "")
    figures = {"plans": Drawing(x=x, y=["active_sensors", "active_links"])}
    if any(row["joules_mean"] for row in summary):
        figures["costs"] = Drawing(x=x, y=["rounds", "joules"], log=True)
    if any(row["days_mean"] for row in summary):
        figures = {"lives": Drawing(x=x, y=["days", "life_share", "plans"])}
    return figures
