"""A `Solver` gets the proven stop and the sparse plan, and cannot cheat its way to them."""

import ast
import json

import numpy as np
import pytest
from helpers import EXPECTED, ROOT, case, chain, cli, slow, tangle, variant
from own_solvers import Chatty, Forgetful, Mistaken, Wild
from released_admm import Admm as ReleasedAdmm

import distsel
from distsel.methods.admm import Admm

SMALL = {"sensors": 12, "side": 3, "gamma": 2, "seed": 1}


def small():
    return distsel.random_scenario(**SMALL)


@pytest.mark.parametrize(
    ("method", "kind"),
    [
        ("admm", "ssls"),
        *(slow("admm", kind) for kind in ("ssrls", "links", "ssls-worst", "ssls-volume")),
        *(slow("tracking", kind) for kind in ("ssls", "ssrls", "links")),
    ],
)
def test_it_proves_the_known_optimum_of_two_islands(method, kind):
    options = {"method": method, "relaxed": True, "no_reference": True} | variant(kind)
    found, best = distsel.run(case("islands-24"), **options).to_dict(), EXPECTED["islands-24"]
    assert found["verified"]
    assert found["objective"] == pytest.approx(best["optimum"][kind], rel=1e-3)
    assert found["proof"]["lower_bound"] <= found["weighted_objective"]


@pytest.mark.parametrize("method", ["admm", "tracking"])
def test_its_plan_is_as_sparse_as_the_central_one(method):
    found = distsel.run(small(), method=method, iterates=True, messages=True).to_dict()
    assert found["verified"]
    assert found["audit"]["l0_objective"] <= found["reference"]["audit"]["l0_objective"]
    assert list(found["traffic"]["by_stage"]) == ["setup", "relaxed", "reweighting", "rounding"]
    assert {"rate", "Y[0,1]"} <= {series["name"] for series in found["iterates"]["series"]}


@pytest.mark.parametrize(
    "how",
    [
        {"channel": "lossy", "loss": 0.2},
        {"delay": 2, "param": {"wait": True}},
        {"fail": "9@72"},
        {"require": "5", "problem": "ssrls"},
        *map(slow, [{"delay": 3}, {"awake": 0.7}, {"cost": "energy"}, {"channel": "arq"}]),
    ],
    ids=str,
)
def test_it_works_wherever_proximal_does(how):
    found = distsel.run(small(), method="admm", challenges=0, **how).to_dict()
    assert found["verified"]
    assert found["relaxed"]["error"] <= 1e-3


@pytest.mark.slow
def test_low_and_empty_batteries():
    for seed in range(6):
        ours, truth = distsel.run(tangle(seed), method=Admm), distsel.solve_central(tangle(seed))
        assert ours.status == truth.status
        assert ours.status == "infeasible" or ours.to_dict()["verified"]


def test_its_default_parameters_suit_any_units():
    ours, theirs = (
        distsel.run(case(name), method="admm", relaxed=True, tol=0.03, no_reference=True).to_dict()
        for name in ("paper-30", "paper-30-other-units")
    )
    assert ours["verified"]
    assert ours["rounds"] == theirs["rounds"]


@pytest.mark.parametrize("more", [(), slow(("--channel=lossy", "--loss=0.1", "--fail=9@72"))])
def test_both_engines_agree(more):
    flags = *(f"--{k}={v}" for k, v in SMALL.items()), "--method=admm", "--challenges=0", "--json"
    alone, spread = (json.loads(cli(*flags, *more, ranks=ranks).stdout) for ranks in (None, 3))
    assert alone["verified"]
    assert all(alone[key] == spread[key] for key in ("plan", "rounds", "proof"))
    assert alone["traffic"]["payload_bytes"] == spread["traffic"]["payload_bytes"]


@pytest.mark.slow
def test_it_plans_a_whole_life():
    life = distsel.lifetime(small(), method="admm", problem="ssrls", battery_joules=20).to_dict()
    assert life["status"] == "converged"
    assert 0.3 * life["bound_days"] < life["days"] <= life["bound_days"]


@pytest.mark.parametrize("trick", ["dear information", "dear links", "its own costs", "all on"])
def test_no_trick_earns_a_false_proof(trick):
    options = {"relaxed": True, "max_rounds": 400, "trace_every": 0}
    assert distsel.run(small(), method=Wild, **options).status == "converged"
    found = distsel.run(small(), method=Wild, param={"trick": trick}, **options).to_dict()
    assert found["status"] == "round_limit"
    assert "proof" not in found
    assert "your solver has a mistake" in found["message"]


