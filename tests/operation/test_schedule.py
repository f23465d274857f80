"""Schedules, against the rules of a half-duplex radio, sums done by hand, and ns-3."""

import csv
import itertools
import re
import shutil
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pytest
from helpers import case, chain, cli, edited
from hypothesis import given, settings
from hypothesis import strategies as st
from simulate_schedule import Simulator
from troublemakers import Pings

import distsel


def line(back=0.5):
    """One reading in 4 periods crosses links of 0.8 and 1, so T is 5/16 and 1/4."""
    chances = [[0, 0.8, 0], [back, 0, 1]]
    scenario = distsel.from_arrays([[2], [0]], reliabilities=chances, max_rate=0.5, gamma=1)
    return distsel.solve_central(scenario, problem="ssrls")


def check(made):
    """From the scenario's own list of links alone."""
    chances = {(k["from"], k["to"]): k["reliability"] for k in made["scenario"]["links"]}
    by_slot = defaultdict(list)
    for cell in made["cells"]:
        assert 0 <= cell["slot"] < made["slots"] <= 65_535
        assert 0 <= cell["channel"] < made["settings"]["channels"]
        by_slot[cell["slot"]].append(cell)
    for one, other in (p for cells in by_slot.values() for p in itertools.combinations(cells, 2)):
        for a, b in itertools.product((one["from"], one["to"]), (other["from"], other["to"])):
            assert a != b
            assert one["channel"] != other["channel"] or not {(a, b), (b, a)} & chances.keys()
    assert made["slots"] * 0.01 == pytest.approx(made["periods"] * made["period"])
    counts = Counter((cell["from"], cell["to"]) for cell in made["cells"])
    for link in made["plan"]["links"]:
        ends = link["from"], link["to"]
        need = link["probability"] / chances.get(ends[::-1], chances[ends])
        assert counts[ends] >= made["periods"] * need - 1e-5


@settings(max_examples=25)
@given(st.integers(0, 10_000), st.sampled_from([1, 2, 16]), st.sampled_from([1, 3, 1e3, 1e5]))
def test_no_schedule_asks_what_a_radio_cannot_do(seed, channels, stretch):
    """Everyone measures. Many links are one-way, and there are two access points."""
    random = np.random.default_rng(seed)
    chances = random.uniform(0.3, 1, (12, 14)) * (random.random((12, 14)) < 0.25)
    chances += 0.9 * (np.eye(12, 14, 1) + np.eye(12, 14, -1)) * (chances == 0)
    scenario = distsel.from_arrays(np.ones((12, 1)), reliabilities=chances, gamma=1, max_rate=0.05)
    result = distsel.solve_central(scenario, problem="links", steps=3)
    shortest = distsel.schedule(result, channels=channels).to_dict()["shortest_period"]
    made = distsel.schedule(result, channels=channels, period=stretch * shortest).to_dict()
    check(made)
    assert made["period_bound"] <= shortest <= 1.05 * made["period_bound"]


def test_a_line_by_hand():
    """The first link's acknowledgements are lost half the time, so it needs twice the cells."""
    made = distsel.schedule(line(), period=2).to_dict()
    assert made["period_bound"] == pytest.approx(0.01 * (5 / 8 + 1 / 4), rel=1e-5)
    tries = (1 - 0.6**8) / 0.4 / 4
    cells = sum(cell["from"] == "1" for cell in made["cells"]) / made["periods"]
    assert cells == pytest.approx(1.5 * tries, abs=0.03)
    charges = {"1": 10 / 4 + 54.5 * tries}
    charges["2"] = 32.6 * 0.8 * tries + 6.4 * (cells - 0.8 * tries) + 54.5 / 4
    for name, node in made["nodes"].items():
        assert node["days"] == pytest.approx(
            18_720 / (3e-6 * (charges[name] / 2 + 1)) / 86_400, rel=1e-4
        )
    assert [node["read_every"] for node in made["nodes"].values()] == [pytest.approx(8), None]
    assert made["nodes"]["1"]["next_hops"] == {"2": 1}
    assert "not known for 1 link" in made["message"]


def test_an_access_points_own_link_is_used_for_its_acknowledgements():
    downlink = {"from": "AP1", "to": "2", "reliability": 0.25}
    scenario = edited(line().scenario, lambda document: document["links"].append(downlink))
    made = distsel.schedule(distsel.solve_central(scenario, problem="ssrls")).to_dict()
    assert made["period_bound"] == pytest.approx(0.01 * (5 / 8 + 1), rel=1e-5)
    assert "not known" not in (made["message"] or "")


