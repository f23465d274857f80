"""The bound on a life, and the one plan that drains most evenly."""

import math

import pytest
from helpers import edited
from test_lifetime import SMALL, days, twins

import distsel

WORK = 10 * 0.25 + 54.5 * 0.5  # microcoulombs a slot, for one of the twins alone


def life(scenario, **options):
    return distsel.lifetime(scenario, **{"method": "collect"} | options).to_dict()


def test_an_even_plan_shares_the_work_by_hand():
    found = life(twins(battery=[1, 0.5]), replan="even", sleep_ua=0)
    assert found["epochs"][0]["plan"]["rates"] == pytest.approx({"1": 1 / 3, "2": 1 / 6}, rel=1e-3)
    assert found["days"] == pytest.approx(1.5 * days(WORK), rel=1e-3)
    assert found["deciding_joules"] > 0


def test_an_even_plan_lives_most_of_the_bound_and_longer_than_a_sparse_one():
    scenario = distsel.random_scenario(**SMALL)
    sparse, even = (life(scenario, problem="ssrls", replan=p) for p in ("never", "even"))
    assert len(even["epochs"]) == 1
    assert max(1.5 * sparse["days"], 0.65 * even["bound_days"]) < even["days"] < even["bound_days"]


@pytest.mark.parametrize("sleep", [1, 30, 3000])
def test_the_bound_counts_sleep_and_holds_for_nodes_that_take_turns(sleep):
    """Taking turns beats sharing: the first twin dies early, and so sleeps for less."""
    found = life(twins(), replan="on-death", sleep_ua=sleep)
    in_turn = days(WORK + sleep) * (1 + WORK / (WORK + sleep))
    assert found["days"] == pytest.approx(in_turn, rel=1e-3)
    assert days(WORK / 2 + sleep) < found["days"] <= found["bound_days"] <= days(sleep)
    bound = days(sleep) * (1 - math.exp(-2 * sleep / WORK))
    assert found["bound_days"] == pytest.approx(bound, rel=1e-3)


def test_a_full_battery_that_cannot_meet_gamma_does_not_lift_the_bound():
    scenario = distsel.from_arrays(
        [[2], [0]], reliabilities=[[0, 0, 0.5]] * 2, max_rate=0.5, gamma=1, battery=[0.01, 1]
    )
    found = life(scenario, replan="never", sleep_ua=3000)
    assert found["days"] <= found["bound_days"] == pytest.approx(0.01 * days(3000))


def test_a_required_sensor_on_a_weak_battery_does_not_lower_the_bound():
    scenario = edited(twins(battery=[1, 0.01]), lambda d: d.update(require=["2"]))
    found = life(scenario, replan="on-death", sleep_ua=0)
    assert found["days"] == pytest.approx(1.01 * days(WORK), rel=1e-3)
    assert found["days"] <= found["bound_days"]


@pytest.mark.parametrize("seed", range(4))
def test_under_drift_only_days_that_meet_gamma_count_and_the_bound_holds(seed, monkeypatch):
    monkeypatch.setattr("distsel.operation.lifetime.DRIFT_STEPS", 100)
    found = life(twins(), problem="ssrls", replan="on-death", drift=0.03, seed=seed, every=24 * 900)
    assert found["days"] == pytest.approx(sum(epoch["met_days"] for epoch in found["epochs"]))
    assert found["days"] < found["elapsed_days"]
    assert found["days"] <= found["bound_days"]


def test_headroom_is_not_billed_as_if_it_were_sent():
    roomy = life(twins(), problem="ssrls", replan="never", sleep_ua=0, headroom=0.5)
    assert roomy["epochs"][0]["plan"]["links"][0]["probability"] == pytest.approx(0.75, rel=1e-3)
    assert roomy["days"] == pytest.approx(days(WORK), rel=1e-3)


def test_a_life_starts_from_the_results_own_plan(call):
    distsel.solve_central(twins(), solver="all-on").save("mine")
    code, out, _ = call("lifetime", "mine", "--replan", "never", "--sleep-ua", 0, "--out", "a")
    found = distsel.Lifetime.load("a").to_dict()
    assert (code, "your plan" in out) == (0, True)
    assert found["days"] == pytest.approx(2 * days(WORK), rel=1e-3)
    _, _, err = call("lifetime", "mine", "--replan", "never", "--gamma", 2)
    assert "starts from a new plan, since you changed" in err


def test_a_life_past_the_batterys_shelf_life_says_so():
    long, short = (distsel.lifetime(twins(), replan="never", period=p) for p in (60, 1))
    assert "shelf life" in repr(long)
    assert "shelf life" not in repr(short)
