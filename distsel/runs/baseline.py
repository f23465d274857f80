"""What `collect` would have cost, for the comparison in every run's summary.

The protocol runs in this process, on the same channel. Only the computer's solve is skipped, since
the reference has just done it, and it costs no radio.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from central import Plan, Problem
from central.solver import Answer
from distsel.engines.host import Job
from distsel.engines.layout import Layout
from distsel.engines.local import LocalEngine
from distsel.methods.auction.computer.holdings import View
from distsel.methods.auction.program import Nodes
from distsel.node.addresses import join
from distsel.node.contract import Block, Settings
from distsel.options import RunOptions
from distsel.radio.ledger import TOTALS
from distsel.runs.observer import Row, Trace, watch


def collecting_cost(problem: Problem, plan: Plan, job: Job) -> Row:
    """The problem is that before any death, and the plan that of the survivors."""
    net, usual = problem.network, RunOptions.model_fields["max_rounds"].default
    job = replace(job, method="collect", max_rounds=max(job.max_rounds, usual), trace_every=0)
    names = join(net.senders, net.receivers)
    order = np.argsort(names)

    def solved(view: View, rounded: bool) -> tuple[Answer, float]:
        held, addresses = view.problem.network, view.addresses
        wanted = join(addresses[held.senders], addresses[held.receivers])
        links = order[np.searchsorted(names, wanted, sorter=order)]
        known = Plan(plan.rates[addresses[: held.size]], plan.link_probabilities[links])
        return Answer(known, known), 0.0

    def build(block: Block, settings: Settings) -> Nodes:
        nodes = Nodes(block, settings, bidding=False)
        if nodes.computer:  # after a death, some sensors may start again without it
            nodes.computer.solve = solved
        return nodes

    layout, trace = Layout(problem, 1, job), Trace(problem, None)
    watcher = watch(trace, job, layout, lambda round_, row: True)
    (outcome,), _ = LocalEngine(build).run(job, layout.shares, watcher)
    trace.close(plan)
    return {"rounds": trace.rounds, **{name: trace.rows[-1][name] for name in TOTALS}} | {
        "busiest_joules": layout.bill([outcome.joules]).by_sensor[:-1].max(),
        "finished": bool(outcome.status.all()),
    }
