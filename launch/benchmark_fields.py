"""Do the chosen sensors beat the rivals on later readings, and does the expected error hold?

python launch/benchmark_fields.py "FLAGS" ["FLAGS" ...]

Each argument is one data set: the flags of `distsel scenario` that name its tables. The first half
of the times is fitted, and the second judges. With `--later FILE` among the flags, all of
`--readings` is fitted and that file judges. Every rule's sensors are rebuilt from in the same way.
"""

from __future__ import annotations

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import fmean, median
from typing import Any

import numpy as np
from scipy.cluster.vq import kmeans

import distsel
from distsel.cli.parser import parse
from distsel.fields.choosing import at_random, qr_pivots
from distsel.fields.model import Field, rms
from distsel.fields.stored import restored
from distsel.files import csv_text
from distsel.options import ReadingOptions
from distsel.readers.assembly import TableOptions, from_tables
from distsel.text import flag

COUNTS = (3, 6, 10, 16)
Row = dict[str, Any]


def halves(flags: list[str], folder: Path) -> list[str]:
    """Write first.csv and second.csv. Returns the flags of the other tables."""
    later = [flags.pop(flags.index("--later") + 1)] if "--later" in flags else []
    given = parse(["scenario", "--out", "-", *(word for word in flags if word != "--later")])
    given = {name: given[name] for name in given if name in TableOptions.model_fields}
    parts = []
    for path in (given["readings"], *later):
        as_they_are = given | {"readings": path, "rms": 1, "keep_spikes": True}
        _, read = from_tables(TableOptions.model_validate(as_they_are), lambda _: None)
        assert read
        parts += [(read.ids, part) for part in np.array_split(read.values, 1 if later else 2)]
    for name, (ids, values) in zip(("first", "second"), parts, strict=True):
        (folder / f"{name}.csv").write_text(csv_text(ids, values.tolist()))
    others = {k: v for k, v in given.items() if k not in ReadingOptions.model_fields}
    listed = ((k, v) for k in others for v in np.atleast_1d(others[k]).tolist())
    return [flag(k) if v is True else f"{flag(k)}={v}" for k, v in listed]


def seconds(*arguments: object) -> float:
    start = time.perf_counter()
    command = [sys.executable, "-m", "distsel", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def by_clusters(field: Field, count: int) -> list[int]:
    """Group the sensors that move alike, and take the one nearest to each group's centre."""
    centres, _ = kmeans(field.loadings, count, iter=20, seed=0)
    return sorted({*np.linalg.norm(field.loadings - centres[:, None], axis=2).argmin(axis=1)})


def case(flags: list[str], folder: Path, count: int) -> Row:
    path, later = folder / f"{count}.json", folder / "second.csv"
    fitting = "--readings", folder / "first.csv", "--max-sensors", count, "--out", path
    slowness = seconds("scenario", *flags, *fitting) / seconds("central", path, "--problem=ssrls")
    result = distsel.solve_central(path, problem="ssrls")
    ours = distsel.replay(result, readings=later, slots=1000).to_dict()["readings"]

    stored, ids = result.scenario.to_dict()["field"], list(ours["by_sensor"])
    table = np.genfromtxt(later, delimiter=",", skip_header=1)
    header = later.read_text().partition("\n")[0].split(",")
    values, field = table[:, [header.index(name) for name in ids]], restored(stored, ids)

    def error(sensors: Any) -> float:
        return rms(field.rebuild(values[:, sensors], sensors) - values)

    anyone, size = np.ones(len(ids), dtype=bool), len(result.rates)  # the rivals ignore routing
    return {
        "sensors": size,
        "error": ours["error"],
        "over QR": ours["error"] / error(qr_pivots(field, size, anyone)),
        "over k-means": ours["error"] / error(by_clusters(field, size)),
        "over random": ours["error"] / median(map(error, at_random(size, anyone, 101, 0))),
        "over expected": ours["error"] / stored["expected_error"],
        "time over a solve's": slowness,
    }


if __name__ == "__main__":
    rows = []
    for number, argument in enumerate(sys.argv[1:], 1):
        with tempfile.TemporaryDirectory() as scratch:
            tables = halves(shlex.split(argument), Path(scratch))
            for count in COUNTS:
                rows.append(case(tables, Path(scratch), count))
                print(f"set {number}:", ", ".join(f"{k} {v:.3g}" for k, v in rows[-1].items()))
    for name in list(rows[0])[2:]:
        each = [row[name] for row in rows]
        spread = f"from {min(each):.2f} to {max(each):.2f}"
        print(f"{name}: mean {fmean(each):.2f}, median {median(each):.2f}, {spread}")
    print(
        f"beat the median random choice: {sum(r['over random'] < 1 for r in rows)} of {len(rows)}"
    )
