"""What a study says that each error took, and of the runs that never got there."""

import math
import shutil

import numpy as np
import pytest
from helpers import TESTS
from scipy.stats import quantile_test

import distsel
from distsel.report.study import study_summary
from distsel.studies.measures import MEASURES
from distsel.studies.tables import _summarise, median_interval

STUDY = """
seeds = 3
fixed = { sensors = 6, side = 2, gamma = 4, relaxed = true }
[grid]
run = [
    { name = "whole" },
    { name = "cut", max_rounds = 12 },
    { name = "blind", no_reference = true },
    { name = "broken", method = "own_methods:Careless", param = { mistake = "3" } },
]
[figures.goals]
x = "run"
y = ["joules_to_0.01", "rounds_to_proof"]
log = true
[figures.falling]
x = ["rounds"]
y = ["gap", "disagreement"]
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("goals")
    (folder / "study.toml").write_text(STUDY)
    return folder


@pytest.fixture(scope="module")
def study(folder):
    return distsel.study(folder / "study.toml", folder / "out")


def test_the_columns_are_those_of_the_run(study):
    runs = study.tables()["runs"]
    scenario = distsel.random_scenario(sensors=6, side=2, gamma=4, seed=0)
    alone = distsel.run(scenario, relaxed=True).to_dict()
    assert runs["rounds_to_0.01"][0] == alone["reached"][1]["rounds"]
    assert runs["joules_to_0.001"][0] == alone["reached"][2]["joules"]
    assert runs["rounds_to_proof"][0] == alone["rounds"]
    assert runs["joules_to_proof"][0] == pytest.approx(alone["traffic"]["joules"])
    assert list(runs)[list(runs).index("version") + 1] == "spectral_gap"


def test_never_is_infinitely_dear_and_unknown_is_not(study):
    summary = study.tables()["summary"]
    assert summary["failed"] == [0, 0, 0, 3]
    assert summary["joules_to_0.01_median"][1:] == [math.inf, None, math.inf]
    assert summary["joules_to_0.01_never"] == summary["rounds_to_proof_never"] == [0, 3, 0, 3]
    assert summary["joules_to_0.01_unknown"] == [0, 0, 3, 0]
    assert summary["rounds_to_proof_median"][2] == summary["rounds_median"][0]
    words = [text.get_text() for text in study.figures()["goals"].axes[0].texts]
    assert words[-3:] == ["3 never", "3 unknown", "3 never"]


def test_a_chart_draws_each_error_and_counts_the_runs_that_failed(study, folder):
    gap, disagreement = study.figures()["falling"].axes
    assert [line.get_label() for line in gap.lines][2:] == [
        "blind (3 runs)\n(gap not measured)",
        "broken (3 runs, failed: 3)",
    ]
    assert [len(line.get_xdata()) > 1 for line in gap.lines] == [True, True, False, False]
    assert len(disagreement.lines[2].get_xdata()) > 1
    assert "clipped" in (folder / "out/falling.caption.txt").read_text()


def test_a_sparse_plan_counts_only_once_it_is_verified(tmp_path):
    options = {"sensors": 6, "side": 2, "gamma": 4}
    whole = distsel.run(distsel.random_scenario(**options, seed=0), challenges=0).to_dict()
    (tmp_path / "study.toml").write_text(
        f"""
        fixed = {{ sensors = 6, side = 2, gamma = 4, challenges = 0 }}
        [grid]
        run = [
            {{ name = "whole" }},
            {{ name = "cut", max_rounds = {whole["relaxed"]["rounds"] + 8} }},
            {{ name = "relaxed", relaxed = true }},
            {{ method = "own_methods:Careless", param.mistake = "3", trace_every = 0 }},
        ]
        """
    )
    runs = distsel.study(tmp_path / "study.toml", tmp_path / "out").tables()["runs"]
    assert runs["rounds_to_sparse_plan"] == [whole["rounds"], math.inf, None, math.inf]
    assert runs["joules_to_sparse_plan"][0] == whole["traffic"]["joules"]
    assert runs["joules_to_proof"][:2] == [whole["relaxed"]["joules"]] * 2
    assert runs["joules_to_proof"][0] < runs["joules_to_sparse_plan"][0]
    assert runs["rounds_to_0.01"][3] is None
    assert "to a sparse plan" in (tmp_path / "out/goals.tex").read_text()


def test_the_league_table_by_hand():
    blank = dict.fromkeys(MEASURES) | {"verified": True, "status": "converged"}
    took = [*range(1001, 1029), math.inf, math.inf]
    runs = [blank | {"rounds_to_proof": n, "joules_to_proof": (n - 1000) / 4} for n in took]
    runs += [blank, blank | {"status": "infeasible"}]
    table = study_summary(["run"], [{"run": "a"} | _summarise(runs)])[4]
    assert table.rows == [
        ["run", "runs", "never", "unknown", "rounds", "worst", "joules", "worst"],
        ["to a proof"],
        ["- a", "30", "2", "1", "1,015.5 (1,010 to 1,021)", "never", "3.88 (2.5 to 5.25)", "never"],
    ]


def test_a_run_that_never_got_there_raises_the_median():
    ends = [("converged", 10), ("round_limit", 30), ("failed", math.inf), ("infeasible", None)]
    blank = dict.fromkeys(MEASURES) | {"verified": True}
    summary = _summarise([blank | {"status": end, "rounds_to_0.01": n} for end, n in ends])
    found = [summary[f"rounds_to_0.01_{what}"] for what in ("median", "max", "never", "unknown")]
    assert found == [30, math.inf, 1, 0]


def test_an_older_releases_runs_are_unknown(tmp_path):
    folder = shutil.copytree(TESTS / "stored/study-1", tmp_path / "study")
    summary = distsel.study(TESTS / "stored/study-1.toml", folder).tables()["summary"]
    found = [summary[f"rounds_to_proof_{what}"] for what in ("median", "never", "unknown")]
    assert found == [[None, None], [0, 0], [2, 2]]


@pytest.mark.parametrize("count", [6, 9, 30, 101])
def test_the_medians_interval_is_scipys(count):
    values = np.random.default_rng(count).exponential(size=count).tolist()
    assert median_interval(values) == tuple(quantile_test(values).confidence_interval())


def test_the_medians_interval_by_hand():
    assert median_interval(range(30, 0, -1)) == (10, 21)
    assert median_interval([1, 2, 3, 4, 5, math.inf]) == (1, math.inf)
    assert median_interval([1, 2, 3, 4, 5]) == median_interval([]) == (None, None)


def test_a_search_that_the_round_limit_shortened_is_counted(tmp_path):
    fixed = "sensors = 12\nside = 3\ngamma = 2\nchallenges = 20"
    text = f"first_seed = 1\n[fixed]\n{fixed}\n[grid]\nmax_rounds = [450, 20000]"
    (path := tmp_path / "s.toml").write_text(text)
    study = distsel.study(path, tmp_path / "out")
    assert study.tables()["summary"]["shortened"] == [1, 0]
    assert "Raise max_rounds" in repr(study)
