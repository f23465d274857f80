"""The commands as Python functions, and their results."""

import networkx as nx
import pytest
from helpers import case, chain
from troublemakers import Shouts

import distsel


def test_links_alone_are_enough_to_draw():
    assert set(distsel.run(chain(5), relaxed=True).figures()) == {
        "consensus",
        "convergence",
        "network",
    }


def test_a_users_method_cannot_reach_past_its_neighbours():
    with pytest.raises(distsel.InputError, match="not a neighbouring sensor"):
        distsel.run(chain(8), method=Shouts)


def test_a_result_runs_again_with_its_own_settings():
    first = distsel.run(chain(4), relaxed=True, criterion="worst", frugal=True)
    again = distsel.run(first)
    assert again.to_dict()["traffic"] == first.to_dict()["traffic"]
    assert again.to_dict()["settings"]["criterion"] == "worst"


def test_an_unrounded_plan_is_counted_from_delta_up():
    document = distsel.solve_central(case("paper-100"), relaxed=True).to_dict()
    rates = document["plan"]["rates"].values()
    assert document["audit"]["sensors"] == sum(rate >= 2e-4 for rate in rates) < len(rates)


def test_a_misspelt_keyword():
    with pytest.raises(distsel.InputError, match="Did you mean relaxed"):
        distsel.run(case("paper-30"), relaxd=True)


def test_idle_keywords_and_near_misses_warn_at_the_users_line():
    with pytest.warns(UserWarning, match="step-size does nothing") as caught:
        distsel.run(chain(3), relaxed=True, step_size=1)
    assert caught[0].filename == __file__
    graph = nx.Graph([("a", "gate", {"reliability": 0.9, "colour": "red"})])
    graph.add_node("a", regressor=[1.0], batery=0.5)
    with pytest.warns(UserWarning, match="'batery' is not used. Did you mean battery") as caught:
        distsel.from_graph(graph, access_points=["gate"], gamma=9)
    assert len(caught) == 1
