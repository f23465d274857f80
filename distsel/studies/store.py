"""A study's folder. Each finished run is one small file, named by all that decided it."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from distsel import __version__
from distsel.errors import InputError
from distsel.files import check_format, claim, read_json, write_atomically
from distsel.studies.design import Design, Task

FORMAT = "distsel-study-run/1"


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    """The system drops the lock when its process ends, however that happens."""
    claim([folder / ".lock"], overwrite=True)
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"Another study is running in {folder}. Wait for it, or choose another --out."
        ) from None
    except (NotImplementedError, OSError):  # some shared file systems have no locks
        pass
    try:
        yield
    finally:
        lock.release()


class Store:
    def __init__(self, folder: Path, study: Design, overwrite: bool) -> None:
        self._runs = folder / "runs"
        claim([self._runs / "new.json"], overwrite=True)
        saved = {path.stem: path for path in self._runs.glob("*-*.json")}
        if not saved:
            claim([folder / "runs.csv", folder / "summary.csv"], overwrite)
        if overwrite:
            while saved:
                saved.popitem()[1].unlink()
        if strangers := saved.keys() - {task.key for task in study.tasks}:
            raise InputError(
                f"{folder} holds {len(strangers):,} runs that this study does not ask for, so the "
                "study or its scenario has changed. Choose another --out, or "
                "add --overwrite to start again."
            )
        self.rows: dict[str, dict[str, Any]] = {}
        self.damaged: list[Path] = []  # whose runs will be done again
        for key, path in saved.items():
            try:
                document = read_json(path)
            except InputError:
                document = {}
            if str(document.get("format")).startswith("distsel-study-run/"):
                check_format(document, FORMAT, str(path))
            if isinstance(document.get("row"), dict) and "status" in document["row"]:
                self.rows[key] = document["row"] | {"version": document.get("version")}
            else:
                self.damaged.append(path)

    def add(self, task: Task, row: dict[str, Any]) -> None:
        document = {"format": FORMAT, "version": __version__, "options": task.options, "row": row}
        write_atomically(self._runs / f"{task.key}.json", json.dumps(document))
        self.rows[task.key] = row | {"version": __version__}
