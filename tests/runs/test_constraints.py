"""Required and forbidden nodes, budgets, and a gamma for users who have none."""

import json

import pytest
from helpers import case, case_path, chain, edited

import distsel

FIXED = {
    "require": ["3", 7],
    "forbid": "13",
    "gamma": 1.0,
}  # 13 is the best sensor, and 3 a poor one


def honoured(document):
    assert document["verified"]
    assert min(document["plan"]["rates"][name] for name in ("3", "7")) >= 0.2 - 1e-6
    assert document["plan"]["roles"]["13"] == "off"
    assert not [link for link in document["plan"]["links"] if "13" in (link["from"], link["to"])]
    return True


@pytest.mark.parametrize(
    ("solver", "kind"),
    [
        *[
            (s, k)
            for s in ("reweighted", "refined", "greedy")
            for k in ("ssls", "ssrls", "sensors")
        ],
        ("all-on", "sensors"),
        ("exact", "ssrls"),
        ("reweighted", "links"),
    ],
)
@pytest.mark.slow
def test_every_solver_honours_them(solver, kind):
    result = distsel.solve_central(case("paper-30"), solver=solver, problem=kind, **FIXED)
    assert honoured(result.to_dict())


@pytest.mark.parametrize("method", ["proximal", "collect"])
@pytest.mark.parametrize("kind", ["ssls", "ssrls"])
def test_every_method_honours_them(method, kind):
    document = distsel.run(case("paper-30"), method=method, problem=kind, **FIXED).to_dict()
    assert honoured(document)
    assert document["relaxed"]["error"] <= 1e-3


def test_coba_refuses_required_sensors_and_honours_forbidden_ones():
    options = {"method": "coba", "relaxed": True, "max_rounds": 200}
    with pytest.raises(distsel.InputError, match="does not support required sensors"):
        distsel.run(case("paper-30"), require=["3"], **options)
    assert "13" not in distsel.run(case("paper-30"), forbid=["13"], **options).rates


def test_flags_add_to_the_scenarios_fields_and_stay_in_the_result(call):
    edited(case("paper-30"), lambda d: d.update(require=["3"], forbid=["13"])).save("a.json")
    code, out, _ = call("central", "a.json", "--require", 7, "--json")
    assert code == 0
    assert honoured(json.loads(out))
    assert json.loads(out)["scenario"]["require"] == ["3", "7"]


def test_a_forbidden_access_point_takes_no_data():
    document = distsel.solve_central(case("paper-50-two-aps"), forbid=["AP1"], gamma=2).to_dict()
    assert document["verified"]
    assert "AP1" not in {link["to"] for link in document["plan"]["links"]}


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        ("--require 31x", 2, "require names '31x', which is no node's id"),
        ("--forbid ap1", 2, "forbid names 'ap1'"),
        ("--require AP1", 2, "an access point"),
        ("--require 3 --forbid 3", 2, "both required and forbidden"),
        ("--max-sensors 4 --gamma 1", 2, "cannot go with --gamma"),
        ("--solver exact --problem links", 2, "they all measure"),
        ("--max-sensors 1", 3, "2 sensors are needed to span"),
        ("--max-sensors 2 --require 1 --require 2 --require 3", 3, "3 sensors are required"),
        ("--forbid AP1", 3, "no route to an access point"),
    ],
)
def test_one_clear_message(call, flags, code, message):
    found, out, err = call("central", case_path("paper-30"), *flags.split())
    assert (found, out, err.count("distsel: ")) == (code, "", 1)
    assert message in err


@pytest.mark.parametrize("no_reference", [False, True])
def test_a_required_sensor_that_is_cut_off(no_reference):
    result = distsel.run(chain(4), require="1", forbid="2", gamma=1e3, no_reference=no_reference)
    assert result.status == "infeasible"
    assert "no route to an access point" in result.to_dict()["message"]
    assert "sensor 1" in result.to_dict()["message"]


def test_a_budget_gives_a_scenario_a_figure_and_a_result_that_runs(call, tmp_path):
    flags = [
        "--sensors",
        "12",
        "--seed",
        "2",
        "--side",
        "3",
        "--problem",
        "ssrls",
        "--max-sensors",
        "3",
    ]
    assert call("central", *flags, "--require", 5, "--solver", "exact", "--out", "r")[0] == 0
    assert (tmp_path / "r/tradeoff.png").exists()
    result = distsel.Result.load("r")
    assert "5" in result.rates
    assert len(result.rates) <= 3
    assert distsel.run(result, method="collect", solver="greedy", gamma=9).status == "converged"
    assert call("scenario", *flags, "--require", 5, "--out", "s.json")[0] == 0
    assert distsel.Scenario.load("s.json").gamma == result.scenario.gamma
    assert call("run", *flags)[0] == 2


@pytest.mark.parametrize(("regressor", "kept"), [(9, True), (0.01, False)])
def test_tables_without_a_gamma_get_one_that_is_reached(call, tmp_path, regressor, kept):
    (tmp_path / "n.csv").write_text(f"id,x,y,a1\nap,0,0,\ns,1,0,{regressor}\n")
    code, _, err = call("scenario", "--nodes", "n.csv", "--access-point", "ap", "--out", "s.json")
    assert code == 0
    assert (distsel.Scenario.load("s.json").gamma == 0.5) == kept
    assert ("its lowest is" in err) != kept
    assert distsel.solve_central("s.json").status == "converged"
