"""Who listens, what the cells cost, and faint links."""

import numpy as np
import pytest
from helpers import case, chain, eavesdrop
from troublemakers import OneBroadcast, Pings

import distsel
from distsel.methods.consensus.life import Life

THRIFTY = [
    {"frugal": True},
    {"silence": True, "problem": "links"},
    {"method": "coba", "relaxed": True},
    {"method": "coba", "relaxed": True, "consensus_steps": 3, "channel": "lossy", "loss": 0.2},
]


class Deaf(Pings):
    """Sensor 1 listens in even rounds only."""

    def step(self, round_, mail):
        self.listens_to = [0] if self.me.address == 1 and round_ % 2 == 0 else []
        return super().step(round_, mail)


def test_a_frame_for_a_node_that_is_not_listening_is_not_received():
    result = distsel.run(chain(2, gamma=1e4), method=Deaf)
    cells = result.to_dict()["traffic"]["cells"]
    assert result.rates["2"] == pytest.approx(0.5)
    assert (cells["send_acked"], cells["receive_acked"], cells["idle"]) == (1000, 500, 0)


def test_cells_by_hand():
    """One broadcast of two frames. In its one round, the chain's other four edges hear nothing."""
    traffic = distsel.run(chain(4), method=OneBroadcast, mac="tsch", idle_uc=5).to_dict()["traffic"]
    assert traffic["cells"] == {
        "send_acked": 0,
        "send": 2,
        "receive_acked": 0,
        "receive": 4,
        "idle": 4,
    }
    charges = {"1": 2 * 22.6, "2": 2 * 49.5 + 2 * 5, "3": 2 * 22.6 + 5, "4": 5}
    assert traffic["joules_by_sensor"] == pytest.approx({k: 3e-6 * q for k, q in charges.items()})


@pytest.mark.parametrize("options", THRIFTY, ids=str)
def test_the_consensus_methods_miss_nothing_by_listening_less(options, monkeypatch):
    def run():
        found = distsel.run(case("islands-24"), no_reference=True, max_rounds=900, **options)
        return found.to_dict()

    thrifty = run()
    monkeypatch.setattr(Life, "listening", lambda life, round_: np.ones_like(life._tree))
    attentive = run()
    assert thrifty["trace"] == attentive["trace"]
    assert thrifty["traffic"]["cells"]["idle"] < attentive["traffic"]["cells"]["idle"]


@pytest.mark.parametrize(
    "options", [{}, {"frugal": True}, {"method": "auction"}, {"method": "collect"}], ids=str
)
def test_no_built_in_method_relies_on_unpaid_listening(options):
    """Every edge that is read, or whose silence could be, has a cell on the ledger."""
    masks = []

    def note(host):
        masks.append(host.program.listening(len(masks) + 1) & host._hosted)

    options |= {"relaxed": True, "frame_payload": 65535}
    _, _, rounds, _ = eavesdrop(case("paper-30"), 8, note, **options)
    found = distsel.run(case("paper-30"), no_reference=True, **options).to_dict()
    cells = found["traffic"]["cells"]
    paid = cells["receive"] + cells["receive_acked"] + cells["idle"]
    assert paid >= np.sum(masks[: found["rounds"]]) > 0
    assert cells["receive_acked"] == cells["send_acked"]  # no unicast found its receiver asleep
    assert len(rounds) >= found["rounds"]


@pytest.mark.parametrize("method", ["proximal", "auction"])
def test_the_iterates_do_not_depend_on_the_price(method):
    by_bytes, by_cells = (
        distsel.run(case("islands-24"), method=method, relaxed=True, mac=mac).to_dict()
        for mac in ("bytes", "tsch")
    )
    assert by_bytes["trace"]["objective"] == by_cells["trace"]["objective"]
    traffic = by_cells["traffic"]
    assert by_bytes["traffic"]["cells"] == traffic["cells"]
    charge = np.dot(list(traffic["cells"].values()), [54.5, 49.5, 32.6, 22.6, 6.4])
    assert traffic["joules"] == pytest.approx(3e-6 * charge)
    by_node = sum(traffic["joules_by_sensor"].values()) + traffic["access_point_joules"]
    assert by_node == pytest.approx(traffic["joules"])


def test_a_frame_is_lost_after_the_last_retry():
    pair = distsel.from_arrays([[1], [1]], reliabilities=[[0, 0.5, 1], [1, 0, 1]], gamma=9)
    result = distsel.run(pair, method=Pings, channel="arq", max_retries=1)
    assert result.rates["2"] == pytest.approx(0.75, abs=0.04)
    assert result.to_dict()["traffic"]["frames"] == pytest.approx(1500, rel=0.04)


@pytest.mark.parametrize("method", ["proximal", "auction", "collect"])
@pytest.mark.parametrize("retries", [0, 3])
def test_the_methods_converge_with_few_retries(method, retries):
    found = distsel.run(
        case("paper-30"), method=method, relaxed=True, channel="arq", max_retries=retries
    )
    assert found.to_dict()["verified"]
    assert found.to_dict()["relaxed"]["error"] <= 1e-3


def test_faint_links_that_swamp_a_bill_are_named_with_both_remedies():
    scenario = distsel.random_scenario(sensors=15, seed=1, gamma=2)

    def run(**options):
        result = distsel.run(scenario, problem="links", relaxed=True, channel="arq", **options)
        assert result.to_dict()["verified"]
        return repr(result), result.to_dict()["traffic"]["joules"]

    text, joules = run()
    assert "--min-reliability" in text
    assert "--max-retries" in text
    for remedy in ({"max_retries": 3}, {"min_reliability": 0.02}):
        assert run(**remedy)[1] < joules / 2


def test_min_reliability_sets_a_pair_aside_if_either_way_is_faint():
    lopsided = distsel.from_arrays([[3], [0]], reliabilities=[[0, 0.9, 0], [0.05, 0, 0.9]], gamma=9)
    statuses = [
        distsel.solve_central(lopsided, problem="ssrls", min_reliability=floor).status
        for floor in (0.05, 0.06)
    ]
    assert statuses == ["converged", "infeasible"]


@pytest.mark.parametrize("method", ["auction", "collect"])
def test_a_search_for_outliers_spares_the_faintest_links(method):
    reliabilities = [[0, 0.2, 1e-6, 0], [0.2, 0, 0.9, 0.9], [1e-6, 0.9, 0, 0.9]]
    scenario = distsel.from_arrays([[9], [1], [1]], reliabilities=reliabilities, gamma=2)
    ideal, arq = (
        distsel.run(scenario, method=method, channel=c).to_dict()["traffic"]
        for c in ("ideal", "arq")
    )
    assert arq["joules"] < 30 * ideal["joules"]
