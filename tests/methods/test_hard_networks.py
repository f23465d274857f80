"""Networks from the tail, on which the sensors must still end well."""

import networks
import numpy as np
import pytest
from helpers import case, edited, problem_of

import central
import distsel


@pytest.mark.parametrize(
    "name", ["corridor-11", "mixed-units-30", "dense-plan-11", "dense-plan-30", "collinear"]
)
def test_a_whole_plan_is_proved_audited_and_sparse(name):
    found = distsel.run(case(f"hard/{name}")).to_dict()
    reference, proof = found["reference"], found["proof"]
    assert found["verified"]
    assert found["relaxed"]["error"] <= proof["relaxed_gap"] + 1e-6 <= 1.001e-3
    assert proof["lower_bound"] <= reference["relaxed_objective"] * (1 + 1e-6)
    theirs = reference["audit"]["l0_objective"]
    assert found["audit"]["l0_objective"] <= max(1.3 * theirs, theirs + 2)


@pytest.mark.parametrize(
    "radio", [{}, {"frugal": True}, {"channel": "lossy", "loss": 0.1}], ids=str
)
def test_a_barely_connected_network_converges_after_a_new_start(radio):
    scenario = distsel.random_scenario(sensors=6, seed=1, gamma=140)
    found = distsel.run(scenario, relaxed=True, max_rounds=8000, **radio).to_dict()
    assert found["verified"]
    assert found["relaxed"]["error"] <= 1e-3


@pytest.mark.slow
def test_many_dimensions_stop():
    scenario = distsel.random_scenario(dim=24, seed=0, gamma=100)
    found = distsel.run(scenario, relaxed=True, no_reference=True, max_rounds=8000, trace_every=0)
    assert found.to_dict()["verified"]


@pytest.mark.parametrize("name", ["paper-30", "islands-24"])
def test_the_gap_on_a_plans_own_support_is_as_proved(name):
    from central.model import Model
    from central.support import Support

    result, problem = distsel.run(case(name), no_reference=True), problem_of(case(name))
    net, graph = problem.network, result.to_graph()
    ends = zip(net.senders, net.receivers, strict=True)
    support = Support(
        np.array([node in result.rates for node in net.sensor_ids]),
        np.array([graph.has_edge(net.node_ids[i], net.node_ids[p]) for i, p in ends]),
    )
    best = problem.cost(Model(problem).solve(support, problem.first_weights).plan)
    assert result.objective / best - 1 <= result.to_dict()["proof"]["support_gap"] + 1e-6 < 0.1


def stronger(times, sensors):
    def change(document):
        for sensor in document["sensors"][sensors]:
            sensor["regressor"] = [times * x for x in sensor["regressor"]]

    return edited(case("islands-24"), change)


@pytest.mark.parametrize("options", [{"relaxed": True}, {}, {"method": "auction"}], ids=str)
def test_a_needlessly_loose_gamma_gives_a_plan_and_says_so(options):
    result = distsel.run(stronger(500, slice(None)), **options)
    assert result.to_dict()["verified"]
    assert "needlessly loose" in repr(result)
    assert "nobody" not in repr(result)


@pytest.mark.parametrize("sensors", [slice(None), slice(3, 4)])
@pytest.mark.parametrize("times", [1e3, 1e5])
@pytest.mark.slow
def test_the_central_solver_copes_with_tiny_rates(times, sensors):
    assert distsel.solve_central(stronger(times, sensors)).to_dict()["verified"]


def test_tiny_rates_are_in_proportion_to_the_demand():
    costs = [
        distsel.solve_central(stronger(times, slice(None)), relaxed=True).objective * times**2
        for times in (10, 1e5)
    ]
    assert costs[0] == pytest.approx(costs[1], rel=1e-4)


def test_the_audit_keeps_its_digits_on_collinear_regressors():
    problem = problem_of(
        distsel.from_arrays(
            [[1, 1], [1, 1 + 2.0**-20]], positions=[[0, 0]] * 3, gamma=1, max_rate=1
        )
    )
    exact = (3 + (1 + 2.0**-20) ** 2) * 2.0**40  # the squared entries of the inverse
    assert central.audit(
        problem, central.Plan(np.ones(2), 0 * problem.network.reliabilities)
    ).quality == pytest.approx(exact, rel=1e-8)


@pytest.mark.slow
def test_late_copies_of_a_faint_link_are_exact_enough_for_a_proof():
    scenario, options = networks.uneven(7099, most=20, thin=True)
    options |= {"relaxed": True, "no_reference": True, "delay": 3, "max_rounds": 7000}
    assert distsel.run(scenario, **options).status == "converged"


def test_a_link_that_loses_most_frames_does_not_rest_before_its_ends_agree():
    scenario = networks.of_kind("30, rate 0.4", 3003)
    options = {"problem": "ssrls", "relaxed": True, "no_reference": True, "max_rounds": 2000}
    assert distsel.run(scenario, channel="lossy", **options).status == "converged"
