"""What collecting the data would have cost, for the comparison in every run's summary.

The protocol runs in this process, on the same channel as the run.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from central import Plan, Problem
from central.solver import Answer
from distsel.engines.host import Job
from distsel.engines.layout import Layout
from distsel.engines.local import LocalEngine
from distsel.methods.auction.computer.finishing import Finish
from distsel.methods.auction.computer.holdings import View
from distsel.methods.auction.program import Nodes
from distsel.node.addresses import join
from distsel.node.contract import Block, Settings
from distsel.observing.iterates import Iterate
from distsel.observing.observer import Row, Trace, watch
from distsel.options import RunOptions
from distsel.posing.job import timed
from distsel.radio.ledger import TOTALS
from distsel.report.wording import LEAN_LINKS


def collecting_with(solve: Finish) -> LocalEngine:
    """An engine that runs `collect`, with `solve` in place of the computer's own solver."""

    def build(block: Block, settings: Settings) -> Nodes:
        nodes = Nodes(block, settings, bidding=False)
        if nodes.computer:  # after a death, some sensors may start again without it
            nodes.computer.solve = solve
        return nodes

    return LocalEngine(build)


def collecting_cost(problem: Problem, plan: Plan, job: Job) -> Row:
    """Of every link. The problem is that before any death, and the plan that of the survivors.

    The computer's solve is skipped: the reference has just done it, and it costs no radio.
    """
    names = join(problem.network.senders, problem.network.receivers)
    order = np.argsort(names)

    def solved(view: View, rounded: bool) -> tuple[Answer, float]:
        held, addresses = view.problem.network, view.addresses
        wanted = join(addresses[held.senders], addresses[held.receivers])
        links = order[np.searchsorted(names, wanted, sorter=order)]
        known = Plan(plan.rates[addresses[: held.size]], plan.link_probabilities[links])
        return Answer(known, known), 0.0

    return _cost(problem, job, replace(job.settings, best_links=None), collecting_with(solved))


def lean_collecting_cost(problem: Problem, job: Job) -> Row:
    """Of each sensor's best links. Here the computer must solve, to see if they are enough.

    A proof would take minutes and change few bytes, so `refined` stands in for `exact`.
    """
    solver = job.settings.solver.replace("exact", "refined")
    settings = replace(job.settings, best_links=LEAN_LINKS, solver=solver)
    return _cost(problem, job, settings, LocalEngine())


def _cost(problem: Problem, job: Job, settings: Settings, engine: LocalEngine) -> Row:
    rounds = max(job.max_rounds, RunOptions.model_fields["max_rounds"].default)
    job = replace(job, method="collect", settings=settings, max_rounds=rounds, trace_every=0)
    job = timed(replace(job, iterates=False, messages=False))
    layout, trace = Layout(problem, 1, job), Trace(problem, None)
    watcher = watch(trace, job, layout, lambda round_, row: True)
    (outcome,), _ = engine.run(job, layout.shares, watcher)
    trace.close(Iterate(layout.plan([outcome.plan]), {}))
    return {"rounds": trace.rounds, **{name: trace.rows[-1][name] for name in TOTALS}} | {
        "busiest_joules": layout.bill([outcome.joules]).by_sensor[:-1].max(),
        "air_seconds": trace.air_seconds,
        "finished": bool(outcome.status.all()),
    }
