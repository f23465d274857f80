"""What the benchmarks share. They measure only what a study cannot."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any

import distsel
from distsel.studies.tables import median_interval

Row = dict[str, Any]


def main(*parts: Callable[[], None]) -> None:
    """Run the parts that the command names, or else all of them."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the workers and the ranks
    by_name = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - by_name.keys():
        sys.exit(f"There is no part {unknown.pop()}. Name any of: {', '.join(by_name)}.")
    for name in sys.argv[1:] or by_name:
        by_name[name]()


def each(function: Callable[..., Row | None], jobs: Iterable[tuple[Any, ...]]) -> list[Row]:
    """On all cores. A job that gives None is left out."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        return [row for row in pool.map(function, *zip(*jobs, strict=True)) if row]


def spread(values: Iterable[float]) -> str:
    """The median, its 95% interval if there are enough values, and the largest."""
    values = list(values)
    low, high = median_interval(values)
    interval = "" if low is None else f"{low:.4g} to {high:.4g}; "
    return f"{median(values):.4g} ({interval}most {max(values):.4g})"


def run(scenario: distsel.Scenario, method: Any = "proximal", **options: Any) -> Row:
    """With no reference: the central solver judges a run only afterwards."""
    given = {name: value for name, value in options.items() if value is not None}
    return distsel.run(scenario, method=method, no_reference=True, trace_every=0, **given).to_dict()


def mpirun(ranks: int, *arguments: object) -> str:
    """What Python prints, on so many ranks."""
    command = Path(sys.executable).with_name("mpirun"), "-n", ranks, sys.executable, *arguments
    environment = os.environ | {"MPIEXEC_TIMEOUT": "900"}
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, env=environment)
    if not done.stdout and done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout


def engines_agree(result: distsel.Result) -> bool:
    """Whether the same run on four ranks comes out the same."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "result.json").write_text(result.to_json())
        ours, twin = result.to_dict(), json.loads(mpirun(4, "-m", "distsel", path, "--json"))
    same = all(ours[key] == twin[key] for key in ("status", "rounds"))
    return same and ours["traffic"]["cells"] == twin["traffic"]["cells"]
