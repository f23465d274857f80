"""Late messages, skipped rounds and bursts."""

import json
from itertools import groupby

import networks
import numpy as np
import pytest
from helpers import EXPECTED, case, case_path, chain, cli
from own_methods import Diarist, Glancing, Older

import distsel

OPTIMUM = EXPECTED["islands-24"]["optimum"]["ssls"]
BURSTS = {"channel": "lossy", "loss": 0.3, "burst": 10}


def diary(size=6, **options):
    """What the sensors recorded, summed over them; and the log."""
    watching = {"no_reference": True, "iterates": True, "messages": True, "trace_every": 0}
    result = distsel.run(chain(size), method=Diarist, **watching, **options)
    totals = {}
    for series in result.to_dict()["iterates"]["series"]:
        totals[series["name"]] = totals.get(series["name"], 0) + series["values"][-1]
    late = np.array([totals[f"late[{k}]"] for k in range(30)])
    return totals, late, {name: np.array(c) for name, c in result.tables()["messages"].items()}


def test_mail_comes_uniformly_late_and_reordered_and_none_is_lost():
    totals, late, log = diary(delay=3)
    assert late.sum() == 10 * 300
    assert late[:4] == pytest.approx([750] * 4, rel=0.12)
    assert late[:4].tolist() == np.bincount(log["late"]).tolist()
    assert totals["overtaken"] > 300
    totals, late, _ = diary()
    assert (late[0], totals["overtaken"]) == (3000, 0)


def test_a_sensor_that_is_not_awake_does_not_step_and_its_mail_waits():
    totals, late, log = diary(awake=0.7)
    assert totals["steps"] == pytest.approx(0.7 * 6 * 326, rel=0.05)
    assert late.sum() == len(log["round"]) == pytest.approx(0.7 * 3000, rel=0.06)
    assert late[:3] / late.sum() == pytest.approx([0.7, 0.21, 0.063], abs=0.03)


@pytest.mark.parametrize("fail", [[], "6@500"])
def test_mail_that_was_listened_for_comes_though_the_sensor_has_ceased_to_listen(fail):
    result = distsel.run(chain(6), method=Older, delay=3, fail=fail, no_reference=True)
    assert [result.rates[name] for name in "12345"] == [0.1, 0.2, 0.2, 0.2, 0.2]


def test_mail_that_comes_after_the_paid_window_is_not_read():
    watching = {"no_reference": True, "iterates": True, "messages": True}
    result = distsel.run(chain(30), method=Glancing, delay=5, **watching)
    found, log = result.to_dict(), result.tables()["messages"]
    lasts = [s["values"][-1] for s in found["iterates"]["series"] if s["name"] == "last"]
    assert max(lasts) == 7  # it came in round 6, the last of the window
    cells, read = found["traffic"]["cells"], round(100 * sum(result.rates.values()))
    assert cells["receive"] == list(log["fate"]).count("delivered") == read > 58
    assert cells["receive"] + cells["idle"] == 58 * 6


@pytest.mark.parametrize(("delay", "more"), [(3, 2), (300, 3)])
def test_a_late_message_pays_for_the_round_that_it_states(delay, more):
    calm, late = (
        distsel.run(chain(3), method=Older, delay=n, no_reference=True).to_dict()["traffic"]
        for n in (0, delay)
    )
    assert late["payload_bytes"] == calm["payload_bytes"] + more * calm["messages"] > 0


def test_a_link_fails_both_ways_for_so_many_rounds_at_the_same_overall_loss():
    _, late, log = diary(20, param="speak_until=1500", **BURSTS)
    lost = (log["fate"] == "lost").reshape(1500, -1).T  # by edge; 0 and 1 are one link's
    assert lost.mean() == pytest.approx(0.3, abs=0.03)
    assert late.sum() == (~lost).sum()
    assert (lost[0::2] == lost[1::2]).all()
    spans = [len(list(span)) for edge in lost for down, span in groupby(edge) if down]
    assert np.mean(spans) == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize(
    "how",
    [
        {"method": "auction"},
        {"method": "collect"},
        {"frugal": True},
        {"param": "wait=true"},
    ],
    ids=str,
)
def test_the_synchronizer_changes_only_the_rounds_and_the_listening(how):
    calm, late = (
        distsel.run(case("islands-24"), relaxed=True, delay=delay, **how).to_dict()
        for delay in (0, 2)
    )
    assert (late["status"], late["plan"]) == ("converged", calm["plan"])
    assert 3 * calm["rounds"] - 2 <= late["rounds"] <= 3 * calm["rounds"] + 3
    assert late["traffic"]["joules"] == pytest.approx(calm["traffic"]["joules"], rel=1e-9)
    cells, more = calm["traffic"]["cells"], late["traffic"]["cells"]
    assert more | {"idle": 0} == cells | {"idle": 0}
    assert more["idle"] > 2.5 * cells["idle"] + 1.5 * cells["receive"]