def test_a_tables_downlinks_reach_the_schedule(tmp_path):
    table = tmp_path / "links.csv"
    table.write_text("sender,receiver,reliability\na,gw,0.8\ngw,a,0.2\nb,gw,0.1\ngw,b,0.1\n")
    scenario = distsel.from_tables(links=table, access_point="gw", dim=1, gamma=500, forbid=["b"])
    assert scenario.to_dict()["downlinks"] == [{"from": "gw", "to": "a", "reliability": 0.2}]
    made = distsel.schedule(distsel.solve_central(scenario, problem="ssrls")).to_dict()
    (link,) = made["plan"]["links"]
    assert made["period_bound"] == pytest.approx(0.01 * link["probability"] / 0.2)
    for ends, cause in ((("a", "b"), "starts at a sensor"), (("gw", "c"), "unknown id 'c'")):
        wrong = dict(zip(("from", "to"), ends, strict=True), reliability=1)
        with pytest.raises(distsel.InputError, match=rf"downlinks\[0\].*{cause}"):
            distsel.Scenario(scenario.to_dict() | {"downlinks": [wrong]})


def test_each_links_cells_are_spread_over_the_slotframe():
    made = distsel.schedule(distsel.solve_central(case("paper-30"))).to_dict()
    for link in made["plan"]["links"]:
        own = [
            c["slot"] for c in made["cells"] if (c["from"], c["to"]) == (link["from"], link["to"])
        ]
        assert np.diff([*own, own[0] + made["slots"]]).max() < 4 * made["slots"] / len(own)


def test_users_think_in_seconds(call):
    line().save("plan")
    code, _, said = call("schedule", "plan", "--period", 0.001)
    shortest = re.search(r"Give (--period \S+) or (--read-every [\d.]+)", said)
    assert code == 2
    assert [call("schedule", "plan", *shortest[k].split(), "--json")[0] for k in (1, 2)] == [0, 0]
    assert call("schedule", "plan", "--read-every", 31, "--out", "a")[0] == 0
    rows = list(csv.DictReader(Path("a/nodes.csv").read_text().splitlines()))
    assert float(rows[0]["read_every"]) == pytest.approx(62)  # at half its highest rate
    assert sorted(file.name for file in Path("a").iterdir()) == sorted(distsel.Schedule.files())
    lives = [
        distsel.lifetime("plan", replan="never", **how)
        for how in ({"read_every": 31}, {"period": 15.5})
    ]
    assert lives[0].to_dict()["days"] == lives[1].to_dict()["days"]
    assert call("schedule", "plan", "--read-every", 31, "--period", 2)[0] == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"relaxed": True}, "--no-relaxed"),
        ({"gamma": 1e-9}, "no plan"),
        ({"max_rounds": 90}, "unverified"),
    ],
)
def test_a_result_that_cannot_be_deployed_is_refused(options, words):
    with pytest.raises(distsel.InputError, match=words):
        distsel.schedule(distsel.run(chain(3), **options))


@pytest.mark.slow
def test_the_time_on_the_air_by_hand_and_on_any_number_of_ranks():
    pair = distsel.from_arrays([[1], [1]], reliabilities=[[0, 0.5, 1], [0.8, 0, 1]], gamma=9)
    assert distsel.run(pair, method=Pings).to_dict()["traffic"]["air_seconds"] == 10
    star = distsel.from_arrays([[2]] * 3, reliabilities=[[0, 0, 0, 1]] * 3, gamma=9)
    # The access point sends a beacon, hears 3 joins and 3 uploads, and sends a role and a stop.
    assert distsel.run(star, method="collect").to_dict()["traffic"]["air_seconds"] == 0.09
    flags = "--sensors", 8, "--seed", 3, "--gamma", 2, "--side", 4, "--relaxed", "--json"
    outputs = (cli(*flags, ranks=ranks).stdout for ranks in (None, 3))
    assert len({tuple(re.findall(r'"air_seconds": [\d.]+', output)) for output in outputs}) == 1


@pytest.fixture(scope="module")
def simulate(tmp_path_factory):
    if not shutil.which("g++") or not Path("/usr/include/ns3/lr-wpan-phy.h").exists():
        pytest.skip("ns-3 is not installed")
    return Simulator(tmp_path_factory.mktemp("ns3"))


@pytest.mark.slow
def test_in_ns3_plans_deliver_and_a_schedule_on_one_channel_does_not(simulate):
    harshly, controls = [], []
    for name in ("paper-30-far-ap", "corridor-40", "paper-50-two-aps"):
        result = distsel.solve_central(case(name), problem="ssrls", headroom=0.2)
        shortest = distsel.schedule(result).to_dict()["shortest_period"]
        made = distsel.schedule(result, period=shortest).to_dict()
        usual, harsh = simulate(made, 1500), simulate(made, 3000, harsh=True)
        assert usual["delivered"] >= 0.995
        assert usual["f over gamma"] <= 1.01
        assert list(harsh["foretold over counted charge"].values()) == pytest.approx(
            [1] * len(made["nodes"]), abs=0.1
        )
        assert harsh["delivered"] == pytest.approx(made["delivery_ratio"], abs=0.005)
        harshly.append(harsh["delivered"])
        crowded = made | {"cells": [cell | {"channel": 0} for cell in made["cells"]]}
        controls.append(simulate(crowded, 500)["delivered"])
    assert min(controls) < 0.9  # a plan in which few links share a slot has little to lose
    assert min(harshly) >= 0.97
    assert np.median(harshly) >= 0.995
