"""The central solver against known optima, and against the plain CVXPY statement."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import EXPECTED, case, chain, edited, problem_of, variant

import central
import distsel
from central.model import Model
from central.plain import PlainSolver
from central.problem import Weights
from central.working_set import WorkingSetSolver


@pytest.mark.parametrize(
    ("name", "kind"), [(n, k) for n in EXPECTED for k in EXPECTED[n]["optimum"]]
)
def test_known_optimum(name, kind):
    result = distsel.solve_central(case(name), relaxed=True, **variant(kind))
    optimum = EXPECTED[name]["optimum"][kind]
    assert result.status == ("infeasible" if optimum is None else "converged")
    assert result.objective == (optimum and pytest.approx(optimum, rel=1e-5))


@pytest.mark.parametrize("kind", ["ssls", "ssrls"])
def test_counts_meet_the_yardstick(kind):
    ours = theirs = 0
    for name, expected in EXPECTED.items():
        if name != "intel-lab" and expected["reweighted_count"][kind]:
            problem = problem_of(case(name), problem=kind)
            ours += central.audit(problem, central.solve(problem)).l0_objective
            theirs += expected["reweighted_count"][kind]
    assert 0 < ours <= 1.05 * theirs


@pytest.mark.parametrize("kind", ["ssls", "ssrls", "links", "sensors"])
@pytest.mark.parametrize("criterion", ["mse", "worst", "volume"])
def test_working_set_matches_plain_cvxpy_under_any_weights(kind, criterion):
    generator = np.random.default_rng(5)
    scenario = distsel.random_scenario(sensors=22, dim=3, gamma=2.0, max_rate=0.4, seed=8)
    problem = problem_of(scenario, problem=kind, criterion=criterion, reliability_sigmas=1)
    net = problem.network
    problem = replace(problem, network=replace(net, reliability_stds=0.03 * net.reliabilities))
    fast, first = WorkingSetSolver(Model(problem)), problem.first_weights
    for _ in range(2):  # the second solve starts from the wrong support
        parts = first.rates, first.links, first.nodes
        weights = Weights(*(w * generator.uniform(0.3, 3, len(w)) for w in parts))
        plain = problem.cost(PlainSolver(problem)(weights), weights)
        assert problem.cost(fast(weights), weights) == pytest.approx(plain, rel=1e-5)


@pytest.mark.parametrize(
    ("seed", "grid"), list(enumerate(itertools.product((30, 70), (2, 4), (0.4, 0.7))))
)
@pytest.mark.parametrize("kind", ["ssls", "ssrls", "links"])
def test_the_papers_grid_ends_in_a_plan_or_a_proof(seed, grid, kind):
    scenario = distsel.random_scenario(sensors=grid[0], dim=grid[1], max_rate=grid[2], seed=seed)
    document = distsel.solve_central(scenario, problem=kind).to_dict()
    if document["status"] == "infeasible":
        assert kind == "links" or document["lowest_gamma"] > 0.5
    else:
        assert document["audit"]["passed"]
        assert min(link["probability"] for link in document["plan"]["links"]) >= 2e-4


@pytest.mark.slow
def test_a_step_that_stalls_the_solver_is_retried():
    scenario = distsel.random_scenario(sensors=70, dim=4, seed=10307)
    assert distsel.solve_central(scenario).to_dict()["audit"]["passed"]


def test_one_sensor_by_hand():
    # 1 / (r 0.5 2^2) <= 1 gives r = 0.5, and 0.5 r <= 0.8 T gives T = 0.3125.
    scenario = distsel.from_arrays([[2.0]], reliabilities=[[0, 0.8]], max_rate=0.5, gamma=1)
    assert distsel.solve_central(scenario).objective == pytest.approx(0.8125, rel=1e-6)


def test_lowest_gamma_is_the_boundary():
    problem = problem_of(case("infeasible-30"))
    lowest = central.lowest_gamma(problem)
    within = replace(problem, gamma=1.001 * lowest)
    assert central.audit(within, central.solve(within)).passed
    with pytest.raises(central.Infeasible, match=f"lowest reachable is {lowest:.6g}"):
        central.solve(replace(problem, gamma=0.999 * lowest))


@pytest.mark.parametrize(
    ("regressors", "reliabilities", "kind", "cause"),
    [
        ([[1, 1], [2, 2]], [[0, 0, 1], [0, 0, 1]], "ssls", "do not span the 2 dimensions"),
        ([[1, 0], [0, 1]], [[0, 0, 1], [0, 0, 0]], "ssls", "sensor 2 has no route"),
        ([[1, 0], [0, 1]], [[0, 0, 1], [0, 0, 0.3]], "ssls", "sensor 2 has too little capacity"),
        ([[1, 0], [0, 1]], [[0, 0, 1], [0, 0, 0]], "links", "sensor 2 has no route"),
        ([[1, 0], [0, 1]], [[0, 0, 1], [0, 0, 0.1]], "links", "minimum rates of sensor 2:"),
    ],
)
def test_infeasibility_names_its_cause(regressors, reliabilities, kind, cause):
    scenario = distsel.from_arrays(regressors, reliabilities=reliabilities, gamma=100)
    assert cause in distsel.solve_central(scenario, problem=kind).to_dict()["message"]


def test_a_network_with_all_but_no_capacity_is_infeasible():
    document = distsel.solve_central(distsel.random_scenario(sensors=10, seed=0)).to_dict()
    assert document["status"] == "infeasible"
    assert "too little capacity" in document["message"]


def test_a_solvers_failure_is_not_infeasibility(monkeypatch):
    monkeypatch.setattr("central.conic.ATTEMPTS", ({"max_iter": 1},))
    with pytest.raises(central.SolverFailure):
        central.solve(problem_of(case("paper-30")))


@pytest.mark.parametrize("delta", [0.02, 0.2])
def test_coarse_rounding_still_passes_the_audit(delta):
    document = distsel.solve_central(case("paper-30-far-ap"), delta=delta, steps=2).to_dict()
    assert document["audit"]["passed"]


def test_audit_finds_each_broken_constraint():
    problem = problem_of(chain(3))  # links: 1-2, 2-1, 2-3, 3-2, 3-AP
    report = central.audit(
        problem, central.Plan(np.array([0.5, 0.1, 0]), np.array([0.4, 0, 0, 0, 0.0]))
    )
    assert report.excesses["consistency"] == pytest.approx(0.3)
    assert report.excesses["flow"] == pytest.approx(0.1 * 0.1 + 0.4 * 0.9)
    assert report.unrouted == ("1", "2")
    assert not report.passed
    report = central.audit(
        problem, central.Plan(np.array([0, 1.5, 0]), np.array([0, 0.7, 0.7, 0, 0]))
    )
    assert report.excesses["rate_bounds"] == pytest.approx(0.5)
    assert report.excesses["link_sum"] == pytest.approx(0.4)
    assert report.excesses["quality"] == np.inf


@pytest.mark.parametrize("kind", ["ssls", "ssrls", "links"])
def test_an_empty_battery_keeps_the_node_off(kind):
    scenario = edited(case("paper-30"), lambda d: d["sensors"][12].update(battery=0.0))
    document = distsel.solve_central(scenario, problem=kind).to_dict()
    assert document["plan"]["roles"]["13"] == "off"
    assert document["audit"]["passed"]


@pytest.mark.parametrize(("way_out", "status"), [(0.2, "infeasible"), (0.45, "converged")])
def test_a_group_whose_way_out_is_too_weak_can_never_be_on(way_out, status):
    """Two sensors that hear each other well make 0.8 a slot, and each has one uplink."""
    chances = [[0, 1, way_out], [1, 0, way_out]]
    scenario = distsel.from_arrays([[1], [1]], reliabilities=chances, max_rate=0.4, gamma=1e9)
    assert distsel.solve_central(scenario).status == status


def test_a_run_goes_on_without_a_reference_that_fails(monkeypatch):
    monkeypatch.setattr("central.conic.ATTEMPTS", ({"max_iter": 1},))
    document = distsel.run(case("paper-30"), relaxed=True).to_dict()
    assert document["verified"]
    assert "no central plan to compare with" in document["message"]


@pytest.mark.parametrize("good_solves", [0, 1])
def test_a_fast_solver_that_turns_inexact_still_gives_an_audited_plan(good_solves, monkeypatch):
    solve, calls = WorkingSetSolver.__call__, itertools.count()

    def inexact(solver, weights):
        plan = solve(solver, weights)
        return (
            plan if next(calls) < good_solves else central.Plan(0.9 * plan.rates, 0 * weights.links)
        )

    monkeypatch.setattr(WorkingSetSolver, "__call__", inexact)
    document = distsel.solve_central(case("islands-24"), steps=2).to_dict()
    assert document["audit"]["passed"]
    best = EXPECTED["islands-24"]["optimum"]["ssls"]
    assert document["relaxed"]["objective"] == pytest.approx(best, rel=1e-5)