def test_waiting_is_charged_by_hand():
    """Each round in which an end listens becomes three, except at the very end."""
    calm, late = (
        distsel.run(chain(3, gamma=500), method="collect", mac="tsch", delay=delay).to_dict()[
            "traffic"
        ]
        for delay in (0, 2)
    )
    listened = [
        sum(t["cells"][c] for c in ("idle", "receive", "receive_acked")) for t in (calm, late)
    ]
    assert 3 * listened[0] - 6 <= listened[1] <= 3 * listened[0]
    paid = sum(late["joules_by_sensor"].values()) + late["access_point_joules"]
    assert paid == pytest.approx(late["joules"], rel=1e-9)


@pytest.mark.parametrize("method", ["proximal", "auction", "collect"])
@pytest.mark.parametrize("trouble", [{"delay": 3}, {"awake": 0.7}, BURSTS], ids=str)
def test_converged_is_still_a_proof(method, trouble):
    options = {"method": method, "relaxed": True, "no_reference": True, "trace_every": 0}
    found = distsel.run(case("islands-24"), **options, **trouble).to_dict()
    assert found["verified"]
    assert found["proof"]["lower_bound"] <= OPTIMUM * (1 + 1e-6)
    assert found["objective"] == pytest.approx(OPTIMUM, rel=1.01e-3)


@pytest.mark.slow
def test_a_late_price_from_before_a_change_of_units_is_ignored():
    scenario, options = networks.uneven(52010, most=18, thin=False)  # its leader must rescale
    options |= {"relaxed": True, "no_reference": True, "trace_every": 0, "max_rounds": 6000}
    assert distsel.run(scenario, seed=52010, delay=2, **options).to_dict()["verified"]


def test_a_gamma_just_out_of_reach_is_proved_so_from_stale_values():
    scenario = distsel.random_scenario(seed=900006, sensors=20, side=4.1, gamma=0.45)
    assert distsel.solve_central(scenario, relaxed=True).status == "infeasible"
    options = {"relaxed": True, "no_reference": True, "trace_every": 0, "max_rounds": 3000}
    assert distsel.run(scenario, seed=900006, delay=3, **options).status == "infeasible"


def test_proximal_waits_for_nobody_and_stands_still_when_it_is_not_awake():
    options = {"relaxed": True, "iterates": True, "messages": True, "trace_every": 1}
    result = distsel.run(case("islands-24"), max_rounds=400, awake=0.7, delay=2, **options)
    log, series = result.tables()["messages"], result.to_dict()["iterates"]["series"]
    spoke = {round_ for round_, who in zip(log["round"], log["sender"], strict=True) if who == "1"}
    prices = next(s["values"] for s in series if (s["id"], s["name"]) == ("1", "Y[0,0]"))
    moved = {n for n in range(250, 400) if prices[n - 1] != prices[n - 2]}
    assert moved == spoke & set(range(250, 400))
    assert len(moved) == pytest.approx(0.7 * 150, rel=0.15)


def test_admm_bears_them_all_at_once():
    options = {"method": "admm", "relaxed": True, "tol": 0.05, "trace_every": 0}
    found = distsel.run(
        chain(5, gamma=40), problem="ssrls", delay=3, awake=0.7, **BURSTS, **options
    ).to_dict()
    assert found["verified"]
    assert found["relaxed"]["error"] < 0.05


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"burst": 5}, "--burst is for the lossy channel"),
        ({"awake": 0.5, "quantize": True}, "--quantize needs every sensor in every round"),
        ({"awake": 0.5, "method": "coba", "relaxed": True}, "coba does not support --awake"),
        ({"awake": 0}, "greater than 0"),
    ],
)
def test_what_cannot_be_honoured_is_refused(options, words):
    with pytest.raises(distsel.InputError, match=words):
        distsel.run(chain(3), **options)


@pytest.mark.parametrize("method", ["proximal", "auction"])
@pytest.mark.slow
def test_the_engines_agree_under_all_three(method):
    flags = "--delay=2 --awake=0.8 --channel=lossy --loss=0.1 --burst=2 --fail=9@30 --mac=tsch"
    flags = case_path("islands-24"), *flags.split(), "--relaxed", "--json", "--method", method
    alone, spread = (json.loads(cli(*flags, ranks=ranks).stdout) for ranks in (None, 4))
    assert alone["verified"]
    assert (spread["rounds"], spread["plan"]) == (alone["rounds"], alone["plan"])
    assert spread["traffic"]["cells"] == alone["traffic"]["cells"]
