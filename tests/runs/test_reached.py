"""What a run took to get to each error, and to stay there."""

import math

import pytest

import distsel
from distsel.report.reached import reached, to_levels

SMALL = distsel.random_scenario(sensors=8, seed=3, gamma=2, side=4)


def run(**options):
    return distsel.run(SMALL, **options).to_dict()


def rounds_of(document):
    return [row["rounds"] for row in document["reached"]]


def test_an_error_must_stay_low_by_hand():
    errors = [0.05, None, 0.1, 0.005, 0.02, 0.01, 0.0005]
    rounds = list(range(10, 80, 10))
    trace = {"round": rounds, "stage": ["relaxed"] * 7, "error": errors}
    trace |= dict.fromkeys(("gap", "violation", "disagreement"), errors)
    trace |= {"payload_bytes": [3 * n for n in rounds], "joules": [n / 4 for n in rounds]}
    rows = reached({"trace": trace})
    assert [list(row.values()) for row in rows] == [
        [0.1, 30, 90, 7.5],
        [0.01, 60, 180, 15],
        [0.001, 70, 210, 17.5],
        [0.0001, None, None, None],
    ]
    assert list(to_levels(rows).values()) == [60, 15, 70, 17.5]
    assert (
        list(to_levels(reached({"trace": trace | {"error": [1] * 7}})).values()) == [math.inf] * 4
    )


def test_a_sparse_plan_does_not_undo_what_the_relaxed_stage_reached():
    whole, relaxed = run(challenges=0, no_polish=True), run(relaxed=True)
    assert whole["trace"]["error"][-1] > 0.001
    assert rounds_of(whole)[:2] == rounds_of(relaxed)[:2]
    assert 0 < rounds_of(whole)[1] <= rounds_of(whole)[2] <= whole["relaxed"]["rounds"]


def test_a_coarse_trace_still_sees_the_end_of_the_relaxed_stage():
    document = run(trace_every=5000, challenges=0)
    stages = [document["traffic"]["by_stage"][name] for name in ("setup", "relaxed")]
    spent = {n: sum(one[n] for one in stages) for n in ("rounds", "payload_bytes", "joules")}
    assert document["reached"][2] == pytest.approx({"error": 0.001} | spent)


def test_a_restart_is_paid_for_with_the_sparse_stage_that_it_cut_short():
    death = run(relaxed=True)["rounds"] + 60
    document = run(fail=f"2@{death}", challenges=0, trace_every=1)
    trace = document["trace"]
    end = max(k for k, stage in enumerate(trace["stage"]) if stage == "relaxed")
    assert "reweighting" in trace["stage"][:end]
    assert document["relaxed"]["rounds"] == trace["round"][end]
    assert document["relaxed"]["joules"] == pytest.approx(trace["joules"][end])
    assert death < rounds_of(document)[0] < rounds_of(document)[2] <= trace["round"][end]


def test_collect_gets_there_when_its_plan_has_come_down():
    every, few = run(method="collect"), run(method="collect", best_links=2)
    assert rounds_of(every) == [every["rounds"]] * 4
    assert rounds_of(few) == [few["rounds"], None, None, None]
    assert (every["relaxed"]["proved"], few["relaxed"]["proved"]) == (True, False)


def test_a_run_that_was_cut_short_has_a_proof_only_if_its_relaxed_stage_was_over():
    assert not run(method="auction", max_rounds=22)["relaxed"]["proved"]
    cut = run(max_rounds=run(relaxed=True)["rounds"] + 12)
    assert (cut["status"], cut["relaxed"]["proved"]) == ("round_limit", True)


@pytest.mark.parametrize("blind", [{"no_reference": True}, {"trace_every": 0}])
def test_what_was_not_measured_is_unknown(blind):
    document = run(relaxed=True, **blind)
    assert (document["reached"], document["relaxed"]["proved"]) == (None, True)
    assert set(to_levels(document["reached"]).values()) == {None}
