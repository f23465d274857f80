"""A study's folder. Each finished run is one small file, named by all that decided it."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from distsel import __version__
from distsel.errors import InputError, warn
from distsel.files import check_format, claim, read_json, write_atomically
from distsel.methods.registry import BUILT_IN
from distsel.studies.design import CENTRAL, Design, Task
from distsel.studies.fingerprints import fingerprint
from distsel.text import counted

FORMAT = "distsel-study-run/1"
CODE_FORMAT = "distsel-study-code/1"  # by method, a hash of the code that made its runs
LATEX = "summary.tex", "goals.tex"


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
    def __init__(
        self,
        folder: Path,
        study: Design,
        overwrite: bool,
        redo_edited: bool,
        runs_here: bool = False,
    ) -> None:
        """`runs_here` says that the runs will be done in this process."""
        methods = {task.key: task.options.get("method") for task in study.tasks}
        own = set(methods.values()) - {None, CENTRAL, *BUILT_IN}
        code = {str(method): fingerprint(str(method), runs_here) for method in sorted(own, key=str)}
        self._runs = folder / "runs"
        claim([self._runs / "new.json"], overwrite=True)
        saved = {path.stem: path for path in self._runs.glob("*-*.json")}
        if not saved:
            claim([folder / name for name in ("runs.csv", "summary.csv", *LATEX)], overwrite)
        if overwrite:
            while saved:
                saved.popitem()[1].unlink()
        if strangers := saved.keys() - methods.keys():
            raise InputError(
                f"{folder} holds {len(strangers):,} runs that this study does not ask for, so the "
                "study or its scenario has changed. Choose another --out, or "
                "add --overwrite to start again."
            )
        if code:
            theirs = {method: [key for key in saved if methods[key] == method] for method in code}
            for key in _outdated(folder, code, theirs, redo_edited):
                saved.pop(key).unlink()
            record = {"format": CODE_FORMAT, "methods": code}
            write_atomically(folder / "fingerprints.json", json.dumps(record))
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


def _outdated(
    folder: Path, code: dict[str, str], saved: dict[str, list[str]], redo: bool
) -> list[str]:
    """The keys of the saved runs that are to be done again, since other code made them."""
    before = _recorded(folder / "fingerprints.json")
    doubted = [method for method in code if saved[method] and before.get(method) != code[method]]
    runs = {method: f"{counted(len(saved[method]), 'run')} of {method}" for method in doubted}
    if redo:
        return [key for method in doubted for key in saved[method]]
    if edited := [runs[method] for method in doubted if method in before]:
        raise InputError(
            f"{folder} holds {' and '.join(edited)}, whose code has been edited since. Add "
            "--redo-edited to do only those again, or choose another --out to keep them."
        )
    if doubted:
        warn(
            f"{folder} holds {' and '.join(runs.values())}, with no record of the code that made "
            "them. They are taken to be by today's code. If it has been edited since, start again "
            "with --overwrite."
        )
    return []


def _recorded(path: Path) -> dict[str, Any]:
    """Nothing, if an older release made the folder, or the file is damaged."""
    try:
        document = read_json(path)
    except InputError:
        return {}
    if str(document.get("format")).startswith("distsel-study-code/"):
        check_format(document, CODE_FORMAT, str(path))
    return document["methods"] if isinstance(document.get("methods"), dict) else {}
