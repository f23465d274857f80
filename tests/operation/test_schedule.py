"""Schedules, against the rules of a half-duplex radio, sums done by hand, and ns-3."""

import csv
import itertools
import json
import re
import shutil
from collections import Counter, defaultdict
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from helpers import TESTS, case, chain, cli, edited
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


def star(leaves, chance=1.0, hub=False):
    """Sensors that hear only the access point; or only a `hub`, which is sensor 1."""
    chances = np.zeros((leaves + hub, leaves + hub + 1))
    chances[: 1 if hub else None, -1] = chance
    if hub:
        chances[1:, 0] = chances[0, 1:-1] = chance
    scenario = distsel.from_arrays(
        np.ones((len(chances), 1)), reliabilities=chances, gamma=1e3, max_rate=0.01
    )
    return distsel.solve_central(scenario, problem="links", steps=2)


def lone(chance, back=None):
    """One sensor, which reads once in 2 periods, and its access point."""
    scenario = distsel.from_arrays([[1]], reliabilities=[[0, chance]], max_rate=0.5, gamma=2.0001)
    downlink = {"from": "AP1", "to": "1", "reliability": back or chance}
    scenario = distsel.Scenario(scenario.to_dict() | {"downlinks": [downlink]})
    return distsel.solve_central(scenario, problem="ssrls")


def check(made):
    """From the scenario's own list of links alone."""
    chances = {(k["from"], k["to"]): k["reliability"] for k in made["scenario"]["links"]}
    settings, nodes, by_slot = made["settings"], made["nodes"], defaultdict(list)
    assert made["slots"] % 2 == 1
    for cell in made["cells"]:
        assert 0 < cell["slot"] < made["slots"] <= 65_535
        assert 0 <= cell["channel"] < made["hopping_channels"] <= settings["channels"]
        assert cell["to"] in nodes[cell["from"]]["next_hops"]
        by_slot[cell["slot"]].append(cell)
    for one, other in (p for cells in by_slot.values() for p in itertools.combinations(cells, 2)):
        for a, b in itertools.product((one["from"], one["to"]), (other["from"], other["to"])):
            assert a != b
            assert one["channel"] != other["channel"] or not {(a, b), (b, a)} & chances.keys()
    seconds = made["slots"] * settings["slot_ms"] / 1000
    assert 15 >= seconds == pytest.approx(made["periods"] * made["period"])
    counts = Counter((cell["from"], cell["to"]) for cell in made["cells"])
    for link in made["plan"]["links"]:
        ends = link["from"], link["to"]
        need = link["probability"] / chances.get(ends[::-1], chances[ends])
        assert counts[ends] >= made["periods"] * need - 1e-5
    held = Counter(cell[end] for cell in made["cells"] for end in ("from", "to"))
    for name, radio in (nodes | made["access_points"]).items():
        assert radio["cells"] == held[name] + 1
    for name, node in nodes.items():
        assert node["cells"] <= settings["max_cells"]
        assert counts[name, node["time_source"]]
        assert (name, node["time_source"]) in chances
    sources = nx.DiGraph((name, node["time_source"]) for name, node in nodes.items())
    assert nx.is_directed_acyclic_graph(sources)


@settings(max_examples=10)
@given(
    st.integers(0, 10_000),
    st.sampled_from([{"channels": 1}, {"channels": 2, "slot_ms": 15}, {"max_cells": 10}, {}]),
    st.sampled_from([1, 1.1, 3, 1e3, 1e5]),
)
def test_no_schedule_asks_what_a_radio_cannot_do(seed, options, stretch):
    """Everyone measures. Many links are one-way, and there are two access points."""
    random = np.random.default_rng(seed)
    chances = random.uniform(0.3, 1, (12, 14)) * (random.random((12, 14)) < 0.25)
    chances += 0.9 * (np.eye(12, 14, 1) + np.eye(12, 14, -1)) * (chances == 0)
    scenario = distsel.from_arrays(np.ones((12, 1)), reliabilities=chances, gamma=1, max_rate=0.05)
    result = distsel.solve_central(scenario, problem="links", steps=3)
    shortest = distsel.schedule(result, **options).to_dict()["shortest_period"]
    made = distsel.schedule(result, period=stretch * shortest, **options).to_dict()
    check(made)
    assert made["period_bound"] <= shortest == made["shortest_period"]
    assert shortest <= (1.8 if "max_cells" in options else 1.3) * made["period_bound"]


