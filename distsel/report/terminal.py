"""Notes and progress. They go to standard error, which leaves standard output to the result."""

from __future__ import annotations

import math
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from tabulate import tabulate

from distsel.errors import Caution, InputError
from distsel.text import printable


class Table(NamedTuple):
    """A part of a summary. The terminal and the page each lay it out in their own way."""

    title: str  # on the page
    rows: Sequence[Sequence[str]]  # the first holds the headings, unless it is not `headed`
    align: str = "right"  # of the columns after the labels
    headed: bool = True
    labels: int = 1  # how many columns name the row


Parts = list[Table | str]  # a string is a line; an empty one parts paragraphs


def as_text(parts: Parts) -> str:
    return "\n".join(printable(part) if isinstance(part, str) else _aligned(part) for part in parts)


def _aligned(part: Table) -> str:
    return table(part.rows, "left", part.align, part.labels)


def table(
    rows: Sequence[Sequence[str]], first: str = "right", others: str = "right", labels: int = 1
) -> str:
    """Columns that line up on a terminal, wide characters included."""
    width = max(map(len, rows))
    cells = [[*map(printable, row), *[""] * (width - len(row))] for row in rows]
    alignment = [first] * labels + [others] * (width - labels)
    return tabulate(cells, tablefmt="plain", colalign=alignment, disable_numparse=True)


_last_said = time.monotonic()


def say(text: str) -> None:
    global _last_said
    _last_said = max(_last_said, time.monotonic())
    sys.stderr.write(printable(text) + "\n")
    sys.stderr.flush()


def show(text: str) -> None:
    """On standard output. A reader that has left, as `head` does, is no fault."""
    try:
        print(text, flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or exit would try again
        if not isinstance(error, BrokenPipeError):
            raise InputError(
                f"Standard output cannot be written: {error.strerror}. Send it elsewhere."
            ) from None


@contextmanager
def plain_cautions() -> Iterator[None]:
    usual = warnings.showwarning

    def tell(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if category is Caution:
            say(f"Warning: {message}")
        else:
            usual(message, category, *place)

    with warnings.catch_warnings():
        warnings.simplefilter("default", Caution)
        warnings.showwarning = tell  # type: ignore[assignment]
        yield


def silence() -> float:
    """The seconds since anything was said."""
    return time.monotonic() - _last_said


@contextmanager
def speaking() -> Iterator[None]:
    """While something else shows progress, such as a bar."""
    global _last_said
    _last_said = math.inf
    try:
        yield
    finally:
        _last_said = time.monotonic()


def pace(elapsed: float) -> float:
    """The seconds between lines of progress."""
    return min(max(elapsed / 20, 1), 15)


class Progress:
    """Whole lines, at a falling pace. Under mpirun there is no terminal to redraw."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say, self._start = say, time.monotonic()
        self._next = 0.0
        self._best = math.inf

    def _due(self) -> bool:
        elapsed = time.monotonic() - self._start
        if elapsed < self._next:
            return False
        self._next = elapsed + pace(elapsed)
        return True

    def search(self, best: float, bound: float) -> None:
        if self._due() or best < self._best:
            self._best = best
            seconds = time.monotonic() - self._start
            self._say(f"{seconds:6.1f} s  best l0 objective {best:<8.6g} lower bound {bound:.6g}")

    def life(self, so_far: dict[str, Any]) -> None:
        if self._due():
            self._say(
                "day {days:>9,.2f}  {plans:,} plans, {alive:,} sensors alive".format(**so_far)
            )

    def rounds(self, round_: int, row: dict[str, Any] | None) -> None:
        if not round_ or not self._due():
            return
        line = f"round {round_:>6,}"
        if row:
            line += f"  {row['stage']:<11}  cost {row['objective']:<9.6g}"
            if row["gap"] is not None and row["stage"] == "relaxed":
                line += f"  gap {row['gap']:.1e}"
            line += f"  violation {row['violation']:.1e}  {row['messages']:,} messages"
        self._say(line)