def test_tol_0_runs_to_the_round_limit():
    found = distsel.run(small(), method="admm", tol=0, max_rounds=500, param="rho=10").to_dict()
    assert (found["status"], found["rounds"]) == ("round_limit", 500)
    assert found["trace"]["error"][-1] < 1e-3


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ("setattr(self, 'x', [1.0])", r"self.x has shape \(1,\), and must have shape \(6,\)"),
        ("setattr(self, 'Y', np.eye(2))", r"self.Y has shape \(2, 2\), .* shape \(3,\)"),
        ("setattr(self, 'link_prices', [0, 0])", r"link_prices .* must have shape \(2, 2\)"),
        ("setattr(self, 'x', self.x + np.nan)", "self.x holds NaN"),
        ("setattr(self, 'Y', 1e9 * self.Y + 1)", "self.Y holds 1e.* diverged"),
        ("Say(peers=np.zeros((5, 3)))", r"peers has shape \(5, 3\).* shape \(2, any width\)"),
        ("Say(links=self.x)", r"links has shape \(6,\).* shape \(2, any width\)"),
        ("Say(peers='text')", "no array of numbers"),
        ("self.Y", "Return distsel.Say"),
        ("self.problem.quality.project(np.eye(2))", r"packed matrix, of shape \(3,\)"),
        ("self.problem.own.proximal_step(self.x, 0)", "step must be above 0"),
    ],
)
def test_a_mistake_is_named_with_its_sensor_and_round(mistake, words):
    with pytest.raises(distsel.InputError, match=rf"Mistaken, in round \d+, on sensor 2.*{words}"):
        distsel.run(chain(3), method=Mistaken, param={"mistake": mistake}, no_reference=True)


def test_a_missing_call_of_the_base_class_is_named():
    with pytest.raises(distsel.InputError, match=r"super\(\).__init__\(problem\)"):
        distsel.run(chain(3), method=Forgetful, no_reference=True)


def chat(param=(), **radio):
    options = {"tol": 0, "max_rounds": 400, "iterates": True, "no_reference": True}
    found = distsel.run(chain(4), method=Chatty, param=dict(param), **options, **radio).to_dict()
    last = {}
    for series in found["iterates"]["series"]:
        last.setdefault(series["name"], []).append(series["values"][-1])
    return last, found["traffic"]["by_stage"]["relaxed"]


@pytest.mark.parametrize("param", [{}, {"each": True}, {"width": 300}], ids=str)
def test_a_row_is_heard_in_the_next_step(param):
    last, _ = chat(param)
    assert last["lag[0]"] == last["lag[1]"] == last["fresh"] == [1] * 4
    assert last["weights"] == pytest.approx([1 / 3, 2 / 3, 2 / 3, 1 / 3])
    assert last["sensors"] == [4] * 4


def test_a_row_that_has_not_changed_is_sent_again_only_where_it_could_be_lost():
    last, traffic = chat({"changing": False})
    assert (traffic["messages"], last["fresh"]) == (4 + 6, [1] * 4)
    last, traffic = chat({"changing": False}, channel="lossy", loss=0.25)
    assert traffic["messages"] == (4 + 6) * traffic["rounds"]
    assert np.mean(last["fresh"]) == pytest.approx(0.75, abs=0.04)


def test_every_number_that_it_says_is_paid_for():
    (_, narrow), (_, wide) = chat({"width": 2}), chat({"width": 5})
    assert wide["payload_bytes"] - narrow["payload_bytes"] == 3 * 8 * narrow["messages"]


def test_a_users_copy_of_the_released_admm_still_runs():
    found = distsel.run(small(), method=ReleasedAdmm, relaxed=True, max_rounds=200).to_dict()
    assert (found["status"], found["verified"]) == ("round_limit", False)
    assert found["relaxed"]["error"] < 1e-2


@pytest.mark.parametrize("name", ["admm", "tracking"])
def test_the_built_in_solvers_use_the_public_api_alone(name):
    for node in ast.walk(ast.parse((ROOT / f"distsel/methods/{name}.py").read_text())):
        if isinstance(node, ast.ImportFrom):
            assert node.module == "distsel"
            assert {alias.name for alias in node.names} <= set(distsel.__all__)
        assert not getattr(node, "attr", "").startswith("_") or node.attr == "__init__"


def test_a_public_name_is_looked_up_only_once():
    assert distsel.metropolis_weights is vars(distsel)["metropolis_weights"]


@pytest.mark.parametrize(("lean", "usual"), [("LeanAdmm", "admm"), ("LeanTracking", "tracking")])
def test_the_lean_rivals_of_the_studies_have_the_same_iterates_for_less(lean, usual):
    ours, theirs = (
        distsel.run(small(), method=method, relaxed=True, max_rounds=90).to_dict()
        for method in (f"rivals:{lean}", usual)
    )
    assert ours["trace"]["objective"] == pytest.approx(theirs["trace"]["objective"], rel=1e-8)
    assert ours["traffic"]["joules"] < 0.9 * theirs["traffic"]["joules"]