def test_a_line_by_hand():
    """The first link's acknowledgements are lost half the time, so it needs twice the cells.

    Data keeps both clocks, so the upkeep is the shared cell alone.
    """
    made = distsel.schedule(line(), period=2).to_dict()
    assert made["period_bound"] == pytest.approx(0.01 * (5 / 8 + 1 / 4), rel=1e-5)
    assert made["slots"] == 599
    tries = (1 - 0.6**8) / 0.4 / 4
    cells = sum(cell["from"] == "1" for cell in made["cells"]) / made["periods"]
    assert 2 * tries <= cells < 2 * tries + 1 / made["periods"]
    charges = {"1": 10 / 4 + 54.5 * tries}
    charges["2"] = 32.6 * 0.8 * tries + 6.4 * (cells - 0.8 * tries) + 54.5 / 4
    due = 5.99 / 14
    heard = {"1": 0.5 * due, "2": (0.8 + 1) * due * (1 - due)}
    for name, node in made["nodes"].items():
        shared = (49.5 * due + (1 - due) * (6.4 + (22.6 - 6.4) * heard[name])) / 5.99
        current = charges[name] / 2 + 1 + shared
        assert node["days"] == pytest.approx(18_720 / (3e-6 * current) / 86_400, rel=1e-4)
        assert node["upkeep_share"] == pytest.approx(shared / current, rel=1e-4)
    assert [node["read_every"] for node in made["nodes"].values()] == [pytest.approx(8), None]
    assert [node["time_source"] for node in made["nodes"].values()] == ["2", "AP1"]
    assert made["nodes"]["1"]["next_hops"] == {"2": 1}
    assert "not known for 1 link" in made["message"]


@pytest.mark.parametrize(("every", "keep_alives"), [(30, 0), (100, 1), (300, 4), (1e6, 15_180)])
def test_keep_alives_fill_the_silence_between_readings(every, keep_alives):
    """Each waits 60 s, and then for the one cell: so one goes in every 11th slotframe."""
    made = distsel.schedule(lone(1.0), read_every=every, send_uc=0, receive_uc=0, idle_uc=0)
    node = made.to_dict()["nodes"]["1"]
    upkeep = node["microamperes"] * node["upkeep_share"]
    assert upkeep == pytest.approx(54.5 * keep_alives / every, rel=0.015)


def test_the_delay_by_hand():
    """A reading waits half a slotframe for the one cell. At worst it needs every try."""
    delay = distsel.schedule(lone(1.0), read_every=300, tries=3).to_dict()["delay"]
    assert delay == pytest.approx({"typical": 5.99 / 2, "worst": 3 * 5.99}, rel=0.03)
    made = distsel.schedule(lone(0.5, back=1), read_every=3000, tries=2).to_dict()
    assert made["delivery_ratio"] == pytest.approx(0.75)
    assert made["delay"]["typical"] == pytest.approx(0.75 * 5.99, rel=0.03)  # 2 in 3 by one try
    assert "MAX_FRAME_RETRIES to 1." in made["message"]


def test_a_mote_that_may_lose_its_clock_is_named_and_more_tries_get_more_cells():
    """With no data, it loses its clock whenever all 8 tries of a keep-alive fail."""
    faint = distsel.schedule(lone(0.7), read_every=1e6).to_dict()
    a_month = 30.44 * 86_400 / (5.99 * (10 + 1 / 0.49))
    assert faint["nodes"]["1"]["clock_losses"] == pytest.approx(a_month * 0.51**8, rel=0.1)
    assert "join again: 1." in faint["message"]
    for cure in ({"read_every": 1e6, "tries": 20}, {"read_every": 10}):
        made = distsel.schedule(lone(0.7), **cure).to_dict()
        assert made["nodes"]["1"]["clock_losses"] < 1
        assert "clock" not in made["message"]
        assert len(made["cells"]) / made["slots"] * 6000 >= 17  # a minute; 0.51**16 is too likely


def test_a_mote_suffers_its_time_sources_losses():
    scenario = distsel.from_arrays(
        [[2], [0]], reliabilities=[[0, 1, 0], [1, 0, 0.7]], max_rate=0.5, gamma=1
    )
    made = distsel.schedule(distsel.solve_central(scenario, problem="ssrls"), read_every=1e4)
    assert "2 motes may lose" in made.to_dict()["message"]


