"""Notes and progress. They go to standard error, which leaves standard output to the result."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Sequence
from typing import Any

from tabulate import tabulate

from distsel.text import printable


def table(rows: Sequence[Sequence[str]], first: str = "right") -> str:
    """Columns that line up on a terminal, wide characters included. `first` aligns column one."""
    cells = [[printable(cell) for cell in row] for row in rows]
    alignment = [first] + ["right"] * (max(map(len, rows)) - 1)
    return tabulate(cells, tablefmt="plain", colalign=alignment, disable_numparse=True)


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


class Progress:
    """Whole lines, at a falling pace. Under mpirun there is no terminal to redraw."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._next = 0.0
        self._best = math.inf

    def _due(self) -> bool:
        elapsed = time.monotonic() - self._start
        if elapsed < self._next:
            return False
        self._next = elapsed + min(1 + elapsed / 5, 15)
        return True

    def search(self, best: float, bound: float) -> None:
        if self._due() or best < self._best:
            self._best = best
            seconds = time.monotonic() - self._start
            say(f"{seconds:6.1f} s  best l0 objective {best:<8.6g} lower bound {bound:.6g}")

    def rounds(self, round_: int, row: dict[str, Any] | None) -> None:
        if not self._due():
            return
        line = f"round {round_:>6,}"
        if row:
            line += f"  {row['stage']:<11}  cost {row['objective']:<9.6g}"
            if row["gap"] is not None and row["stage"] == "relaxed":
                line += f"  gap {row['gap']:.1e}"
            line += f"  violation {row['violation']:.1e}  {row['messages']:,} messages"
        say(line)
