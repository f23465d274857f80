"""Let the sensors solve a scenario, and say how it went."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

import central
from central import Plan, Problem
from central.feasibility import nobody_on
from distsel.engines.host import Job
from distsel.engines.layout import Bill, Layout
from distsel.engines.local import Engine, LocalEngine
from distsel.errors import InputError
from distsel.methods import registry
from distsel.node.contract import Observed, Proof, Status, Vector
from distsel.options import RunOptions
from distsel.runs import centrally
from distsel.runs.baseline import collecting_cost, lean_collecting_cost
from distsel.runs.centrally import Reference, Searching, counting_floor, loose_gamma, refusal
from distsel.runs.frames import Frames
from distsel.runs.iterates import Copies, Iterate, Iterates
from distsel.runs.job import make_job
from distsel.runs.messages import MessageFile
from distsel.runs.observer import COLUMNS, GoOn, Row, Trace, distances, watch
from distsel.runs.posing import pose, survivors
from distsel.runs.result import Result, describe
from distsel.runs.traffic import NO_TRAFFIC, traffic
from distsel.scenarios.scenario import Scenario


class Run(NamedTuple):
    """What a method did."""

    status: str
    message: str | None
    plan: Plan
    relaxed_plan: Plan | None
    bill: Bill
    seconds: float
    proof: Proof | None
    values: Observed


def run_sensors(
    scenario: Scenario,
    options: RunOptions,
    engine: Engine | None = None,
    go_on: GoOn = lambda round_, row: True,
    searching: Searching = lambda best, bound: True,
    scratch: Path | None = None,
) -> Result:
    """`go_on` hears of each lap, and ends the run as interrupted by answering no.

    Until the result is saved, its messages are kept in a temporary file near `scratch`.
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
    optimum = reference.relaxed if reference else None

    net, duals = problem.network, reference.duals if reference else None
    frames, copies, iterates = Frames(net), Copies(net), Iterates(net)
    trace = Trace(problem, optimum, [frames, copies, *[iterates] * options.iterates])
    messages = MessageFile(net.node_ids, scratch) if options.messages else None
    run = _run(problem, Layout(whole, engine.hosts, job), job, trace, engine, go_on, messages)
    trace.close(Iterate(run.plan, run.values))

    planned = run.status not in ("infeasible", "no_plan")
    floor = counting_floor(options, finished=run.status == "converged")
    found = describe(problem, run.plan, floor) if planned else {}
    loose = loose_gamma(problem, optimum or run.relaxed_plan or run.plan, options)
    if remark and run.message:
        run = run._replace(message=f"{run.message} {remark}")
    if run.status == "round_limit" and loose:
        run = run._replace(message=f"{run.message} {loose}")
    elif run.status == "converged":
        remark = remark or loose
    if run.status == "converged" and not found["audit"]["passed"]:
        remark = _failed_audit(options, run.plan)
    found |= {
        "message": run.message or remark,
        "verified": run.status == "converged" and found["audit"]["passed"],
        "rounds": trace.rounds,
        "traffic": traffic(problem.network.sensor_ids, trace, run.bill, options.battery_joules),
        "seconds": {"rounds": run.seconds, "reference": reference.seconds if reference else 0.0},
        "engine": {"name": engine.name, "processes": engine.hosts},
    }
    if planned and (run.relaxed_plan or options.relaxed):
        found["relaxed"] = distances(problem, run.relaxed_plan or run.plan, optimum)
    if run.proof and found["verified"]:
        found["proof"] = dict(zip(Proof._fields[:-1], run.proof, strict=False))
    if isinstance(refused := trace.report_at(trace.rounds).error, central.Infeasible):
        found["lowest_gamma"] = refused.lowest_gamma
    if reference:
        found["reference"] = _comparison(problem, run.plan, reference, counting_floor(options))
        found["reference"]["collect"] = collecting_cost(whole, reference.plan, job)
        found["reference"]["lean_collect"] = lean_collecting_cost(whole, job)
    found["trace"] = {name: [row[name] for row in trace.rows] for name in COLUMNS}
    found["frames"] = frames.before(trace.rounds)
    if drawn := copies.described(optimum, duals):
        found["copies"] = drawn
    if options.iterates:
        found["iterates"] = iterates.described(optimum, duals)
    return Result.new(scenario, options, run.status, found).with_messages(messages)


