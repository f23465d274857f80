"""Every sparse plan costs within 1% of the least on its own support, as CVXPY finds that."""

import cvxpy as cp
import pytest
from helpers import problem_of, slow

import central
import distsel
from distsel.documents.plans import plan_from

# The last weighted solve leaves this network's plan far from the cheapest.
ROUGH = distsel.random_scenario(sensors=12, side=3, gamma=1.2, seed=3)


def excess(result):
    found = result.to_dict()
    problem = problem_of(result.scenario, problem=found["settings"]["problem"])
    plan, statement = plan_from(found["plan"], problem.network), central.statement(problem)
    off = [
        statement.rates[plan.rates == 0],
        statement.link_probabilities[plan.link_probabilities == 0],
    ]
    rules = [*statement.constraints, *(part == 0 for part in off)]
    return problem.cost(plan) / cp.Problem(cp.Minimize(statement.cost), rules).solve("CLARABEL") - 1


@pytest.mark.parametrize("solver", ["reweighted", "refined", "exact"])
def test_a_central_plan_is_polished_unless_the_user_declines(solver):
    rough, smooth = (
        distsel.solve_central(ROUGH, solver=solver, no_polish=n) for n in (True, False)
    )
    assert excess(rough) > 0.2
    assert excess(smooth) < 1e-4


def test_the_polish_adds_nothing_to_a_plan():
    scenario = distsel.random_scenario()
    rough, smooth = (distsel.solve_central(scenario, no_polish=n) for n in (True, False))
    assert smooth.objective < rough.objective
    assert set(smooth.to_graph().edges) <= set(rough.to_graph().edges)


@pytest.mark.parametrize("method", ["collect", "auction", "proximal", "admm"])
@pytest.mark.parametrize("problem", ["ssls", slow("ssrls")])
def test_so_is_every_methods(method, problem):
    result = distsel.run(ROUGH, method=method, problem=problem, tol=0.05)
    assert result.to_dict()["verified"]
    assert excess(result) < 0.01
    if method in ("proximal", "admm"):
        assert excess(result) <= result.to_dict()["proof"]["support_gap"] <= 0.01


@pytest.mark.parametrize("method", ["collect", "proximal"])
def test_a_method_can_leave_it_out_too(method):
    result = distsel.run(ROUGH, method=method, no_polish=True)
    assert result.to_dict()["verified"]
    assert excess(result) > 0.01
    assert "rounding" not in result.to_dict()["traffic"]["by_stage"]


def test_link_selection_is_polished():
    options = {"problem": "links", "min_rate": 0.03}
    for result in distsel.solve_central(ROUGH, **options), distsel.run(ROUGH, **options):
        assert excess(result) < 0.01
