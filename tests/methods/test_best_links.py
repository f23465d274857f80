"""`collect --best-links`, the yardstick for the cost of deciding."""

import numpy as np
import pytest
from helpers import case

import distsel


def collect(scenario, **options):
    return distsel.run(scenario, method="collect", no_reference=True, **options).to_dict()


def fan(gamma):
    """One sensor with three uplinks, each too weak for its data in Algorithm 1."""
    return distsel.from_arrays([[2]], reliabilities=[[0, 0.5, 0.4, 0.3]], gamma=gamma, max_rate=0.6)


def test_each_link_that_is_left_out_saves_its_six_bytes():
    whole, lean = (collect(fan(9), problem="ssrls", best_links=count) for count in (None, 1))
    assert whole["traffic"]["payload_bytes"] - lean["traffic"]["payload_bytes"] == 2 * 6
    assert [link["to"] for link in lean["plan"]["links"]] == ["AP1"]


def test_only_the_whole_network_gives_a_proof():
    assert "proof" in collect(fan(9), problem="ssrls")
    assert "proof" not in collect(fan(9), problem="ssrls", best_links=1)


@pytest.mark.parametrize("radio", [{}, {"channel": "lossy", "loss": 0.3}], ids=str)
def test_the_computer_asks_for_the_rest_before_it_says_infeasible(radio):
    assert collect(fan(9), best_links=1, **radio)["verified"]
    whole, lean = (collect(case("infeasible-30"), best_links=k, **radio) for k in (None, 2))
    assert lean["status"] == "infeasible"
    assert lean["lowest_gamma"] == whole["lowest_gamma"]


def test_a_second_survey_uploads_no_more_links():
    """The first sensor is found only by the survey of weak links."""
    chances = np.array([[0, 0.1, 0, 0, 0], [0.1, 0, 0.9, 0.8, 0.7]])
    scenario = distsel.from_arrays([[1], [2]], reliabilities=chances, gamma=9)
    whole, lean = (collect(scenario, problem="ssrls", best_links=k) for k in (None, 1))
    assert whole["traffic"]["payload_bytes"] - lean["traffic"]["payload_bytes"] == 3 * 6


@pytest.mark.parametrize("radio", [{}, {"channel": "arq", "mac": "tsch"}], ids=str)
def test_the_yardstick_in_a_result_is_what_its_command_costs(radio):
    result = distsel.run(case("paper-30"), method="auction", **radio)
    reference, lean = (
        result.to_dict()["reference"],
        collect(case("paper-30"), best_links=5, **radio),
    )
    assert reference["lean_collect"].keys() == reference["collect"].keys()
    for name in ("messages", "payload_bytes", "joules"):
        assert reference["lean_collect"][name] == lean["traffic"][name]
    ratio = result.to_dict()["traffic"]["joules"] / lean["traffic"]["joules"]
    assert f"took {ratio:.2g} times" in repr(result)


def test_another_method_warns_that_it_does_not_read_the_option():
    with pytest.warns(UserWarning, match="--best-links does nothing"):
        distsel.run(fan(9), method="auction", best_links=2)
