"""A study from end to end: run what it lacks, then write its tables and figures."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from distsel.errors import InputError, warn
from distsel.files import csv_text, write_atomically
from distsel.report.latex import latex_files
from distsel.report.study import study_summary
from distsel.report.style import rendered
from distsel.report.terminal import as_text
from distsel.studies.design import Design, read_design
from distsel.studies.drawings import check_drawings, drawn
from distsel.studies.runner import InProcess, complete, local_pool
from distsel.studies.store import LATEX, Store, alone_in
from distsel.studies.tables import Row, runs_table, summary_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Study:
    """A finished study. It prints its summary."""

    def __init__(self, design: Design, measured: dict[str, Row]) -> None:
        self._design, self._runs = design, runs_table(design, measured)
        self._summary = summary_table(design, self._runs)

    def tables(self) -> dict[str, dict[str, list[Any]]]:
        """`runs` and `summary`, each as a dictionary of columns."""
        return {
            name: {column: [row[column] for row in rows] for column in rows[0] if column != "curve"}
            for name, rows in (("runs", self._runs), ("summary", self._summary))
        }

    def figures(self) -> dict[str, Figure]:
        return {name: figure for name, figure, _ in drawn(self._design, self._runs, self._summary)}

    def _write(self, folder: Path, say: Callable[[str], None]) -> None:
        for name, table in self.tables().items():
            rows = zip(*table.values(), strict=True)
            write_atomically(folder / f"{name}.csv", csv_text(list(table), rows))
        latex = latex_files(study_summary(self._design.axes, self._summary), LATEX)
        for name in LATEX:
            if name in latex:
                write_atomically(folder / name, latex[name])
            else:  # an earlier study's must not pass for this one's
                (folder / name).unlink(missing_ok=True)
        for name, figure, caption in drawn(self._design, self._runs, self._summary, say):
            for file, content in rendered({name: figure}).items():
                write_atomically(folder / file, content)
            write_atomically(folder / f"{name}.caption.txt", caption)

    def __repr__(self) -> str:
        return as_text(study_summary(self._design.axes, self._summary))


def study(
    path: str | PathLike[str],
    out: str | PathLike[str],
    *,
    quick: bool = False,
    workers: int = 1,
    overwrite: bool = False,
    redo_edited: bool = False,
) -> Study:
    """Run or resume a study, as `distsel study` does.

    With several workers, a script must call it under `if __name__ == "__main__":`.
    """
    for name, value in (("path", path), ("out", out)):
        if not isinstance(value, str | PathLike):
            raise InputError(f"{name} is a {type(value).__name__}. Give a path.")
    design, folder = checked_design(Path(path), quick, workers), Path(out)
    for warning in design.warnings:
        warn(warning)
    with alone_in(folder):
        store = Store(folder, design, overwrite, redo_edited, runs_here=workers == 1)
        pool: AbstractContextManager[Executor] = nullcontext(InProcess())
        with local_pool(workers) if workers > 1 else pool as executor:
            complete(design, store, executor, workers)
        return finished(design, store, folder, warn)


def checked_design(path: Path, quick: bool, workers: object) -> Design:
    design = read_design(path, quick)
    check_drawings(design, path)
    if not isinstance(workers, int) or workers < 1:
        raise InputError(f"--workers is {workers!r}, but it must be 1 or more.")
    return design


def finished(design: Design, store: Store, folder: Path, say: Callable[[str], None]) -> Study:
    outcome = Study(design, store.rows)
    outcome._write(folder, say)
    return outcome
