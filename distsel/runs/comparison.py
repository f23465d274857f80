"""Central or distributed, on this network? Every solver and method that applies, side by side."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import central
from distsel.documents.comparison import KEYS, Comparison
from distsel.documents.plans import describe
from distsel.documents.upgrades import group_of
from distsel.engines.host import Job
from distsel.errors import InputError
from distsel.methods.registry import DECLARED, find
from distsel.node.contract import SAVINGS
from distsel.observing.observer import Row
from distsel.options import RunOptions
from distsel.posing.job import make_job
from distsel.posing.problem import pose, survivors
from distsel.report.reached import last_error
from distsel.report.wording import LEAN_LINKS
from distsel.runs import centrally
from distsel.runs.baseline import collecting_cost
from distsel.runs.solving import run_sensors
from distsel.scenarios.scenario import Scenario
from distsel.validation import validate

if TYPE_CHECKING:
    pass

SOLVERS = ("all-on", "greedy", "reweighted", "refined", "exact")
PLAN = ("sensors", "relays", "links", "l0_objective")
COSTS = ("rounds", "joules", "busiest_joules", "air_seconds")


def compare_all(
    scenario: Scenario,
    options: RunOptions,
    methods: Sequence[str] = (),
    say: Callable[[str], None] = lambda text: None,
    go_on: Callable[..., bool] = lambda *progress: True,
) -> Comparison:
    """The `methods`, or else that of the options, join the usual ones.

    Once `go_on` says no, the rows so far are kept.
    """
    off = dict.fromkeys(("frugal", "iterates", "messages"), False) | dict.fromkeys(SAVINGS)
    plain_options = options.model_copy(update=off)
    if options.graph is not None or options.tree_consensus:
        peers = options.model_copy(update={"method": "proximal", "param": {}})
        if make_job(scenario, peers).settings.graph == "tree":
            plain_options = plain_options.model_copy(update={"graph": "tree"})
    job = make_job(scenario, plain_options.model_copy(update={"method": "collect", "param": {}}))
    named = _parameters(methods or [options.method], options.param)
    for method, param in named.items():
        if method not in DECLARED or param:
            make_job(scenario, plain_options.model_copy(update={"method": method, "param": param}))
    rows: list[Row] = []
    found: Row = {"status": "converged"}
    try:
        for row in _rows(scenario, plain_options, named, job, say, go_on):
            rows.append(dict.fromkeys(KEYS) | row | {"group": group_of(row)})
            if not go_on():
                found = {"status": "interrupted", "message": "Interrupted. These rows were done."}
                break
    except central.Infeasible as error:
        found = {"status": "infeasible", **centrally.refusal(error)}
    return Comparison.holding(found | {"rows": rows}, scenario, options)


def _parameters(methods: Sequence[str], given: Mapping[str, Any]) -> dict[str, Row]:
    """By method. A parameter goes to each of them that has it."""
    known = {name: find(validate(RunOptions, {"method": name}).method).params for name in methods}
    if len(known) == 1:
        return {methods[0]: dict(given)}
    for key in given:
        if not any(key in params for params in known.values()):
            theirs = sorted({str(name) for params in known.values() for name in params})
            raise InputError(
                f"--param {key}: none of {', '.join(known)} has such a parameter. "
                + (f"Use one of {', '.join(theirs)}." if theirs else "Leave it out.")
            )
    return {name: {key: given[key] for key in given if key in known[name]} for name in known}


def _rows(
    scenario: Scenario,
    options: RunOptions,
    named: Mapping[str, Row],
    job: Job,
    say: Callable[[str], None],
    go_on: Callable[..., bool],
) -> Iterator[Row]:
    problem = pose(scenario, options)
    alone = options.relaxed or options.rules.all_measure or options.cost == "energy"
    for solver in ["reweighted"] if alone else SOLVERS:
        name = "central" if options.relaxed else solver
        say(
            f"Solving by {name}" + f", for up to {options.time_limit:g} s" * (name == "exact") + "."
        )
        yield {"name": name, "kind": "central"} | _central(
            problem, options.model_copy(update={"solver": solver}), job, go_on
        )
    methods: dict[str, Row] = {"collect": {"method": "collect"}}
    for count in sorted({LEAN_LINKS, options.best_links or LEAN_LINKS}):
        methods[f"collect --best-links {count}"] = {"method": "collect", "best_links": count}
    methods |= {name: {"method": name} for name in ("auction", "proximal")}
    methods |= {"proximal --frugal": {"method": "proximal", "frugal": True}}
    methods |= {name: {"method": name} for name in (*DECLARED, *named)}
    optimum = _optimum(survivors(problem, job.deaths))
    for name, choice in methods.items():
        usual: Row = {"best_links": None, "no_reference": True}
        usual |= {"param": named.get(choice["method"], {})}
        chosen = options.model_copy(update=usual | choice)
        try:
            make_job(scenario, chosen)
        except InputError as error:
            say(f"Left out: {str(error).removesuffix(' Method proximal does.')}")
            continue
        say(f"Solving by {name}.")
        yield {"name": name, "kind": "distributed"} | _distributed(scenario, chosen, optimum, go_on)


def _optimum(problem: central.Problem) -> central.Plan | None:
    try:
        return central.solve_relaxed(problem)
    except (central.NoPlan, central.SolverFailure):
        return None


def _central(
    problem: central.Problem, options: RunOptions, job: Job, go_on: Callable[..., bool]
) -> Row:
    """A central solver needs the data, so it is charged for `collect`."""
    whole, problem = problem, survivors(problem, job.deaths)
    try:
        answer = centrally.reference(problem, options, go_on)
    except central.NoPlan as error:
        return {"status": "no_plan", "verified": False, "message": str(error)}
    except central.SolverFailure as error:
        return {"status": "failed", "verified": False, "message": str(error)}
    found = describe(problem, answer.plan, centrally.counting_floor(options))
    cost = collecting_cost(whole, answer.plan, job)
    return _plan(found) | {
        "status": "converged",
        "verified": found["audit"]["passed"],
        "lower_bound": answer.lower_bound,
        **{name: cost[name] for name in COSTS if cost["finished"]},
    }


def _distributed(
    scenario: Scenario,
    options: RunOptions,
    optimum: central.Plan | None,
    go_on: Callable[..., bool],
) -> Row:
    try:
        found = run_sensors(scenario, options, go_on=go_on, optimum=optimum).to_dict()
    except central.SolverFailure as error:
        return {"status": "failed", "verified": False, "message": str(error)}
    traffic = found["traffic"]
    return {name: found[name] for name in ("status", "verified", "message", "rounds")} | {
        **(_plan(found) if found["status"] == "converged" else {}),
        "joules": traffic["joules"],
        "air_seconds": traffic["air_seconds"],
        "busiest_joules": traffic["busiest"]["joules"],
        "error": last_error(found),
        "reached": found["reached"],
    }


def _plan(found: Row) -> Row:
    counts = {name: found["audit"][name] for name in PLAN}
    return counts | {"objective": found["objective"], "plan": found["plan"]}