def test_a_time_source_is_a_reliable_neighbour_even_beyond_the_plan():
    chances = [[0, 0.95, 0.7], [0.95, 0, 1]]
    scenario = distsel.from_arrays([[1], [1]], reliabilities=chances, gamma=9, max_rate=0.1)
    made = distsel.schedule(distsel.solve_central(scenario, problem="links"), read_every=300)
    check(made.to_dict())
    node = made.to_dict()["nodes"]["1"]
    assert (node["next_hops"], node["time_source"]) == ({"AP1": 1, "2": 0}, "2")
    assert node["clock_losses"] < 0.01


def test_among_faint_links_the_one_with_enough_data_keeps_the_clock():
    chances = [[0, 0.75, 0.7], [0.75, 0, 1]]
    scenario = distsel.from_arrays([[1], [1]], reliabilities=chances, gamma=9, max_rate=0.1)
    result = distsel.solve_central(scenario, problem="links")
    for every, source in ((1, "AP1"), (300, "2")):
        node = distsel.schedule(result, read_every=every).to_dict()["nodes"]["1"]
        assert (node["next_hops"]["AP1"], node["time_source"]) == (1, source)


def test_a_time_source_pays_to_listen_and_its_own_data_spares_the_keep_alives():
    """The data goes 1, 2, AP1, over a faint last link. The clock goes AP1, 1, 2."""
    chances = [[0, 1, 1], [1, 0, 0.6]]
    scenario = distsel.from_arrays([[2], [0]], reliabilities=chances, max_rate=0.5, gamma=1)
    document = distsel.solve_central(scenario, problem="ssrls").to_dict()
    document["plan"]["links"] = [
        {"from": "1", "to": "2", "probability": 0.25},
        {"from": "2", "to": "AP1", "probability": 0.42},
    ]
    alike = dict.fromkeys(("idle_uc", "send_uc", "receive_uc", "receive_acked_uc"), 5.99)
    nodes = distsel.schedule(distsel.Result(document), read_every=15, **alike).to_dict()["nodes"]
    assert [node["time_source"] for node in nodes.values()] == ["AP1", "1"]
    upkeep = [node["microamperes"] * node["upkeep_share"] for node in nodes.values()]
    assert upkeep == pytest.approx([2 + 54.5 / (11 * 5.99), 1])  # a microampere for each cell


def test_a_mote_with_too_many_links_is_refused_and_an_access_point_is_not():
    with pytest.raises(distsel.InputError, match=r"Node 1 needs 37 cells.*--max-cells 37"):
        distsel.schedule(star(35, hub=True))
    made = distsel.schedule(star(35, hub=True), max_cells=37).to_dict()
    check(made)
    assert "but 1 needs 37: raise TSCH_SCHEDULE_CONF_MAX_LINKS" in made["message"]
    made = distsel.schedule(star(40)).to_dict()
    assert "AP1 needs 41: raise TSCH_SCHEDULE_CONF_MAX_LINKS" in made["message"]
    assert "AP1 needs 40: raise NBR_TABLE_CONF_MAX_NEIGHBORS" in made["message"]
    with pytest.raises(distsel.InputError, match=r"Node AP1 has the most links, 40"):
        distsel.schedule(star(40), slot_ms=500)


def test_the_cells_that_a_refusal_asks_for_are_enough():
    result = distsel.solve_central(case("paper-30"))
    period = distsel.schedule(result).to_dict()["shortest_period"]
    with pytest.raises(distsel.InputError, match=r"Node \d+ would need more than 6") as refusal:
        distsel.schedule(result, period=period, max_cells=6)
    enough = int(re.search(r"--max-cells (\d+)", str(refusal.value))[1])
    assert distsel.schedule(result, period=period, max_cells=enough).to_dict()["cells"]


def test_only_a_short_period_takes_more_offsets_and_fills_the_queues():
    result = distsel.solve_central(case("paper-30"), problem="links", steps=3)
    slow = distsel.schedule(result).to_dict()
    fast = distsel.schedule(result, period=slow["shortest_period"]).to_dict()
    assert slow["hopping_channels"] == 1 < fast["hopping_channels"]
    assert slow["access_points"]["AP1"]["cells"] <= 32
    assert fast["delivery_ratio"] < 0.995 < slow["delivery_ratio"]
    assert "Full queues lose" in fast["message"]


