"""--graph: who exchanges Y, as the message log and NetworkX tell it."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import case, case_path, chain, cli, slow

import distsel
from distsel.observing import mixing

SMALL = distsel.random_scenario(sensors=12, side=4, gamma=3, seed=1)
RING = [(str(i), str(i % 12 + 1)) for i in range(1, 13)]
CLOSE = distsel.random_scenario(sensors=12, side=2, gamma=2, seed=1)  # all hear each other


def radio(scenario):
    net, graph = scenario.network, nx.Graph()
    for i, p, chance in zip(net.senders, net.receivers, net.reliabilities, strict=True):
        if p < net.size:
            graph.add_edge(net.node_ids[i], net.node_ids[p], weight=chance)
    return graph


def talking(result):
    """The pairs between which a copy of Y went, in a message with no order in it."""
    log = pd.DataFrame(result.tables()["messages"])
    prices = log[log.topic.str.fullmatch(r"price|peers(\+links)?")]
    return nx.Graph(zip(prices.sender, prices.receiver, strict=True))


def spectral_gap(graph):
    for one, other, edge in graph.edges(data=True):
        edge["weight"] = 1 / (1 + max(graph.degree[one], graph.degree[other]))
    weights = nx.to_numpy_array(graph)
    return 1 - sorted(np.abs(np.linalg.eigvalsh(weights + np.diag(1 - weights.sum(axis=1)))))[-2]


def run(scenario=SMALL, **options):
    return distsel.run(scenario, relaxed=True, messages=True, **options)


@pytest.mark.parametrize(
    "method",
    [
        "proximal",
        slow("admm"),
    ],
)
@pytest.mark.parametrize("name", ["reliable", "all", "tree", "nearest:2"])
def test_a_named_graph_is_what_its_name_says_and_the_result_describes_it(name, method):
    result = run(graph=name, method=method)
    found, used, heard = result.to_dict(), talking(result), radio(SMALL)
    tree = talking(run(graph="tree", max_rounds=30))
    assert nx.is_tree(tree)
    more = {
        "tree": [],
        "all": heard.edges,
        "reliable": [pair for pair in heard.edges if heard.edges[pair]["weight"] >= 0.3],
        "nearest:2": [
            (one, other)
            for one in heard
            for other in sorted(heard[one], key=lambda p: -heard[one][p]["weight"])[:2]
        ],
    }[name]
    assert nx.utils.edges_equal(used.edges, nx.Graph([*tree.edges, *more]).edges)
    assert found["graph"] == pytest.approx(
        {"edges": used.size(), "mean_degree": used.size() / 6, "spectral_gap": spectral_gap(used)}
    )
    assert found["verified"]
    assert found["relaxed"]["error"] <= found["settings"]["tol"]


def test_the_graph_is_that_of_the_relaxed_stage_on_any_channel():
    usual = run(graph="nearest:3").to_dict()["graph"]
    assert distsel.run(SMALL, graph="nearest:3").to_dict()["graph"] == usual
    lossy = run(graph="nearest:3", channel="lossy", loss=0.3).to_dict()
    assert lossy["verified"]
    assert lossy["graph"]["edges"] == pytest.approx(usual["edges"], abs=2)  # its tree may differ
    assert "graph" not in distsel.run(SMALL, method="auction").to_dict()


def test_coba_takes_a_graph_too():
    result = run(graph="tree", method="coba", consensus_steps=3, max_rounds=30)
    assert nx.is_tree(talking(result))
    assert result.to_dict()["graph"]["edges"] == 11


def test_tree_consensus_is_the_tree():
    old, new = (run(**how).to_dict() for how in ({"tree_consensus": True}, {"graph": "tree"}))
    assert (old["traffic"], old["graph"]) == (new["traffic"], new["graph"])
    assert run(frugal=True, graph="all").to_dict()["graph"]["edges"] == radio(SMALL).size()
    assert run(run(tree_consensus=True), graph="all").to_dict()["graph"]["edges"] > 11


def test_a_users_graph_in_every_form_and_again_from_its_result(tmp_path):
    (path := tmp_path / "ring.csv").write_text("to,from\n" + "\n".join(map(",".join, RING)))
    ring = nx.cycle_graph(range(1, 13))
    first = run(CLOSE, graph=ring)
    assert nx.utils.edges_equal(talking(first).edges, RING)
    assert first.to_dict()["graph"]["spectral_gap"] == pytest.approx((1 - np.cos(np.pi / 6)) / 1.5)
    assert first.to_dict()["verified"]
    others = [run(CLOSE, graph=g) for g in (path, pd.DataFrame(RING, columns=["from", "to"]))]
    path.unlink()
    for other in (*others, distsel.run(others[0])):
        assert other.to_dict()["traffic"] == first.to_dict()["traffic"]


def test_a_study_reads_a_graph_beside_its_file(tmp_path):
    (tmp_path / "ring.csv").write_text("\n".join(map(",".join, RING)))
    fixed = "sensors = 12\nside = 2\ngamma = 2\nrelaxed = true"
    (path := tmp_path / "s.toml").write_text(f'[fixed]\n{fixed}\n[grid]\ngraph=["ring.csv","all"]')
    runs = distsel.study(path, tmp_path / "out").tables()["runs"]
    assert runs["mean_degree"] == [2, 11]
    assert runs["spectral_gap"][1] == pytest.approx(1)


def test_islands_in_a_users_graph_meet_through_the_access_points():
    heard = radio(case("islands-24"))
    found = run(case("islands-24"), graph=nx.maximum_spanning_tree(heard)).to_dict()
    assert found["verified"]
    assert found["graph"]["edges"] == 23


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"graph": [(1, 2), (2, 3), (3, 4), (1, 4)]}, "'1' and '4', which cannot hear each other"),
        ({"graph": [(1, 2), (3, 4)]}, "in pieces: .* joins '2' to '3'"),
        ({"graph": nx.empty_graph(4)}, "in pieces"),
        ({"graph": [(1, 2), (2, 33)]}, "'33', which is no sensor's id"),
        ({"graph": [(4, "AP1")]}, "the access point 'AP1'"),
        ({"graph": "nearest:x"}, "reliable, all, tree, nearest:K"),
        ({"graph": "missing.csv"}, "missing.csv"),
        ({"graph": "all", "tree_consensus": True}, "Leave out --graph"),
    ],
)
def test_a_graph_that_cannot_serve_is_refused(options, words):
    for command in (distsel.run, distsel.compare):
        with pytest.raises(distsel.InputError, match=words):
            command(chain(4), **options)


def test_so_is_one_that_a_death_would_break():
    with pytest.raises(distsel.InputError, match="in pieces after the deaths"):
        run(CLOSE, graph=RING, fail=["2@50", "7@50"])
    assert run(CLOSE, graph=RING, fail="2@50").to_dict()["graph"]["edges"] == 10


def test_the_gap_of_a_large_graph():
    graph = nx.random_geometric_graph(mixing.DENSE + 50, 0.12, seed=1)
    found = mixing.described_graph(np.array(graph.edges).T)["spectral_gap"]
    assert found == pytest.approx(spectral_gap(graph), rel=1e-5)
    halves = nx.complete_bipartite_graph(160, 160)  # its eigenvalue near -1 sets the gap
    found = mixing.described_graph(np.array(halves.edges).T)["spectral_gap"]
    assert found == pytest.approx(spectral_gap(halves), rel=1e-3)


@pytest.mark.slow
def test_both_engines_build_the_same_graph():
    flags = case_path("islands-24"), "--graph=nearest:2", "--json"
    alone, spread = (json.loads(cli(*flags, ranks=ranks).stdout) for ranks in (None, 3))
    assert all(alone[key] == spread[key] for key in ("graph", "plan", "rounds"))
