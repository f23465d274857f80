"""`distsel study` and `distsel plot`."""

from __future__ import annotations

import signal
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from distsel.api import compare
from distsel.errors import InputError
from distsel.files import claim, read_json
from distsel.operation.lifetime import Lifetime
from distsel.operation.replay import Replay
from distsel.options import suggest
from distsel.report.study import study_figure, study_table
from distsel.report.style import FORMATS, save
from distsel.report.terminal import say, show, speaking
from distsel.runs.comparison import Comparison
from distsel.runs.result import Result
from distsel.runs.saved import Saved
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
            save(study_figure(design.axes, rows, drawing.x, drawing.y, drawing.log), folder / name)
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


def _saved(path: Path) -> Saved:
    """Whichever kind of document it is."""
    kinds = Result, Comparison, Replay, Lifetime
    if path.is_dir():
        found = (kind for kind in kinds if (path / kind.files()[0]).exists())
    else:
        named = str(read_json(path).get("format"))
        found = (kind for kind in kinds if named.startswith(f"distsel-{kind.NAME}/"))
    return next(found, Result).load(path)


def plot(given: dict[str, Any]) -> int:
    results: dict[str, Saved] = {}
    for path in given["results"]:
        label = (path.resolve().parent if path.name == "result.json" else path.resolve()).name
        results[str(path) if label in results else label] = _saved(path)
    runs = {label: result for label, result in results.items() if isinstance(result, Result)}
    traced = {label: result for label, result in runs.items() if "trace" in result.to_dict()}
    try:
        figures = {"comparison": compare(traced)} if traced else {}
        for place, result in enumerate(results.values(), 1):
            tag = f"-{place}" if len(results) > 1 else ""
            figures |= {name + tag: figure for name, figure in result.figures().items()}
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"A result is damaged ({error!r}). Run its scenario again.") from None
    if not figures:
        raise InputError("These results have no plan and no trace, so there is nothing to draw.")
    for label in runs.keys() - traced.keys():
        say(f"{label} has no trace, so it is not in the comparison.")
    claim(
        [given["out"] / f"{name}.{kind}" for name in figures for kind in FORMATS],
        given["overwrite"],
    )
    for name, figure in figures.items():
        save(figure, given["out"] / name)
    say(f"Wrote {', '.join(figures)} in {given['out']}")
    if len(results) > 1:
        say("; ".join(f"{place} is {label}" for place, label in enumerate(results, 1)) + ".")
    return 0