def test_a_crowd_gets_a_shorter_slotframe_so_that_beacons_get_through():
    """With 29 neighbours, a slotframe of 6 s would let one beacon in ten million through."""
    made = distsel.schedule(star(28, hub=True), read_every=300).to_dict()
    assert 2 < made["slots"] * 0.01 < 6 * 14 / 29


def test_a_slot_holds_a_full_frame_and_its_acknowledgement():
    """144 bytes take 4.6 ms, and the acknowledgement waits for 1 ms."""
    for slot, remedy in ((5.5, "5.7 or more"), (6000, "5000 or less")):
        with pytest.raises(distsel.InputError, match=f"--slot-ms {remedy}"):
            distsel.schedule(line(), slot_ms=slot)
    assert "TIMESLOT_TIMING" in distsel.schedule(line(), slot_ms=5.7).to_dict()["message"]
    faster = distsel.run(line().scenario, problem="ssrls", method="collect", bit_rate=1e6)
    check(distsel.schedule(faster, slot_ms=2.2).to_dict())


def test_the_summaries_say_what_they_leave_out():
    said = repr(distsel.schedule(line()))
    for words in ("upkeep's share", "worst delay", "hopping sequence", "leave out joining"):
        assert words in said
    assert "leave out the network's upkeep" in repr(distsel.lifetime(line(), replan="never"))
    assert "Make it again" in repr(distsel.Schedule.load(TESTS / "stored/schedule-1.json"))


def test_a_damaged_schedule_is_refused_with_its_place(tmp_path):
    document = distsel.schedule(line()).to_dict()
    del document["nodes"]["2"]["time_source"]
    (tmp_path / "schedule.json").write_text(json.dumps(document))
    with pytest.raises(distsel.InputError, match=r"nodes\.2\.time_source is missing"):
        distsel.Schedule.load(tmp_path)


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
@pytest.mark.parametrize(
    ("pace", "periods"), [({}, 3000), ({"read_every": 30}, 1000), ({"read_every": 300}, 500)]
)
def test_in_ns3_plans_deliver_at_the_foretold_charge_and_delay(simulate, pace, periods):
    jammed = []
    for name in ("paper-30-far-ap", "corridor-40", "paper-50-two-aps"):
        result = distsel.solve_central(case(name), problem="ssrls", headroom=0.2)
        made = distsel.schedule(result, **pace).to_dict()
        found = simulate(made, periods, harsh=True)
        assert found["delivered"] == pytest.approx(made["delivery_ratio"], abs=0.005)
        assert list(found["foretold over counted charge"].values()) == pytest.approx(
            [1] * len(made["nodes"]), abs=0.08
        )
        assert found["typical delay"] == pytest.approx(made["delay"]["typical"], rel=0.2)
        assert found["worst delay"] <= made["delay"]["worst"]
        for mote, lost in found["clock losses"].items():
            assert not lost or made["nodes"][mote]["clock_losses"] >= 1
        jammed.append(simulate(made, periods // 2, harsh=True, jammed=True)["delivered"])
    assert np.median(jammed) >= 0.99


@pytest.mark.slow
def test_ns3_sees_collisions_a_cell_that_does_not_hop_and_lost_clocks(simulate):
    result = distsel.solve_central(case("paper-30"), problem="links", steps=3)
    shortest = distsel.schedule(result).to_dict()["shortest_period"]
    made = distsel.schedule(result, period=1.5 * shortest).to_dict()
    crowded = made | {"cells": [cell | {"channel": 0} for cell in made["cells"]]}
    assert simulate(crowded, 500)["delivered"] < 0.9 < 0.99 < simulate(made, 500)["delivered"]

    made = distsel.schedule(lone(0.7), read_every=1000).to_dict()
    stuck = made | {"slots": 608, "cells": [made["cells"][0] | {"slot": 9}]}  # on channel 11
    assert simulate(stuck, 100, jammed=True)["delivered"] == 0
    found = simulate(made, 3000, harsh=True)
    foretold = made["nodes"]["1"]["clock_losses"] * found["months"]
    assert found["clock losses"]["1"] == pytest.approx(foretold, rel=0.5)  # 1% of R is 25% of it
    helped = simulate(made, 3000, harsh=True, beacons_set_clocks=True)
    assert helped["clock losses"]["1"] < found["clock losses"]["1"] / 3

    stored = distsel.Schedule.load(TESTS / "stored/schedule-1.json").to_dict()
    assert simulate(stored, 1000)["delivered"] > 0.98