def _run(
    problem: Problem,
    layout: Layout,
    job: Job,
    trace: Trace,
    engine: Engine,
    go_on: GoOn,
    messages: MessageFile | None,
) -> Run:
    go_on(0, None)
    outcomes, seconds = engine.run(job, layout.shares, watch(trace, job, layout, go_on, messages))
    statuses = layout.by_sensor([outcome.status for outcome in outcomes])
    relaxed = [outcome.relaxed_plan for outcome in outcomes if outcome.relaxed_plan]
    relaxed_plan, report = layout.plan(relaxed) if relaxed else None, trace.report_at(trace.rounds)
    if isinstance(report.error, central.SolverFailure):
        raise report.error
    if report.rates and not job.settings.relaxed:
        relaxed_plan = layout.plan_in(report)
    return Run(
        *_ending(problem, statuses, trace.rounds, job, report.error),
        _of_the_living(problem, layout.plan(outcome.plan for outcome in outcomes), job),
        relaxed_plan and _of_the_living(problem, relaxed_plan, job),
        layout.bill([outcome.joules for outcome in outcomes]),
        seconds,
        max(filter(None, (one.proof for one in outcomes)), key=lambda p: p.start, default=None),
        layout.values([outcome.values for outcome in outcomes]),
    )


def _of_the_living(problem: Problem, plan: Plan, job: Job) -> Plan:
    """A sensor that died after the run is dead all the same."""
    living = ~problem.network.marking(list(job.deaths))
    return Plan(plan.rates * living, plan.link_probabilities * living[problem.network.senders])


def _failed_audit(options: RunOptions, plan: Plan) -> str:
    if options.method not in registry.BUILT_IN and not plan.rates.any():
        return "The plan fails the audit: no sensor has set self.rate above 0."
    if options.fail:
        return "The plan fails the audit: a sensor that it needs died too late to be noticed."
    return "The plan fails the audit. Do not use it."


def _ending(
    problem: Problem, statuses: Vector, rounds: int, job: Job, error: Exception | None
) -> tuple[str, str | None]:
    """The run's status, from the sensors' own and from the computer's `error`."""
    if (statuses == Status.RUNNING).any():
        if rounds < job.max_rounds:
            return "interrupted", f"Interrupted after round {rounds:,}. The plan is unverified."
        if not registry.find(job.method).has_stopping_test:
            return "round_limit", (
                f"Method {job.method} has no stopping test, so it ran to --max-rounds {rounds:,}. "
                "Its plan is unverified."
            )
        if job.method not in registry.BUILT_IN:
            return "round_limit", (
                f"The round limit of {rounds:,} came before every sensor had set self.done, so the "
                "plan is unverified. --max-rounds sets that limit."
            )
        return "round_limit", (
            f"The round limit of {rounds:,} came before the sensors stopped, so the plan is "
            "unverified. They need more rounds or a larger --tol; or, where the data must cross "
            "very faint links, --min-reliability."
        )
    if not problem.alive.any():
        return "infeasible", nobody_on(problem)
    cut_off = statuses == Status.CUT_OFF
    everyone = cut_off[problem.alive].all() or problem.kind == "links"
    if (stranded := cut_off & (problem.alive if everyone else problem.min_rates > 0)).any():
        cause = f"there is no route to an access point from {problem.network.name(stranded)}"
        return "infeasible", f"No plan exists: {cause}. Add links or an access point."
    if isinstance(error, central.NoPlan):
        return "no_plan", str(error)
    if isinstance(error, central.Infeasible) and error.lowest_gamma:
        return "infeasible", str(error)
    if (statuses == Status.INFEASIBLE).any():
        return "infeasible", "The sensors proved that no plan exists. `distsel central` tells why."
    return "converged", None


def _comparison(problem: Problem, plan: Plan, reference: Reference, floor: float) -> Row:
    theirs = reference.plan

    def shared(one: Vector, other: Vector) -> int:
        return int(np.sum(np.minimum(one, other) > floor))

    return reference.described(problem, floor) | {
        "relaxed_objective": problem.objective(reference.relaxed),
        "shared_sensors": shared(plan.rates, theirs.rates),
        "shared_links": shared(plan.link_probabilities, theirs.link_probabilities),
    }
