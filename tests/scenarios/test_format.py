"""The scenario's JSON form."""

import json
import re

import pytest
from helpers import chain
from hypothesis import given
from hypothesis import strategies as st

import distsel


def sensor(**fields):
    return lambda document: document["sensors"][1].update(fields)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (sensor(regressor=[float("nan"), 1]), r"sensors\[1\] \(id '2'\).regressor\[0\] is nan"),
        (sensor(max_rate=-1), "max_rate is -1"),
        (sensor(noise_std=0), "noise_std is 0"),
        (sensor(regressor=[1]), "regressor of length 1"),
        (sensor(regressor=[1] * 99), "at most 24"),
        (sensor(id="1"), "id '1' is repeated"),
        (sensor(nois_std=1), "Did you mean noise_std"),
        (lambda d: d["links"][0].update(to="9"), "unknown id '9'"),
        (lambda d: d.update(access_points=[]), "no access point"),
        (lambda d: d.update(gamma=float("inf")), "gamma is inf"),
        (lambda d: d.update(format="distsel-scenario/2"), "newer.*Upgrade"),
    ],
)
def test_a_bad_scenario_gets_one_line(call, tmp_path, damage, message):
    document = chain(3).to_dict()
    damage(document)
    (tmp_path / "s.json").write_text(json.dumps(document))
    code, out, err = call("s.json")
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert re.search(f"s.json.*{message}", err)


@given(
    st.lists(st.text(min_size=1, max_size=8), min_size=3, max_size=3, unique=True),
    st.lists(st.floats(-1e6, 1e6), min_size=2, max_size=2),
    st.floats(0, 1),
)
def test_scenarios_and_results_round_trip(tmp_path_factory, ids, regressor, chance):
    folder = tmp_path_factory.mktemp("trip")
    links = [[0, chance, 1], [chance, 0, 1]]
    scenario = distsel.from_arrays([regressor, [1, 2]], reliabilities=links, gamma=5, ids=ids)
    scenario.save(folder / "s.json")
    assert distsel.Scenario.load(folder / "s.json").to_dict() == scenario.to_dict()
    result = distsel.run(scenario, no_reference=True, max_rounds=30)
    (folder / "result.json").write_text(result.to_json())
    assert distsel.Result.load(folder).to_dict() == result.to_dict()
