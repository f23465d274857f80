"""Lives, against sums done by hand; and the weights of --cost energy."""

import csv
import json
import signal
import subprocess

import numpy as np
import pytest
from helpers import ENV, case, command, edited

import distsel

SMALL = {"sensors": 10, "side": 3, "seed": 1, "max_rate": 0.4, "gamma": 2}


def twins(**fields):
    """Either meets gamma alone, at rate 1/2: 0.25 messages a slot, sent with probability 1/2."""
    fields = {"reliabilities": [[0, 0, 0.5]] * 2, "max_rate": 0.5, "gamma": 1} | fields
    return distsel.from_arrays([[2], [1.9999]], **fields)


def days(microcoulombs, joules=18_720):
    return joules / (3e-6 * microcoulombs) / 86_400


def test_one_plan_and_then_its_twin_by_hand():
    once, again = (
        distsel.lifetime(twins(), replan=p, sleep_ua=0).to_dict() for p in ("never", "on-death")
    )
    alone = days(10 * 0.25 + 54.5 * 0.5)
    assert (once["days"], once["first_death_days"]) == pytest.approx((alone, alone), rel=1e-3)
    assert (again["days"], again["bound_days"]) == pytest.approx((2 * alone, 2 * alone), rel=1e-3)
    assert [list(epoch["plan"]["rates"]) for epoch in again["epochs"]] == [["1"], ["2"]]
    assert again["met_share"] == 1


def test_a_relay_pays_to_hear_and_everyone_to_sleep():
    line = distsel.from_arrays(
        [[2], [0]], reliabilities=[[0, 0.5, 0], [0.5, 0, 0.25]], max_rate=0.5, gamma=2
    )
    found = distsel.lifetime(line, problem="ssrls", replan="never", sleep_ua=3, period=2).to_dict()
    relay = 54.5 * 0.5 + (32.6 - 6.4) * 0.25 * 0.5 + 6.4 + 3 * 2
    assert found["days"] == pytest.approx(2 * days(relay), rel=1e-3)


def test_each_battery_pays_its_own_share_of_the_ledger():
    scenario, options = (
        distsel.random_scenario(**SMALL),
        {"method": "collect", "battery_joules": 0.5},
    )
    life = distsel.lifetime(scenario, replan="never", sleep_ua=0, **options).to_dict()
    run = distsel.run(scenario, **options).to_dict()
    assert life["deciding_joules"] == run["traffic"]["joules"]
    left = dict(zip(scenario.network.sensor_ids, life["epochs"][0]["batteries"], strict=True))
    off = [name for name, role in run["plan"]["roles"].items() if role == "off"]
    paid = [run["traffic"]["joules_by_sensor"][name] / 0.5 for name in off]
    assert [1 - left[name] for name in off] == pytest.approx(paid, abs=1e-8)
    assert min(paid) > 0


def test_the_policies_are_in_order_under_the_bound_and_the_dead_stay_dead():
    scenario = distsel.random_scenario(**SMALL)
    lives = [
        distsel.lifetime(scenario, problem="ssrls", method="collect", replan=policy).to_dict()
        for policy in ("never", "on-death", "balanced")
    ]
    assert lives[0]["days"] < lives[1]["days"] < lives[2]["days"] < lives[2]["bound_days"]
    before = np.ones(10)
    for epoch in lives[2]["epochs"]:
        assert all(before[int(name) - 1] > 0 for name in epoch["plan"]["rates"])
        assert (before - 0.2501 <= epoch["batteries"]).all()
        assert (epoch["batteries"] <= before).all()
        before = np.array(epoch["batteries"])


