"""The solvers of the l0 problem, against enumeration and known optima."""

import itertools
import json
import signal
import subprocess
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from helpers import ENV, TESTS, case, case_path, command, edited, problem_of

import central
import distsel
from central.baselines import all_on
from central.model import Model
from central.plain import Statement
from central.support import Support, viable

SPARSEST = json.loads((TESTS / "cases/sparsest.json").read_text())


def tiny(seed, kind, criterion):
    """Four sensors with uneven batteries, at a gamma that needs about three of them."""
    generator = np.random.default_rng(seed)
    reliabilities = np.zeros((4, 5))
    for i, p in ((0, 1), (1, 0), (1, 2), (2, 1), (2, 3), (3, 2), (1, 4), (3, 4)):
        reliabilities[i, p] = generator.uniform(0.5, 1)
    scenario = distsel.from_arrays(
        generator.normal(size=(4, 2)),
        reliabilities=reliabilities,
        max_rate=0.3,
        battery=generator.choice([0.4, 1.0], 4),
        gamma=1,
    )
    options = {"problem": kind, "criterion": criterion, "alpha_links": 0.7}
    gamma = 1.3 * central.lowest_gamma(problem_of(scenario, **options))
    return edited(scenario, lambda d: d.update(gamma=gamma)), options


def has_plan(problem, support):
    """By CVXPY, which shares nothing with the integer program but the data."""
    if problem.quality(support.rates.astype(float)) > problem.gamma:
        return False
    stated = Statement(problem, support=support)
    program = cp.Problem(cp.Minimize(stated.cost), stated.constraints)
    program.solve(solver=cp.CLARABEL)
    return program.status == cp.OPTIMAL


def by_enumeration(problem):
    net, distinct = problem.network, {}
    for bits in itertools.product((False, True), repeat=net.size + len(net.senders)):
        support = viable(problem, Support(np.array(bits[: net.size]), np.array(bits[net.size :])))
        distinct[support.rates.tobytes(), support.links.tobytes()] = support
    ranked = sorted(distinct.values(), key=lambda support: support.cost(problem))
    return next(support.cost(problem) for support in ranked if has_plan(problem, support))


@pytest.mark.parametrize(
    ("seed", "kind", "criterion"),
    [
        (seed, *pair)
        for seed, pair in enumerate(
            itertools.product(("ssls", "ssrls", "sensors"), ("mse", "worst", "volume"))
        )
    ],
)
def test_exact_and_refined_meet_enumeration(seed, kind, criterion):
    scenario, options = tiny(seed, kind, criterion)
    best = pytest.approx(by_enumeration(problem_of(scenario, **options)))
    found = {
        solver: distsel.solve_central(scenario, solver=solver, **options).to_dict()
        for solver in ("exact", "refined")
    }
    assert found["exact"]["optimality"] == {"lower_bound": best, "proven": True}
    assert [document["weighted_l0_objective"] for document in found.values()] == [best, best]
    assert all(document["audit"]["passed"] for document in found.values())


def test_exact_finds_the_optimum_from_a_dense_start(monkeypatch):
    monkeypatch.setattr("central.sparsest.refined.refine", lambda model, plan, *rest: plan)
    document = distsel.solve_central(case("islands-24"), solver="exact", steps=1).to_dict()
    assert document["audit"]["l0_objective"] == SPARSEST["islands-24"]["ssls"]["best"]
    assert document["optimality"]["proven"]


@pytest.mark.parametrize(("name", "kind"), [(n, k) for n in SPARSEST for k in SPARSEST[n]])
@pytest.mark.slow
def test_known_sparsest_plans(name, kind):
    known = SPARSEST[name][kind]
    closed = known["best"] == known["bound"]
    options = {"problem": kind, "solver": "exact", "time_limit": 600 if closed else 3}
    document = distsel.solve_central(case(name), **options).to_dict()
    assert document["audit"]["passed"]
    assert document["audit"]["l0_objective"] >= known["bound"]
    assert document["optimality"]["lower_bound"] <= known["best"]
    if closed:
        assert document["optimality"] == {"lower_bound": known["best"], "proven": True}


def test_out_of_time_the_bound_is_valid_and_nothing_is_proven():
    document = distsel.solve_central(case("paper-30"), solver="exact", time_limit=1e-3).to_dict()
    assert document["optimality"] == {"lower_bound": 8, "proven": False}  # the relaxed 7.99
    assert document["verified"]
    assert "--time-limit" in document["message"]


