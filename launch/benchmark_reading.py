"""How fast are readings read, beside pandas.read_csv with parsed dates, and in how much memory?

python launch/benchmark_reading.py [--against PYTHON] [--limits] [FORM ...]

Each form is an invented table of 2,500,000 readings. Times are CPU seconds, the least of three
runs. `--against` names the Python of another version of distsel, whose whole command is run too.
`--limits` also times the refusal of files that are past the limits.
"""

from __future__ import annotations

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from distsel import limits
from distsel.options import ReadingOptions
from distsel.readers.formats import Opener
from distsel.readers.readings import read_log

SENSORS, TIMES, STEP = 100, 25_000, 600
IDS = [f"s{k}" for k in range(SENSORS)]
FORMS = (
    "in-step",
    "staggered",
    "all-digits",
    "by-sensor",
    "month-names",
    "units",
    "more-columns",
    "gaps",
)
# A child's peak memory starts from its parent's, so a small process starts the command.
MEASURE = """import os, subprocess, sys
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
_, status, used = os.wait4(child.pid, 0)
print(os.waitstatus_to_exitcode(status), used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)"""


def write(form: str, path: Path) -> Any:
    """Returns the readings that the file holds, a row a time."""
    random = np.random.default_rng(0)
    values = 20 + random.normal(size=(TIMES, 4)) @ random.normal(size=(4, SENSORS))
    values = (values + 0.1 * random.normal(size=values.shape)).round(
        14 if form == "all-digits" else 2
    )
    seconds = STEP * np.arange(TIMES)[:, None] + np.arange(SENSORS) * (form == "staggered")
    times = pd.to_datetime(seconds.ravel() + 1_931_212_800, unit="s")
    long = pd.DataFrame({"time": times, "id": IDS * TIMES, "value": values.ravel()})
    if form == "by-sensor":
        long = long.sort_values("id", kind="stable")
    elif form == "gaps":
        values[random.uniform(size=values.shape) < 0.05] = np.nan
        long["value"] = values.ravel()
    elif form == "units":
        long["value"] = long["value"].astype(str) + " °C"
    elif form == "more-columns":
        long["gateway"] = random.choice(["north", "south"], len(long))
        long["rssi"] = random.integers(-90, -60, len(long))
    long.to_csv(
        path,
        index=False,
        na_rep="NA",
        date_format="%d-%b-%Y %H:%M:%S" if form == "month-names" else None,
    )
    return values


def least(work: Callable[[], object]) -> float:
    def once() -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    return min(once() for _ in range(3))


def command(python: str, folder: Path, code: int = 0) -> tuple[float, float]:
    """The whole command's seconds, and its peak in MB."""
    flags = "--nodes n.csv --readings r.csv --access-point g --radius 50 --rms 0.3 --overwrite"
    words = [python, "-m", "distsel", "scenario", "--out", "s.json", *flags.split()]
    said = subprocess.check_output([sys.executable, "-c", MEASURE, *words], cwd=folder)
    ended, seconds, peak = map(float, said.split())
    assert ended == code, f"{python} ended with {ended:g}"
    return seconds, peak


def speed(form: str, folder: Path, against: str | None) -> str:
    truth, options = write(form, path := folder / "r.csv"), ReadingOptions(readings=[path])

    def read() -> Any:
        return read_log(Opener(None, lambda _: None), IDS, [*IDS, "g"], options).values

    assert np.allclose(read(), truth, rtol=1e-14, atol=0, equal_nan=True)
    ours, theirs = least(read), least(lambda: pd.read_csv(path, parse_dates=["time"]))
    seconds, peak = command(sys.executable, folder)
    line = f"{form}: read in {ours:.1f} s, {ours / theirs:.1f} times read_csv's {theirs:.1f} s. "
    line += f"The command: {seconds:.1f} s, {peak:.0f} MB."
    if against and form != "units":  # which versions without pandas refuse
        seconds, other = command(against, folder)
        line += f" The other: {seconds:.1f} s, {other:.0f} MB, so {peak / other:.2f} times that."
    return line


def refusals(folder: Path) -> None:
    row = ",".join(["1.5"] * SENSORS) + "\n"
    sparse = limits.READINGS // SENSORS + 1  # times, at which only two sensors read
    for name, text in (
        ("rows", "time,id,value\n" + "1,s1,1.5\n1,s2,2.5\n" * (limits.TABLE_ROWS // 2 + 1)),
        ("readings, wide", ",".join(IDS) + "\n" + row * (sparse + 1)),
        (
            "readings, long",
            "time,id,value\n" + "".join(f"{k},s1,1.5\n{k},s2,2.5\n" for k in range(sparse)),
        ),
    ):
        (folder / "r.csv").write_text(text)
        print(f"past the limit on {name}: refused in {command(sys.executable, folder, 2)[0]:.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("forms", nargs="*", default=FORMS, metavar="FORM")
    parser.add_argument("--against", metavar="PYTHON")
    parser.add_argument("--limits", action="store_true")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        places = "".join(f"{name},{k % 10},{k // 10}\n" for k, name in enumerate(IDS))
        (Path(scratch) / "n.csv").write_text(f"id,x,y\ng,5,5.5\n{places}")
        for form in given.forms:
            print(speed(form, Path(scratch), given.against), flush=True)
        if given.limits:
            refusals(Path(scratch))
