"""Each protocol on five sensors, as the message log tells it. The transcripts also teach them.

    gate --- a --- b --- d
              \\   /
               c ------ e

After a change that is meant to alter a protocol, delete its transcript and run this again.
"""

from itertools import groupby

import networkx as nx
import pytest
from helpers import TESTS

import distsel
from distsel.methods.auction import sensor
from distsel.methods.consensus import life
from distsel.node.states import ProtocolError, following

REGRESSORS = {"a": [0.3, 0.1], "b": [0.2, 0.4], "c": [0.1, 2.0], "d": [2.0, 0.0], "e": [0.1, 0.1]}
RUNS = {
    "collect": {"method": "collect"},
    "auction": {"method": "auction"},
    "auction-with-a-death": {"method": "auction", "fail": "e@6"},
    "proximal": {},
    "coba": {"method": "coba", "relaxed": True, "max_rounds": 9},
    "admm": {"method": "admm", "relaxed": True, "max_rounds": 9},
}


def transcript(**options):
    graph = nx.Graph()
    graph.add_nodes_from((name, {"regressor": row}) for name, row in REGRESSORS.items())
    graph.add_edges_from([("gate", "a"), "ab", "ac", "bc", "bd", "ce"], reliability=0.9)
    scenario = distsel.from_graph(graph, access_points=["gate"], gamma=4)
    log = distsel.run(scenario, problem="ssrls", messages=True, **options).tables()["messages"]
    rows = zip(*(log[name] for name in ("round", "sender", "topic", "receiver")), strict=True)
    lines, said = [], set()
    for (round_, sender, topics), group in groupby(sorted(rows), key=lambda row: row[:3]):
        listeners = ", ".join(row[3] for row in group)
        for topic in topics.split("+"):
            # The consensus methods go on alike for hundreds of rounds, so only firsts are kept.
            if topic == "hello" or "method" in options or (sender, topic) not in said:
                lines.append(f"{round_:>4}  {sender:>4} -> {listeners:<12} {topic}\n")
            said.add((sender, topic))
    return "".join(lines)


@pytest.mark.parametrize("name", RUNS)
def test_a_protocol_goes_as_its_transcript_says(name):
    path, text = TESTS / f"transcripts/{name}.txt", transcript(**RUNS[name])
    if not path.exists():
        path.write_text(text)
        pytest.fail(f"{path} was missing, and has been written. Read it before you keep it.")
    assert text == path.read_text()


def test_what_cannot_happen_raises():
    with pytest.raises(ProtocolError, match="'call' cannot happen to a node that is ALONE"):
        following(sensor.TRANSITIONS, sensor.State.ALONE, "call")
    with pytest.raises(ProtocolError, match="RETIRED"):
        following(life.TRANSITIONS, life.State.RETIRED, "check")
