"""Solve a scenario, centrally or by the sensors, and say how it went."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import central
from central import Plan, Problem
from distsel.engines.host import Job
from distsel.engines.layout import Layout
from distsel.engines.local import Engine, LocalEngine
from distsel.errors import InputError
from distsel.methods import registry
from distsel.node.contract import Stage, Status, Vector
from distsel.options import CentralOptions, RunOptions
from distsel.radio.ledger import TOTALS
from distsel.radio.topology import build_topology
from distsel.runs.collect import collect
from distsel.runs.job import make_job
from distsel.runs.observer import COLUMNS, GoOn, Row, Trace, distances, traffic, watch
from distsel.runs.posing import pose
from distsel.runs.result import Result, describe
from distsel.scenarios.scenario import Scenario


class Reference(NamedTuple):
    relaxed: Plan
    plan: Plan
    seconds: float


def solve_central(scenario: Scenario, options: CentralOptions) -> Result:
    problem = pose(scenario, options)
    try:
        reference = _reference(problem, options)
    except central.Infeasible as error:
        return Result.new(scenario, options, "infeasible", _refusal(error))
    found = describe(problem, reference.plan, _floor(options))
    found |= {"seconds": {"reference": reference.seconds}, "verified": True}
    if not options.relaxed:
        found["relaxed"] = {"objective": problem.objective(reference.relaxed)}
    return Result.new(scenario, options, "converged", found)


class Run(NamedTuple):
    """What a method did."""

    status: str
    message: str | None
    plan: Plan
    relaxed_plan: Plan | None
    joules: Vector  # by sensor, and last the access points'
    seconds: float


def run_sensors(
    scenario: Scenario,
    options: RunOptions,
    engine: Engine | None = None,
    go_on: GoOn = lambda round_, row: True,
) -> Result:
    """`go_on` hears of each lap, and ends the run as interrupted by answering no."""
    engine = engine or LocalEngine()
    problem, job = pose(scenario, options), make_job(scenario, options)
    if engine.hosts > problem.network.size:
        raise InputError(
            f"There are {engine.hosts} ranks for {problem.network.size} sensors. "
            f"Start at most one for each: mpirun -n {problem.network.size}."
        )
    collecting = registry.find(options.method).build is None
    try:
        centre = _reference(problem, options) if collecting or not options.no_reference else None
    except central.Infeasible as error:
        idle = {"rounds": 0, "traffic": dict.fromkeys(TOTALS, 0)}
        return Result.new(scenario, options, "infeasible", _refusal(error) | idle)
    reference = None if options.no_reference else centre
    optimum = reference.relaxed if reference else None

    trace = Trace(problem, optimum)
    if centre and collecting:
        run = _collect(problem, centre, job, trace)
    else:
        run = _decompose(problem, job, trace, engine, go_on)
    trace.close(run.plan)

    floor = _floor(options, finished=run.status == "converged")
    found = describe(problem, run.plan, floor) if run.status != "infeasible" else {}
    found |= {
        "message": run.message,
        "verified": run.status == "converged" and found["audit"]["passed"],
        "rounds": trace.rounds,
        "traffic": _traffic(problem, options, trace, run.joules),
        "seconds": {"rounds": run.seconds, "reference": centre.seconds if centre else 0.0},
        "engine": {"name": engine.name, "processes": engine.hosts},
    }
    if run.status != "infeasible" and (run.relaxed_plan or options.relaxed):
        found["relaxed"] = distances(problem, run.relaxed_plan or run.plan, optimum)
    if reference:
        found["reference"] = _comparison(problem, run.plan, reference, job, _floor(options))
    found["trace"] = {name: [row[name] for row in trace.rows] for name in COLUMNS}
    return Result.new(scenario, options, run.status, found)


def _decompose(problem: Problem, job: Job, trace: Trace, engine: Engine, go_on: GoOn) -> Run:
    layout = Layout(build_topology(problem), engine.hosts, job.channel)
    outcomes, seconds = engine.run(job, layout.shares, watch(trace, job, layout, go_on))
    statuses = layout.by_sensor([outcome.status for outcome in outcomes])
    relaxed = [outcome.relaxed_plan for outcome in outcomes if outcome.relaxed_plan]
    return Run(
        *_ending(problem, statuses, trace.rounds, job.max_rounds),
        layout.plan(outcome.plan for outcome in outcomes),
        layout.plan(relaxed) if relaxed else None,
        layout.joules([outcome.joules for outcome in outcomes]),
        seconds,
    )


def _collect(problem: Problem, centre: Reference, job: Job, trace: Trace) -> Run:
    start = time.perf_counter()
    totals, joules = collect(problem, centre.plan, job.channel, job.hardware)
    trace.extend(np.full(len(totals), Stage.COLLECTING), totals, {})
    return Run("converged", None, centre.plan, centre.relaxed, joules, time.perf_counter() - start)


def _reference(problem: Problem, options: CentralOptions) -> Reference:
    from central.solver import solve

    reweighting = central.Reweighting(options.steps, options.epsilon, options.delta)
    start = time.perf_counter()
    relaxed, plan = solve(problem, None if options.relaxed else reweighting)
    return Reference(relaxed, plan or relaxed, time.perf_counter() - start)


def _floor(options: CentralOptions, finished: bool = True) -> float:
    """An unrounded plan has many values that are all but zero, so its counts start at delta."""
    return options.delta if options.relaxed or not finished else 0.0


def _refusal(error: central.Infeasible) -> dict[str, Any]:
    return {"message": str(error), "lowest_gamma": error.lowest_gamma}


def _ending(problem: Problem, statuses: Vector, rounds: int, limit: int) -> tuple[str, str | None]:
    """The run's status, from the sensors' own."""
    if (statuses == Status.RUNNING).any():
        if rounds < limit:
            return "interrupted", f"Interrupted after round {rounds:,}. The plan is unverified."
        return "round_limit", (
            f"The round limit of {rounds:,} came before the sensors stopped, so the plan is "
            "unverified. They need more rounds, or a larger --tol."
        )
    if not problem.alive.any():
        return "infeasible", "Every battery is empty. Give some sensors a battery above 0."
    cut_off = statuses == Status.CUT_OFF
    stranded = cut_off.all() or (problem.kind == "links" and (cut_off & problem.alive).any())
    if stranded:
        cause = (
            "there is no route to an access point from "
            f"{problem.network.name(cut_off & problem.alive)}"
        )
        return "infeasible", f"No plan exists: {cause}. Add links or an access point."
    if (statuses == Status.INFEASIBLE).any():
        return "infeasible", "The sensors proved that no plan exists. `distsel central` tells why."
    return "converged", None


def _traffic(problem: Problem, options: RunOptions, trace: Trace, joules: Vector) -> Row:
    ids, busiest = problem.network.sensor_ids, int(np.argmax(joules[:-1]))
    return {name: trace.rows[-1][name] for name in TOTALS} | {
        "busiest": {
            "id": ids[busiest],
            "joules": joules[busiest],
            "battery_share": joules[busiest] / options.battery_joules,
        },
        "by_stage": trace.by_stage(),
        "joules_by_sensor": dict(zip(ids, joules[:-1].tolist(), strict=True)),
        "access_point_joules": joules[-1],
    }


def _comparison(problem: Problem, plan: Plan, reference: Reference, job: Job, floor: float) -> Row:
    theirs = reference.plan
    # Collecting needs every record to arrive, so on a lossy channel it is charged for repeats.
    channel = replace(job.channel, kind="arq") if job.settings.lossy else job.channel
    totals, joules = collect(problem, theirs, channel, job.hardware)
    cost = {
        "rounds": len(totals),
        **traffic(totals.sum(axis=0)),
        "busiest_joules": joules[:-1].max(),
    }

    def shared(one: Vector, other: Vector) -> int:
        return int(np.sum(np.minimum(one, other) > floor))

    return describe(problem, theirs, floor) | {
        "collect": cost,
        "relaxed_objective": problem.objective(reference.relaxed),
        "shared_sensors": shared(plan.rates, theirs.rates),
        "shared_links": shared(plan.link_probabilities, theirs.link_probabilities),
    }
