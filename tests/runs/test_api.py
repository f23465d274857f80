"""The commands as Python functions, and their results."""

import pytest
from helpers import case, chain
from troublemakers import Shouts

import distsel


def test_links_alone_are_enough_to_draw():
    assert set(distsel.run(chain(5), relaxed=True).figures()) == {"convergence", "network"}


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
