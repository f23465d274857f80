"""The ledger against the wire format and against sums done by hand."""

from collections import defaultdict

import numpy as np
import pytest
from encoding import decode, encode
from helpers import case, chain, eavesdrop
from hypothesis import given
from hypothesis import strategies as st
from troublemakers import OneBroadcast, Pings

import distsel

SEND, RECEIVE = 8 * 208.8e-9, 8 * 225.6e-9  # joules a byte


def raw(record):
    return record if isinstance(record, bytes) else record.tobytes()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"frugal": True},
        {"method": "coba"},
        {"method": "auction"},
        {"method": "collect"},
        {"method": "auction", "channel": "lossy", "loss": 0.0},
        {"channel": "lossy", "loss": 0.0},
        {"method": "troublemakers:OneBroadcast"},
    ],
    ids=str,
)
def test_the_bytes_counted_are_the_bytes_of_the_encoding(options):
    host, block, rounds, totals = eavesdrop(case("corridor-40"), 2, relaxed=True, **options)
    topics, sizes = host.program.topics, []
    for posts in rounds:
        messages = defaultdict(dict)
        for post in posts:
            for edge, record in zip(post.edges, post.records, strict=True):
                key = ("all", block.owners[edge]) if post.broadcast else ("one", edge)
                first = messages[key].setdefault(post.topic, record)
                assert raw(first) == raw(record)  # every listener hears the same
        for sections in messages.values():
            message = encode(topics, sections)
            decoded = decode(topics, message)
            assert all(raw(decoded[topic]) == raw(sections[topic]) for topic in sections)
            sizes.append(len(message))
    assert sizes
    assert list(totals[:3]) == [len(sizes), sum(sizes), sum(-(-size // 116) for size in sizes)]


@given(st.lists(st.floats(), min_size=3, max_size=3), st.binary(max_size=20), st.integers(1, 3))
def test_wire_round_trip(numbers, text, cut):
    topics = {
        "a": np.dtype(("<f8", (3,))),
        "b": np.dtype([("length", "<u2"), ("data", "u1", (20,))]),
    }
    record = np.array((len(text), list(text.ljust(20, b"\0"))), topics["b"])
    message = encode(topics, {"a": np.array(numbers), "b": record})
    assert len(message) == 25 + 3 + len(text)
    decoded = decode(topics, message)
    assert decoded["a"].tobytes() == np.array(numbers).tobytes()
    assert decoded["b"].tobytes() == record.tobytes()
    with pytest.raises(ValueError, match="wrong length"):
        decode(topics, message[: -min(cut, 2 + len(text))])


def test_a_broadcast_counts_once_and_each_listener_pays():
    traffic = distsel.run(chain(4), method=OneBroadcast).to_dict()["traffic"]
    assert (traffic["messages"], traffic["payload_bytes"], traffic["frames"]) == (1, 200, 2)
    on_air = 200 + 2 * 17
    expected = {"1": on_air * RECEIVE, "2": on_air * SEND, "3": on_air * RECEIVE, "4": 0}
    assert traffic["joules_by_sensor"] == pytest.approx(expected)


def pings(**radio):
    pair = distsel.from_arrays([[1], [1]], reliabilities=[[0, 0.5, 1], [0.8, 0, 1]], gamma=9)
    result = distsel.run(pair, method=Pings, **radio)
    return result.rates["2"], result.to_dict()["traffic"]


def test_a_unicast_is_acknowledged():
    _, traffic = pings()
    assert traffic["joules_by_sensor"]["1"] == pytest.approx(1000 * (27 * SEND + 11 * RECEIVE))
    assert traffic["joules_by_sensor"]["2"] == pytest.approx(1000 * (27 * RECEIVE + 11 * SEND))
    assert pings(volts=6)[1]["joules"] == pytest.approx(2 * traffic["joules"])


def test_arq_repeats_until_an_acknowledgement_gets_back():
    arrived, traffic = pings(channel="arq")
    assert arrived == pytest.approx(1)
    assert traffic["frames"] == pytest.approx(1000 / (0.5 * 0.8), rel=0.08)


def test_lossy_drops_by_reliability_or_by_the_given_chance():
    assert pings(channel="lossy")[0] == pytest.approx(0.5, abs=0.05)
    assert pings(channel="lossy", loss=0.2)[0] == pytest.approx(0.8, abs=0.04)
    assert pings(channel="lossy", seed=1)[0] != pings(channel="lossy", seed=2)[0]


@pytest.mark.parametrize(
    ("radio", "share"),
    [
        ({"channel": "lossy"}, 0.5**3),
        ({"channel": "arq", "max_retries": 0}, 0.5**3),
        ({"channel": "lossy", "loss": 0.5}, 0.5),
    ],
)
def test_a_links_reliability_is_a_frames_and_a_given_loss_a_messages(radio, share):
    arrived, traffic = pings(param="bytes=300", **radio)
    assert arrived == pytest.approx(share, rel=0.2)
    frames = traffic["cells"]["receive"] + traffic["cells"]["receive_acked"]
    assert frames == pytest.approx(1500, rel=0.08)


def test_an_order_is_repeated_for_as_long_as_its_frames_need():
    """Six frames cross a link of 0.9 with chance 0.53, and 28 tries all fail one time in 1e9.

    One more round is for the last sensor to tell its degree.
    """
    regressors = np.random.default_rng(0).normal(size=(14, 12))
    chances = np.column_stack([0.9 * (1 - np.eye(14)), np.ones(14)])
    scenario = distsel.from_arrays(regressors, reliabilities=chances, gamma=1e4)
    _, block, rounds, _ = eavesdrop(scenario, 1, channel="lossy")
    assert sum(any(post.topic == "start" for post in posts) for posts in rounds) == 28 + 1
    assert block.tries(1, 1e-9)[block.peers < 14].max() in (9, 10)


def test_arq_leaves_the_iterates_exact_and_avoids_weak_links():
    ideal, arq = (
        distsel.run(case("paper-30"), relaxed=True, channel=c).to_dict() for c in ("ideal", "arq")
    )
    assert arq["trace"]["objective"] == ideal["trace"]["objective"]
    assert case("paper-30").network.reliabilities.min() < 1e-6
    assert 1 < arq["traffic"]["joules"] / ideal["traffic"]["joules"] < 30


def test_the_accounts_add_up_and_tunnels_are_charged():
    traffic = distsel.run(case("islands-24"), relaxed=True).to_dict()["traffic"]
    assert traffic["access_point_joules"] > 0
    by_sensor = sum(traffic["joules_by_sensor"].values()) + traffic["access_point_joules"]
    assert by_sensor == pytest.approx(traffic["joules"])
    for name in ("messages", "payload_bytes", "frames", "joules"):
        assert sum(stage[name] for stage in traffic["by_stage"].values()) == pytest.approx(
            traffic[name]
        )


def test_collect_by_hand():
    # Each section has 2 bytes of heading. A record is 16 bytes, and 6 a link; a role 7, and 6 a
    # link. The far sensor has nobody to invite, and so sends no beacon.
    result = distsel.run(chain(2, gamma=1e4), method="collect")
    traffic = result.to_dict()["traffic"]
    beacons, joins, stops = 2 * (2 + 2), 2 * 2, 2 * (2 + 1)
    up, down = (2 + 4 + 22) + (2 + 4 + 22 + 28), (2 + 26) + (2 + 13)
    assert traffic["messages"] == 8
    assert traffic["payload_bytes"] == beacons + joins + up + down + stops
    assert result.rates == pytest.approx(distsel.solve_central(chain(2, gamma=1e4)).rates, rel=1e-4)


def test_on_arq_both_ends_pay_for_every_try_by_hand():
    """Half the tries arrive. Each is heard out, and after each the sender waits for an answer."""
    _, traffic = pings(channel="arq")
    tries, arrivals = traffic["frames"], traffic["cells"]["receive_acked"]
    assert arrivals == pytest.approx(tries / 2, rel=0.06)
    assert traffic["joules_by_sensor"] == pytest.approx(
        {"1": tries * (27 * SEND + 11 * RECEIVE), "2": tries * 27 * RECEIVE + arrivals * 11 * SEND}
    )


@pytest.mark.parametrize(
    ("channel", "sending", "receiving"), [("arq", 54.5, 32.6), ("lossy", 49.5, 22.6)]
)
def test_under_tsch_a_lost_frame_is_an_idle_cell_by_hand(channel, sending, receiving):
    """Both listen for 1,001 rounds. Sensor 1 hears nothing, and sensor 2 nothing in the last."""
    arrived, traffic = pings(channel=channel, mac="tsch")
    tries = traffic["frames"]
    arrivals = traffic["cells"]["receive_acked"] if channel == "arq" else round(1000 * arrived)
    assert arrivals == pytest.approx(tries / 2, rel=0.1)
    charges = {
        "1": tries * sending + 1001 * 6.4,
        "2": arrivals * receiving + (tries - arrivals + 1) * 6.4,
    }
    assert traffic["joules_by_sensor"] == pytest.approx({k: 3e-6 * q for k, q in charges.items()})