def test_ctrl_c_gives_the_best_plan_and_its_bound():
    arguments = command("central", case_path("paper-30-far-ap"), "--solver", "exact", "--json")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(arguments, text=True, env=ENV, **pipes) as process:
        next(line for line in process.stderr if "lower bound" in line)
        process.send_signal(signal.SIGINT)
        document = json.loads(process.communicate(timeout=100)[0])
    assert (process.returncode, document["status"]) == (130, "interrupted")
    assert document["audit"]["passed"]
    assert 0 < document["optimality"]["lower_bound"] < document["audit"]["l0_objective"]


def test_refined_gives_one_answer_and_is_never_worse():
    problem = problem_of(case("paper-100"), problem="ssrls")
    first, again = (central.solve(problem, solver="refined") for _ in range(2))
    assert np.array_equal(first.link_probabilities, again.link_probabilities)
    assert problem.count(first) <= problem.count(central.solve(problem))


def test_all_on_measures_everywhere_at_one_rate():
    document = distsel.solve_central(
        case("paper-30"), solver="all-on", problem="ssrls", gamma=2
    ).to_dict()
    assert len(document["plan"]["rates"]) == 30
    assert len(set(document["plan"]["rates"].values())) == 1
    assert document["audit"]["quality"] == pytest.approx(2)
    assert document["audit"]["passed"]


def test_greedy_prefers_a_near_sensor_to_a_slightly_better_far_one():
    reliabilities = [[0, 0.9, 0, 0], [0.9, 0, 0, 0.9], [0, 0, 0, 0.9]]
    scenario = distsel.from_arrays([[1.1], [0.1], [1.0]], reliabilities=reliabilities, gamma=2)
    assert set(distsel.solve_central(scenario, solver="greedy", problem="ssrls").rates) == {"3"}


def test_a_baseline_without_a_plan_does_not_call_the_problem_infeasible(call):
    code, _, err = call("central", case_path("paper-30"), "--solver", "all-on")
    assert code == 6
    assert "all-on found no plan" in err
    assert "infeasible" not in err
    ran = distsel.run(case("paper-30"), solver="all-on", challenges=0).to_dict()
    assert ran["verified"]
    assert "no central plan" in ran["message"]


@pytest.mark.parametrize("kind", ["ssls", "ssrls", "sensors"])
def test_the_trade_off_meets_enumeration(kind):
    scenario, options = tiny(3, kind, "mse")
    problem = problem_of(scenario, **options)
    document = distsel.solve_central(scenario, max_sensors=3, **options).to_dict()

    def lowest(chosen):
        net = problem.network
        if kind == "ssrls":
            net = replace(net, regressors=net.regressors * net.marking(chosen)[:, None])
        else:
            net = replace(net, forbidden=tuple(set(range(4)) - set(chosen)))
        try:
            return central.lowest_gamma(replace(problem, network=net))
        except central.Infeasible:
            return np.inf

    assert [point["sensors"] for point in document["tradeoff"]] == [2, 3]
    for point in document["tradeoff"]:
        best = min(map(lowest, itertools.combinations(range(4), point["sensors"])))
        assert point["gamma"] == pytest.approx(best, rel=3e-3)
    assert document["scenario"]["gamma"] == document["tradeoff"][-1]["gamma"]
    assert document["audit"]["passed"]
    assert document["audit"]["sensors"] <= 3


def test_a_user_can_add_a_constraint_and_choose_a_solver():
    problem = problem_of(case("paper-30"))
    stated = central.statement(problem)
    free = cp.Problem(cp.Minimize(stated.cost), stated.constraints).solve(solver=cp.CLARABEL)
    assert free == pytest.approx(problem.cost(central.solve_relaxed(problem)), rel=1e-5)
    held = cp.Problem(cp.Minimize(stated.cost), [*stated.constraints, stated.rates <= 0.5])
    assert held.solve(solver=cp.SCS) > 1.01 * free
    assert stated.plan().rates.max() == pytest.approx(0.5, abs=1e-3)


def test_a_stall_on_a_support_voids_the_proof(monkeypatch):
    """The search starts from a plan that is not the best, and no sparser support can be tried."""

    scenario, options = tiny(1, "ssrls", "mse")
    options["gamma"] = 3 * scenario.gamma

    def exact():
        found = distsel.solve_central(scenario, solver="exact", time_limit=2, **options).to_dict()
        return found["weighted_l0_objective"], found["optimality"]

    def stall(model, support):
        raise central.SolverFailure("on purpose")

    best, proof = exact()
    assert proof["proven"]
    monkeypatch.setattr("central.sparsest.refined.refine", lambda model, *_: all_on(model))
    monkeypatch.setattr(Model, "best_quality", stall)
    monkeypatch.setattr("central.sparsest.refined.plan_on", lambda *_: None)
    found, proof = exact()
    assert proof["lower_bound"] <= best < found
    assert not proof["proven"]
