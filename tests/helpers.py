import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import distsel
from distsel.engines.host import LISTENING, Host
from distsel.engines.layout import Layout
from distsel.node.contract import Post
from distsel.options import RunOptions
from distsel.posing.job import make_job
from distsel.posing.problem import pose

TESTS = Path(__file__).parent
ROOT = TESTS.parent
SHARED = ROOT.parent / "shared"
BIN = Path(sys.executable).parent
EXPECTED = json.loads((TESTS / "cases/expected.json").read_text())
ENV = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (TESTS, ROOT / "docs")))}


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip("the measured data is not beside the checkout")
    return SHARED / name


def case_path(name):
    return shared("cases/intel-lab.json") if name == "intel-lab" else TESTS / f"cases/{name}.json"


def case(name):
    return distsel.Scenario.load(case_path(name))


def variant(name):
    """Options for a key of expected.json, such as ssls-worst."""
    return dict(zip(("problem", "criterion"), name.split("-"), strict=False))


def problem_of(scenario, **options):
    return pose(scenario, RunOptions(**options))


def edited(scenario, change):
    document = scenario.to_dict()
    change(document)
    return distsel.Scenario(document)


def chain(size, **options):
    """Sensors in a row, each hearing only the next, with the access point beside the last."""
    reliabilities = 0.9 * (np.eye(size, size + 1, 1) + np.eye(size, size + 1, -1))
    regressors = np.random.default_rng(1).normal(size=(size, 2))
    arguments = {"gamma": 20.0, "max_rate": 0.1, "reliabilities": reliabilities} | options
    return distsel.from_arrays(regressors, **arguments)


def tangle(seed, size=7):
    """Random lopsided links, and batteries that are low or empty."""
    generator, shape = np.random.default_rng(seed), (size, size + 1)
    reliabilities = generator.uniform(size=shape) * (generator.uniform(size=shape) < 0.7)
    batteries = generator.choice([0, 0.3, 1, 1, 1], size)
    regressors = generator.normal(size=(size, 2))
    return distsel.from_arrays(
        regressors, reliabilities=reliabilities, battery=batteries, gamma=8, max_rate=0.3
    )


def command(*arguments, ranks=None):
    launcher = [BIN / "mpirun", "-n", ranks] if ranks else []
    return [str(part) for part in (*launcher, sys.executable, "-m", "distsel", *arguments)]


def cli(*arguments, ranks=None, cwd=None, env=None):
    environment = ENV | {"MPIEXEC_TIMEOUT": "200"} | (env or {})
    return subprocess.run(
        command(*arguments, ranks=ranks),
        capture_output=True,
        text=True,
        timeout=220,
        cwd=cwd,
        env=environment,
    )


def eavesdrop(scenario, laps, each_round=lambda host: None, **options):
    """Run in one process. Returns the host, its block, each round's posts, and the totals."""
    options = RunOptions(**options)
    job = make_job(scenario, options)
    (share,) = Layout(pose(scenario, options), 1, job).shares
    host, heard, totals = Host(job, share), [], np.zeros(4)

    def exchange(posts):
        each_round(host)
        heard.append(
            [
                post._replace(edges=post.edges.copy(), records=post.records.copy())
                for post in posts
                if post.topic != LISTENING
            ]
        )
        return {p.topic: Post(p.topic, share.far_edges[p.edges], p.records) for p in posts}

    for _ in range(laps):
        totals += host.lap(exchange).totals.sum(axis=1)[:4]
    return host, share.block, heard, totals


def slow(*values):
    """A case of a parametrized test that only `make test-slow` runs."""
    return pytest.param(*values, marks=pytest.mark.slow)
