"""Let the sensors solve a scenario, and say how it went."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

import central
from central import Plan, Problem
from distsel.documents.plans import describe
from distsel.documents.result import Result
from distsel.engines.layout import Layout
from distsel.engines.local import Engine, LocalEngine
from distsel.errors import InputError
from distsel.methods import registry
from distsel.node.contract import Vector
from distsel.observing.frames import Frames
from distsel.observing.iterates import Copies, Iterate, Iterates
from distsel.observing.messages import MessageFile
from distsel.observing.mixing import described_graph
from distsel.observing.observer import COLUMNS, GoOn, Row, Trace, distances, watch
from distsel.observing.traffic import NO_TRAFFIC, traffic
from distsel.options import RunOptions
from distsel.posing.job import make_job
from distsel.posing.problem import pose, survivors
from distsel.report.reached import reached
from distsel.runs import centrally
from distsel.runs.baseline import collecting_cost, lean_collecting_cost
from distsel.runs.centrally import Reference, Searching, counting_floor, loose_gamma, refusal
from distsel.runs.ending import ending
from distsel.scenarios.scenario import Scenario

PROVED = ("lower_bound", "relaxed_gap", "support_gap")
HURRIED = "The search for a sparser plan was shortened, to end within --max-rounds."
FEASIBLE = "It is the best plan that they had kept, and it passes the audit."


def run_sensors(
    scenario: Scenario,
    options: RunOptions,
    engine: Engine | None = None,
    go_on: GoOn = lambda round_, row: True,
    searching: Searching = lambda best, bound: True,
    scratch: Path | None = None,
    optimum: Plan | None = None,
) -> Result:
    """`go_on` hears of each lap, and ends the run as interrupted by answering no.

    Until the result is saved, its messages are kept in a temporary file near `scratch`. With no
    reference, the errors are measured against the relaxed `optimum`, if the caller has it.
    """
    engine = engine or LocalEngine()
    whole, job = pose(scenario, options), make_job(scenario, options)
    problem = survivors(whole, job.deaths)
    if engine.hosts > problem.network.size:
        raise InputError(
            f"There are {engine.hosts} ranks for {problem.network.size} sensors. "
            f"Start at most one for each: mpirun -n {problem.network.size}."
        )
    remark = None
    try:
        reference = (
            None if options.no_reference else centrally.reference(problem, options, searching)
        )
    except (central.NoPlan, central.SolverFailure) as error:
        reference, remark = None, f"There is no central plan to compare with. {error}"
    except central.Infeasible as error:
        return Result.new(
            scenario, options, "infeasible", refusal(error) | {"rounds": 0, "traffic": NO_TRAFFIC}
        )
    optimum = reference.relaxed if reference else optimum

    net, duals = problem.network, reference.duals if reference else None
    frames, copies, iterates = Frames(net), Copies(net), Iterates(net)
    trace = Trace(problem, optimum, [frames, copies, *[iterates] * options.iterates])
    messages = MessageFile(net.node_ids, scratch) if options.messages else None
    layout = Layout(whole, engine.hosts, job)
    go_on(0, None)
    outcomes, seconds = engine.run(job, layout.shares, watch(trace, job, layout, go_on, messages))
    run = ending(whole, problem, job, layout, outcomes, trace)
    trace.close(Iterate(run.plan, layout.values([outcome.values for outcome in outcomes])))
    if job.deaths:
        trace.forget_bounds(until=run.proof.start if run.proof else trace.rounds)

    planned = run.status not in ("infeasible", "no_plan")
    floor = counting_floor(options, finished=run.status == "converged")
    found = describe(problem, run.plan, floor) if planned else {}
    passed = planned and found["audit"]["passed"]
    loose = loose_gamma(problem, optimum or run.relaxed_plan or run.plan, options)
    if run.status == "converged" and not passed:
        remarks: list[Any] = [_failed_audit(options, run.plan)]
    elif run.status == "converged":
        remarks = [run.message, run.proof and run.proof.hurried and HURRIED, remark or loose]
    else:
        kept = passed and run.proof and not options.relaxed
        remarks = [run.message, kept and FEASIBLE, remark, run.status == "round_limit" and loose]
    bill = layout.bill([outcome.joules for outcome in outcomes])
    found |= {
        "message": " ".join(filter(None, remarks)) or None,
        "verified": run.status == "converged" and passed and not run.refuted,
        "rounds": trace.rounds,
        "traffic": traffic(problem.network.sensor_ids, trace, bill, options.battery_joules),
        "seconds": {"rounds": seconds, "reference": reference.seconds if reference else 0.0},
        "engine": {"name": engine.name, "processes": engine.hosts},
    }
    if planned and (run.relaxed_plan or options.relaxed):
        found["relaxed"] = distances(problem, run.relaxed_plan or run.plan, optimum)
        ended = found["verified"] or trace.to_relaxed_end["rounds"] < trace.rounds
        found["relaxed"] |= trace.to_relaxed_end | {"proved": bool(run.proof and ended)}
    if run.proof and found["verified"]:
        found["proof"] = {name: getattr(run.proof, name) for name in PROVED}
    peers = [outcome.kept.peers for outcome in outcomes if outcome.kept]
    if peers and "relaxed" in found["traffic"]["by_stage"]:
        found["graph"] = described_graph(layout.pairs(peers))
    if run.lowest_gamma:
        found["lowest_gamma"] = run.lowest_gamma
    if reference:
        found["reference"] = _comparison(problem, run.plan, reference, counting_floor(options))
        found["reference"]["collect"] = collecting_cost(whole, reference.plan, job)
        found["reference"]["lean_collect"] = lean_collecting_cost(whole, job)
    found["trace"] = {name: [row[name] for row in trace.rows] for name in COLUMNS}
    found["reached"] = reached(found) if optimum and options.trace_every else None
    found["frames"] = frames.before(trace.rounds)
    if drawn := copies.described(optimum, duals):
        found["copies"] = drawn
    if options.iterates:
        found["iterates"] = iterates.described(optimum, duals)
    return Result.new(scenario, options, run.status, found).with_messages(messages)


def _failed_audit(options: RunOptions, plan: Plan) -> str:
    if registry.find(options.method).whole_protocol and not plan.rates.any():
        return "The plan fails the audit: no sensor has set self.rate above 0."
    if options.fail:
        return "The plan fails the audit: a sensor that it needs died too late to be noticed."
    return "The plan fails the audit. Do not use it."


def _comparison(problem: Problem, plan: Plan, reference: Reference, floor: float) -> Row:
    theirs = reference.plan

    def shared(one: Vector, other: Vector) -> int:
        return int(np.sum(np.minimum(one, other) > floor))

    return reference.described(problem, floor) | {
        "relaxed_objective": problem.objective(reference.relaxed),
        "shared_sensors": shared(plan.rates, theirs.rates),
        "shared_links": shared(plan.link_probabilities, theirs.link_probabilities),
    }
