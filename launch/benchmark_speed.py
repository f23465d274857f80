"""The emulator's speed, as ratios within one run.

python launch/benchmark_speed.py [rounds] [solve] [startup] [tracing] [scale]
The comparison with DISROPT is made if it is installed: pip install '.[benchmark]'
"""

from __future__ import annotations

import importlib.util
import json
import statistics
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

from harness import main, mpirun
from networks import field

import distsel
from central.plain import PlainSolver
from distsel.options import CentralOptions
from distsel.posing.problem import pose

HERE = Path(__file__).parent


def seconds(action: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def a_round(document: dict[str, Any]) -> float:
    return document["seconds"]["rounds"] / document["rounds"]


def show(what: str, ours: float, theirs: float, target: str, unit: str = "ms") -> None:
    scale = 1e3 if unit == "ms" else 1
    values = f"{ours * scale:.3g} / {theirs * scale:.3g} {unit}"
    print(f"{what}: {values} = {ours / theirs:.2f} (target: {target})", flush=True)


def rounds() -> None:
    """Whole relaxed runs, with set-up, checks and trace."""
    for size in (30, 100):
        scenario = distsel.random_scenario(sensors=size)
        net = scenario.network
        neighbours = [
            net.receivers[(net.senders == i) & (net.receivers < size)].tolist() for i in range(size)
        ]
        flags = "--sensors", size, "--seed", 0, "--relaxed", "--no-reference", "--json"
        with tempfile.NamedTemporaryFile("w") as graph:
            regressors = net.scaled_regressors.tolist()
            json.dump({"neighbours": neighbours, "regressors": regressors}, graph)
            graph.flush()
            turns = []
            for _ in range(9 if size == 30 else 1):  # short runs are noisy, so they take turns
                run = json.loads(mpirun(size, "-m", "distsel", *flags))
                exchanges = (
                    float(mpirun(size, HERE / "ranks.py", way, graph.name, run["rounds"]))
                    for way in ("bare", "napping")
                )
                turns.append((a_round(run), *exchanges))
            ours, *bare = map(statistics.median, zip(*turns, strict=True))
            show(
                f"MPI round / the faster bare exchange, {size} ranks", ours, min(bare), "at most 3"
            )
            if size == 30 and importlib.util.find_spec("disropt"):
                peer = float(mpirun(size, HERE / "ranks.py", "disropt", graph.name, 100))
                show("DISROPT round / MPI round, 30 ranks", peer, ours, "at least 8")
        runs = (distsel.run(scenario, relaxed=True, no_reference=True) for _ in range(5))
        alone = statistics.median(a_round(run.to_dict()) for run in runs)
        show(f"MPI round / round in one process, {size} sensors", ours, alone, "at least 10")


def solve() -> None:
    pairs = []
    for seed in range(5):
        scenario = distsel.random_scenario(sensors=100, seed=seed)
        problem = pose(scenario, CentralOptions())
        ours = seconds(lambda s=scenario: distsel.run(s, relaxed=True, no_reference=True), 1)  # type: ignore[misc]
        pairs.append((ours, seconds(lambda p=problem: PlainSolver(p)(p.first_weights), 1)))  # type: ignore[misc]
    median = sorted(pairs, key=lambda pair: pair[0] / pair[1])[2]
    show("relaxed solve / one plain CVXPY solve, 100 sensors", *median, "at most 5")


def startup() -> None:
    """Start-up is all that a sensor's rank loads. Memory is the peak of rank 1 in a real run."""
    ours = (
        "import distsel.cli.start, distsel.engines.mpi, distsel.methods.consensus.life, "
        "distsel.methods.consensus.proximal.solver"
    )
    bare = "import numpy; from mpi4py import MPI"
    times = [seconds(lambda c=code: mpirun(1, "-c", c), 15) for code in (ours, bare)]  # type: ignore[misc]
    show("start-up of a rank / NumPy and mpi4py", times[0], times[1], "at most 1.5")
    peak = (
        "; import os; os.environ['PMI_RANK'] == '1' and print('\\n' + "
        "open('/proc/self/status').read())"
    )
    run = "from distsel.cli.start import main; main()"
    outputs = mpirun(30, "-c", run + peak, "--relaxed"), mpirun(30, "-c", bare + peak)
    sizes = [float(output.split("VmHWM:")[1].split()[0]) / 1024 for output in outputs]
    show("peak memory of a rank / NumPy and mpi4py", sizes[0], sizes[1], "at most 1.5", "MiB")


def tracing() -> None:
    for size in (30, 100):
        scenario = distsel.random_scenario(sensors=size)
        ways: list[dict[str, Any]] = [{}, {"no_reference": True, "trace_every": 0}]
        times = [
            [a_round(distsel.run(scenario, relaxed=True, **way).to_dict()) for way in ways]
            for _ in range(9)
        ]
        traced, untraced = map(statistics.median, zip(*times, strict=True))
        show(f"traced round / untraced, {size} sensors", traced, untraced, "at most 1.15")


def scale() -> None:
    costs = []
    for size in (200, 2000):
        scenario = distsel.random_scenario(**field(size))
        options: dict[str, Any] = {
            "relaxed": True,
            "no_reference": True,
            "tol": 1e-9,
            "max_rounds": 300,
        }
        time_ = a_round(distsel.run(scenario, **options).to_dict())
        tracemalloc.start()
        distsel.run(scenario, **options)
        links = len(scenario.network.senders)
        costs.append((1e9 * time_ / links, tracemalloc.get_traced_memory()[1] / links))
        tracemalloc.stop()
    show(
        "time a link and round, 2,000 / 200 sensors", costs[1][0], costs[0][0], "at most 1.5", "ns"
    )
    show("memory a link, 2,000 / 200 sensors", costs[1][1], costs[0][1], "at most 1.5", "bytes")


if __name__ == "__main__":
    main(rounds, solve, startup, tracing, scale)
