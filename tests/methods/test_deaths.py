"""Sensors that die mid-run. The truth is the central solver's, with the dead forbidden."""

import numpy as np
import pytest
from helpers import case, chain, eavesdrop
from hypothesis import given
from hypothesis import strategies as st

import distsel

METHODS = ["proximal", "auction", "collect"]


def check(scenario, fail, **options):
    asked = {"relaxed": True, "problem": "ssls", "gamma": scenario.gamma}
    asked |= {name: options.pop(name) for name in asked.keys() & options.keys()}
    truth = distsel.solve_central(scenario, forbid=[f.split("@")[0] for f in fail], **asked)
    ours = distsel.run(scenario, fail=fail, no_reference=True, **asked, **options)
    assert (ours.status, ours.to_dict()["verified"]) == (truth.status, truth.status == "converged")
    assert (ours.objective or 0) == pytest.approx(truth.objective or 0, rel=1e-3)
    return ours.to_dict()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("radio", [{}, {"channel": "lossy", "loss": 0.2}], ids=str)
@pytest.mark.slow
def test_the_busiest_sensor_and_a_winner_die_in_any_stage(method, radio):
    options = {"method": method} | radio
    whole = distsel.run(case("paper-30"), relaxed=True, no_reference=True, **options).to_dict()
    rates = whole["plan"]["rates"]
    for victim in (whole["traffic"]["busiest"]["id"], max(rates, key=rates.get)):
        for round_ in (1, 6, whole["rounds"] // 2):
            found = check(case("paper-30"), [f"{victim}@{round_}"], **options)
            assert "recovering" in found["traffic"]["by_stage"]


@pytest.mark.parametrize("method", METHODS)
def test_a_gateway_dies_and_the_islands_still_meet(method):
    _, block, _, _ = eavesdrop(case("islands-24"), 0)
    gateways = block.owners[~block.reliabilities.any(axis=1)]
    assert len(gateways) == 2
    for gateway in gateways:
        check(case("islands-24"), [f"{gateway + 1}@9"], method=method, gamma=1.0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("victim", "status"), [("3", "converged"), ("7", "infeasible")])
def test_a_death_cuts_others_off(method, victim, status):
    found = check(chain(8, gamma=100), [f"{victim}@12"], method=method, problem="ssrls")
    assert found["status"] == status


@pytest.mark.slow
@given(
    seed=st.integers(0, 10_000),
    method=st.sampled_from(METHODS),
    deaths=st.dictionaries(st.integers(1, 9), st.integers(1, 90), min_size=1, max_size=3),
    loss=st.sampled_from([None, 0.3]),
    notice=st.sampled_from([1, 5, 40]),
)
def test_converged_is_never_false_and_no_run_hangs(seed, method, deaths, loss, notice):
    generator = np.random.default_rng(seed)
    reliabilities = generator.uniform(0.1, 1, (9, 11)) * (generator.uniform(size=(9, 11)) < 0.55)
    scenario = distsel.from_arrays(
        generator.normal(size=(9, 2)), reliabilities=reliabilities, gamma=6, max_rate=0.3
    )
    asked = {"relaxed": True, "problem": "ssrls"}
    ours = distsel.run(
        scenario,
        method=method,
        fail=[f"{name}@{round_}" for name, round_ in deaths.items()],
        notice_rounds=notice,
        no_reference=True,
        **asked | ({"channel": "lossy", "loss": loss} if loss else {}),
    ).to_dict()
    truth = distsel.solve_central(scenario, forbid=list(deaths), **asked)
    if ours["status"] == "converged" and not ours["verified"]:
        assert max(deaths.values()) > ours["rounds"] - notice - 10
    else:
        assert ours["status"] == truth.status
        assert (ours["objective"] or 0) == pytest.approx(truth.objective or 0, rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_death_that_nobody_can_notice_fails_the_audit(call, method):
    distsel.from_arrays([[2], [1]], reliabilities=[[0, 0, 1]] * 2, gamma=2).save("s.json")
    code, out, _ = call("s.json", "--method", method, "--relaxed", "--fail", "1@99999")
    assert (code, "too late" in out.splitlines()[-1]) == (5, True)


SMALL = distsel.random_scenario(sensors=12, side=3, gamma=2, seed=1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("how", [{"require": "9"}, {"problem": "links", "min_rate": 0.03}], ids=str)
@pytest.mark.parametrize("delay", [0, 2])
def test_a_proof_that_counted_on_a_dead_sensor_is_withdrawn(method, how, delay):
    if method == "auction" and "problem" in how:
        how = how | {"problem": "ssrls", "require": "9"}
    options = {"method": method, "relaxed": True, "delay": delay} | how
    late = distsel.run(SMALL, fail="9@5000", **options).to_dict()
    assert (late["verified"], "proof" in late, "too late" in late["message"]) == (
        False,
        False,
        True,
    )
    assert not any(late["trace"]["lower_bound"])
    early = distsel.run(SMALL, fail="9@12", **options).to_dict()
    assert early["verified"]
    for bound in filter(None, [early["proof"]["lower_bound"], *early["trace"]["lower_bound"]]):
        assert bound <= early["reference"]["relaxed_objective"] * (1 + 1e-6)


@pytest.mark.filterwarnings("ignore::distsel.errors.Caution")
@pytest.mark.parametrize("method", METHODS)
def test_after_a_late_death_a_proof_stays_exactly_if_it_is_still_true(method):
    kept = 0
    for victim in range(1, 13, 2 if method == "proximal" else 1):
        found = distsel.run(SMALL, method=method, fail=f"{victim}@9999", challenges=0).to_dict()
        assert found["verified"] == ("proof" in found)
        assert found["verified"] == (found["audit"]["passed"] and found["relaxed"]["error"] < 1e-3)
        kept += found["verified"]
    assert 0 < kept < 12


@pytest.mark.parametrize("method", METHODS)
def test_infeasibility_that_a_dead_sensor_caused_is_not_claimed(method):
    chances = [[0, 0.9, 0.9], [0.01, 0, 0]]
    scenario = distsel.from_arrays([[2], [1]], reliabilities=chances, gamma=2)
    options = {"method": method, "require": "2", "no_reference": True}
    assert distsel.run(scenario, **options).status == "infeasible"
    assert distsel.run(scenario, fail="2@9999", **options).status == "no_plan"
    assert distsel.run(scenario, fail="2@1", **options).status == "converged"


def test_the_dead_are_silent_and_the_news_travels_hop_by_hop():
    _, block, rounds, _ = eavesdrop(chain(9), 2, fail="1@40", notice_rounds=7)
    alarmed = {}
    for round_, posts in enumerate(rounds, 1):
        for post in posts:
            assert round_ < 40 or 0 not in block.owners[post.edges]
            for row in block.owners[post.edges] if post.topic == "alarm" else ():
                alarmed.setdefault(row, round_)
    assert all(alarmed[row] >= 46 + row for row in range(1, 9))


def test_the_reference_and_its_baseline_are_on_the_survivors():
    found = distsel.run(case("paper-30"), method="collect", fail="1@7", require="1").to_dict()
    assert "1" not in found["reference"]["plan"]["rates"]
    assert found["verified"]
    assert found["reference"]["collect"]["rounds"] == found["rounds"]


@pytest.mark.parametrize(
    ("fail", "words"),
    [
        ("2", "id and a round"),
        ("2@0", "from 1 up"),
        ("AP1@5", "no sensor"),
        (["2@3", "2@4"], "twice"),
    ],
)
def test_a_bad_death_is_refused(fail, words):
    with pytest.raises(distsel.InputError, match=words):
        distsel.run(chain(3), fail=fail)


@pytest.mark.slow
def test_deaths_are_a_study_key(call, tmp_path):
    chain(4, gamma=400).save("s.json")
    (tmp_path / "s.toml").write_text(
        '[fixed]\nscenario = "s.json"\nmethod = "collect"\n'
        '[grid]\nfail = [[], "1@3", ["1@3", "2@9"]]\n'
    )
    assert call("study", "s.toml", "--out", "a", "--workers", 1)[0] == 0
    assert (tmp_path / "a/runs.csv").read_text().count(",converged,True,") == 3


def test_deaths_close_together_are_named_and_priced_beside_collect(call):
    code, out, _ = call("--method", "auction", "--gamma", 1, "--fail", "22@15", "--fail", "9@20")
    assert (code, "died: 22 in round 15, 9 in round 20" in out) == (0, True)
    assert "times the energy of collecting" in out
