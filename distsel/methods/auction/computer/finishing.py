"""The last solve, on all that the computer holds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from central import Plan, Problem, Reweighting
from central.model import Model
from central.solver import Answer, solve
from central.sparsest import cuts
from distsel.methods.auction.computer.holdings import View
from distsel.node.contract import Settings

SINGLE = 2.0**-24  # the relative error of a number that came in single precision
SLACK = 5e-7  # of the audit's tolerance, what that error may use up
ILL_CONDITIONED = 1e3  # regressors as near to collinear as this are asked for in doubles


Finish = Callable[[View, bool], tuple[Answer, float]]  # as `finish`, with its solver chosen


def needs_doubles(problem: Problem) -> bool:
    regressors = problem.network.scaled_regressors
    scale = np.abs(regressors).max(axis=0)
    if not problem.rules.has_gamma or len(regressors) < len(scale) or not scale.all():
        return False
    sizes = np.linalg.svd(regressors / scale, compute_uv=False)
    return bool(sizes[0] > ILL_CONDITIONED * sizes[-1])


def named_solver(settings: Settings, solver: Any) -> Callable[[Problem], Answer]:
    steps = Reweighting(settings.steps, settings.epsilon, settings.delta, settings.polish)
    return lambda problem: solve(
        problem, None if settings.relaxed else steps, solver, settings.time_limit
    )


def finish(solver: Callable[[Problem], Answer], view: View, rounded: bool) -> tuple[Answer, float]:
    """The plan, and a lower bound on the relaxed optimum of what is held.

    If the regressors were `rounded`, both hold whatever they were before.
    """
    problem = view.problem
    answer = solver(problem)
    bound = problem.cost(answer.relaxed)
    if rounded and problem.rules.has_gamma and (doubt := _doubt(problem, answer.plan)) > SLACK:
        problem = replace(problem, gamma=problem.gamma / (1 + 2 * doubt))
        answer = solver(problem)
        bound -= abs(problem.cost(answer.relaxed) - bound)  # the cost is convex in the demand
    return answer, bound


def _doubt(problem: Problem, plan: Plan) -> float:
    """How far rounding the regressors can have moved f, as a share of it, to first order."""
    model, regressors = Model(problem), problem.network.scaled_regressors
    pulls = model.regressors @ cuts.gradient(model, cuts.information(model, plan.rates))
    terms = plan.rates[:, None] * (pulls @ model.factor) * regressors
    return float(2 * SINGLE * np.abs(terms).sum() / terms.sum())
