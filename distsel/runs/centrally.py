"""Solve a scenario centrally: on its own, or as the reference of a run."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import central
from central import Plan, Problem
from central.feasibility import round_up
from distsel.documents.plans import describe
from distsel.documents.result import Result
from distsel.options import CentralOptions
from distsel.posing.problem import check_solver, pose, with_gamma
from distsel.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from central.sparsest.budget import Point

Searching = Callable[[float, float], bool]  # hears of the best l0 objective and its bound; go on?


class Reference(NamedTuple):
    relaxed: Plan
    plan: Plan
    lower_bound: float | None
    duals: central.Duals | None
    interrupted: bool
    seconds: float

    def described(self, problem: Problem, floor: float) -> dict[str, Any]:
        found = describe(problem, self.plan, floor)
        if self.lower_bound is not None:
            best = problem.count(self.plan)
            proven = self.lower_bound >= best
            found["optimality"] = {"lower_bound": self.lower_bound, "proven": proven}
        return found


def solve_central(
    scenario: Scenario, options: CentralOptions, go_on: Searching = lambda best, bound: True
) -> Result:
    check_solver(options)
    found: dict[str, Any] = {}
    try:
        points = trade_off(scenario, options) if options.max_sensors else []
        if points:
            scenario = with_gamma(scenario, points[-1].gamma)
            found["tradeoff"] = [{"sensors": p.budget, "gamma": p.gamma} for p in points]
        problem = pose(scenario, options)
        answer = reference(problem, options, go_on, points[-1] if points else None)
    except central.Infeasible as error:
        return Result.new(scenario, options, "infeasible", refusal(error))
    except central.NoPlan as error:
        return Result.new(scenario, options, "no_plan", {"message": str(error)})
    found |= answer.described(problem, counting_floor(options))
    found |= {"seconds": {"reference": answer.seconds}, "verified": not answer.interrupted}
    if not options.relaxed:
        found["relaxed"] = {"objective": problem.objective(answer.relaxed)}
    if answer.interrupted:
        found["message"] = "Interrupted. This is the best plan so far, and the bound holds."
    elif loose := loose_gamma(problem, answer.relaxed, options):
        found["message"] = loose
    elif not found.get("optimality", {}).get("proven", True):
        found["message"] = "The plan is not proven to be the sparsest" + (
            ". Try a longer --time-limit."
            if answer.seconds >= options.time_limit
            else ": the solver could not settle every sparser choice. The lower bound holds."
        )
    return Result.new(
        scenario, options, "interrupted" if answer.interrupted else "converged", found
    )


def trade_off(scenario: Scenario, options: CentralOptions) -> list[Point]:
    from central.sparsest import budget

    assert options.max_sensors
    return budget.trade_off(pose(scenario, options), options.max_sensors)


def reference(
    problem: Problem, options: CentralOptions, go_on: Searching, chosen: Point | None = None
) -> Reference:
    from central.solver import solve

    interrupted = False

    def heard(plan: Plan, bound: float) -> bool:
        nonlocal interrupted
        interrupted = interrupted or not go_on(problem.count(plan), bound)
        return not interrupted

    steps = central.Reweighting(
        options.steps, options.epsilon, options.delta, not options.no_polish
    )
    budget = (options.max_sensors or chosen.budget, chosen.sensors) if chosen else None
    start = time.perf_counter()
    answer = solve(
        problem,
        None if options.relaxed else steps,
        options.solver,
        options.time_limit,
        heard,
        budget,
    )
    return Reference(*answer, interrupted, time.perf_counter() - start)


def counting_floor(options: CentralOptions, finished: bool = True) -> float:
    """An unrounded plan has many values that are all but zero, so its counts start at delta."""
    return options.delta if options.relaxed or not finished else 0.0


def loose_gamma(problem: Problem, relaxed: Plan, options: CentralOptions) -> str | None:
    if not problem.rules.has_gamma or not 0 < (highest := relaxed.rates.max()) < options.delta:
        return None
    return (
        f"Gamma is needlessly loose: the best rates are at most {highest:.2g}, below --delta. "
        f"Try --gamma {round_up(2 * highest * problem.gamma, 1):g}."
    )


def refusal(error: central.Infeasible) -> dict[str, Any]:
    return {"message": str(error), "lowest_gamma": error.lowest_gamma}