@pytest.mark.slow
def test_drift_is_seeded_and_headroom_and_a_clock_keep_gamma_met(monkeypatch):
    monkeypatch.setattr("distsel.operation.lifetime.DRIFT_STEPS", 400)

    def life(**options):
        return distsel.lifetime(
            twins(), drift=0.004, method="collect", problem="ssrls", **options
        ).to_dict()

    tight, roomy = life(replan="never"), life(replan="on-death", every=24 * 200, headroom=0.2)
    assert tight == life(replan="never") != life(replan="never", seed=1)
    assert min(life(replan="never", seed=n)["met_share"] for n in range(4)) < 0.5
    assert roomy["met_share"] > 0.99
    assert max(epoch["days"] for epoch in roomy["epochs"]) == pytest.approx(200)


@pytest.mark.parametrize("problem", ["ssls", "ssrls"])
@pytest.mark.parametrize(
    "how",
    [{"method": "auction"}, {"method": "collect"}, {}, {"channel": "lossy", "loss": 0.1}],
    ids=str,
)
def test_every_method_minimises_the_drain(problem, how):
    def wear(document):
        for sensor, battery in zip(document["sensors"], np.linspace(0.3, 1, 24), strict=True):
            sensor["battery"] = battery

    scenario = edited(case("islands-24"), wear)
    options = {"problem": problem, "cost": "energy", "gamma": 1, "headroom": 0.1}
    found = distsel.run(scenario, **options, **how).to_dict()
    assert found["verified"]
    assert found["weighted_objective"] == pytest.approx(
        found["reference"]["weighted_objective"], rel=1.1e-3
    )

    net, plan = scenario.network, found["plan"]
    dearness = dict(zip(net.sensor_ids, net.batteries**-2, strict=True))
    chance = {
        (net.node_ids[i], net.node_ids[p]): r
        for i, p, r in zip(net.senders, net.receivers, net.reliabilities, strict=True)
    }
    drain = sum(
        10 * net.max_rates[0] * rate * dearness[name] for name, rate in plan["rates"].items()
    )
    for link in plan["links"]:
        hearing = (26.2 * chance[link["from"], link["to"]] + 6.4) * dearness.get(link["to"], 0)
        drain += link["probability"] * (54.5 * dearness[link["from"]] + hearing)
    assert found["weighted_objective"] == pytest.approx(drain / 54.5)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"problem": "links"}, "has none"), ({"cost": "count"}, "--replan battery"),
     ({"solver": "exact"}, "counts sensors"),
     ({"method": "coba", "relaxed": True}, "--cost energy")],
)  # fmt: skip
def test_what_does_not_go_together_is_refused(options, words):
    with pytest.raises(distsel.InputError, match=words):
        distsel.lifetime(twins(), **options)


def test_an_infeasible_network_has_no_life(call):
    twins(gamma=0.01).save("s.json")
    code, out, _ = call("lifetime", "s.json", "--json", "--out", "a")
    assert (code, json.loads(out)["days"]) == (3, 0)


@pytest.mark.slow
def test_ctrl_c_keeps_the_life_so_far(tmp_path):
    with subprocess.Popen(
        command("lifetime", "--sensors", 8, "--every", 1, "--out", tmp_path),
        stderr=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        text=True,
        env=ENV,
    ) as process:
        next(line for line in process.stderr if line.startswith("day") and " 0 plans" not in line)
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=60)
    found = distsel.Lifetime.load(tmp_path).to_dict()
    assert (process.returncode, found["status"], found["days"] > 0) == (130, "interrupted", True)
    assert (tmp_path / "lifetime.png").exists()


@pytest.mark.slow
def test_lives_and_replays_in_a_study(call, tmp_path):
    twins().save("s.json")
    (tmp_path / "s.toml").write_text(
        '[fixed]\nscenario = "s.json"\n[grid]\n'
        'run = [{ replan = "never" }, { replan = "on-death" }, { method = "central", queue = 2 }]\n'
    )
    assert call("study", "s.toml", "--out", "a", "--workers", 1)[0] == 0
    rows = list(csv.DictReader((tmp_path / "a/runs.csv").read_text().splitlines()))
    assert [row["plans"] for row in rows] == ["1", "2", ""]
    assert float(rows[2]["achieved_quality"]) > 1.1
