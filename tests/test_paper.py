"""The paper's claims, one by one, checked on the plans and not through the audit."""

import networkx as nx
import numpy as np
import pytest

import distsel


@pytest.fixture(scope="module", params=[1, 2, 4])
def scenario(request):
    return distsel.random_scenario(sensors=50, dim=4, max_rate=0.4, gamma=1.25, seed=request.param)


def graph_of(scenario, **options):
    return distsel.solve_central(scenario, **options).to_graph()


def having(graph, role):
    return {node for node, its in graph.nodes(data="role") if its == role}


def test_consistency_a_link_is_no_more_active_than_its_ends(scenario):
    graph = graph_of(scenario)
    rates = dict(graph.nodes(data="rate")) | {"AP1": 1.0}
    assert graph.edges
    for sender, receiver, probability in graph.edges(data="probability"):
        assert probability <= min(rates[sender], rates[receiver]) + 1e-6


@pytest.mark.parametrize("problem", ["ssls", "ssrls", "links"])
def test_connectivity_every_active_node_reaches_an_access_point(scenario, problem):
    graph = graph_of(scenario, problem=problem)
    assert having(graph, "sensor")
    assert having(graph, "sensor") | having(graph, "relay") <= nx.ancestors(graph, "AP1")


def test_the_estimate_is_good_enough(scenario):
    rates = distsel.solve_central(scenario).rates
    sensors = scenario.to_dict()["sensors"]
    information = sum(
        rates.get(s["id"], 0) * 0.4 * np.outer(s["regressor"], s["regressor"]) for s in sensors
    )
    assert np.trace(np.linalg.inv(information)) == pytest.approx(1.25, rel=1e-4)


def many_networks():
    return [distsel.random_scenario(dim=4, max_rate=0.4, gamma=1.25, seed=s) for s in range(8)]


def test_no_loop_of_relays_and_no_relay_without_purpose():
    seen = 0
    for graph in (graph_of(scenario, problem="ssrls") for scenario in many_networks()):
        relays = having(graph, "relay")
        seen += len(relays)
        assert nx.is_directed_acyclic_graph(graph.subgraph(relays))
        assert all(nx.ancestors(graph, relay) & having(graph, "sensor") for relay in relays)
    assert seen >= 5


def test_reweighting_makes_plans_sparser(scenario):
    once, often = (graph_of(scenario, steps=steps) for steps in (1, 30))
    assert len(often.edges) + len(having(often, "sensor")) < len(once.edges) + len(
        having(once, "sensor")
    )


@pytest.mark.slow
def test_routing_changes_which_sensors_are_chosen_though_not_all_of_them():
    pairs = [
        [having(graph_of(scenario, problem=p), "sensor") for p in ("ssrls", "sensors")]
        for scenario in many_networks()
    ]
    assert sum(routed != alone for routed, alone in pairs) > len(pairs) / 2
    assert all(routed & alone for routed, alone in pairs)


def test_link_selection_keeps_every_sensor_on_about_one_link(scenario):
    result = distsel.solve_central(scenario, problem="links")
    assert len(result.rates) == 50
    assert min(result.rates.values()) >= 0.2 - 1e-6
    assert 50 <= len(result.to_graph().edges) <= 60


def test_remark_on_energy_a_low_battery_hands_over_to_its_twin():
    for batteries, chosen in (([0.5, 1], "2"), ([1, 0.5], "1")):
        twins = distsel.from_arrays(
            [[2], [2]], reliabilities=[[0, 0, 1]] * 2, battery=batteries, gamma=1
        )
        assert list(distsel.solve_central(twins).rates) == [chosen]


@pytest.mark.parametrize("solve", [distsel.solve_central, distsel.run])
def test_remark_on_reliabilities_flow_holds_at_the_worst_of_the_range(solve):
    graph = nx.Graph()
    graph.add_nodes_from([("far", {"regressor": [3]}), ("near", {"regressor": [0]})])
    graph.add_edges_from([("far", "near"), ("near", "AP")], reliability=0.8, reliability_std=0.05)
    scenario = distsel.from_graph(graph, access_points=["AP"], gamma=1)
    plan = solve(scenario, problem="ssrls", reliability_sigmas=2).to_graph()
    first, second = plan["far"]["near"]["probability"], plan["near"]["AP"]["probability"]
    assert first * 0.7 == pytest.approx(plan.nodes["far"]["rate"] * 0.7, rel=2e-3)
    assert second * 0.7 == pytest.approx(first * 0.9, rel=2e-3)
