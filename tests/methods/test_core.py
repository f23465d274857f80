"""After the relaxed problem, only the sensors that its plan uses work on."""

import json

import numpy as np
import pytest
from helpers import case, case_path, cli, eavesdrop

import distsel

RADIOS = [{}, {"frugal": True}, {"channel": "lossy", "loss": 0.2}]


@pytest.mark.parametrize("radio", RADIOS, ids=str)
def test_a_retired_sensor_says_nothing_hears_nothing_and_is_told_nothing(radio):
    stopped, heard = [], []

    def note(host):
        stopped.append(host.program.status != 0)
        heard.append(host.program.listening(len(heard) + 1))

    _, block, rounds, _ = eavesdrop(case("paper-30"), 25, note, **radio)
    first = next(n for n, rows in enumerate(stopped) if rows.any())
    retired = np.flatnonzero(stopped[first])
    assert 15 < len(retired) < 27
    assert not stopped[first + 100].all()
    theirs = np.isin(block.owners, retired) | np.isin(block.peers, retired)
    assert not np.array(heard[first:])[:, theirs].any()
    assert not any(theirs[post.edges].any() for posts in rounds[first:] for post in posts)


def test_the_plan_lies_within_the_relaxed_one_and_finishing_it_costs_less_than_finding_that():
    relaxed, whole = (
        distsel.run(case("paper-50-two-aps"), no_reference=True, relaxed=flag).to_dict()
        for flag in (True, False)
    )
    assert whole["verified"]
    assert whole["proof"]["lower_bound"] == relaxed["proof"]["lower_bound"]
    assert whole["traffic"]["joules"] < 2 * relaxed["traffic"]["joules"]
    assert whole["audit"]["l0_objective"] <= relaxed["audit"]["l0_objective"]


def test_retired_sensors_notice_the_death_of_a_core_that_is_one_node():
    """The third has the best regressor, and is elected for having the highest address."""
    chances = np.column_stack([0.9 * (1 - np.eye(3)), np.ones(3)])
    scenario = distsel.from_arrays([[1], [1.5], [4]], reliabilities=chances, gamma=1)
    calm = distsel.run(scenario, trace_every=1).to_dict()
    assert list(calm["plan"]["rates"]) == ["3"]
    death = calm["trace"]["stage"].index("reweighting") + 20
    found = distsel.run(scenario, fail=f"3@{death}").to_dict()
    assert (found["verified"], list(found["plan"]["rates"])) == (True, ["2"])


@pytest.mark.parametrize(("ranks", "more"), [(24, ()), (5, ("--frugal", "--mac", "tsch"))])
@pytest.mark.slow
def test_ranks_that_leave_change_no_count(ranks, more):
    flags = case_path("islands-24"), "--json", "--no-reference", *more
    alone, spread = (json.loads(cli(*flags, ranks=count).stdout) for count in (None, ranks))
    assert (spread["rounds"], spread["plan"]) == (alone["rounds"], alone["plan"])
    for name in ("messages", "payload_bytes", "cells", "air_seconds"):
        assert spread["traffic"][name] == alone["traffic"][name]
    for name in ("joules", "joules_by_sensor"):
        assert spread["traffic"][name] == pytest.approx(alone["traffic"][name], rel=1e-9)
    assert spread["trace"]["objective"] == pytest.approx(alone["trace"]["objective"], rel=1e-9)
