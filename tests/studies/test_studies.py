"""Studies, killed, resumed and miswritten."""

import csv
import subprocess
import time

import pytest
from helpers import ENV, ROOT, cli, command

STUDY = """
seeds = 6
[fixed]
sensors = 10
relaxed = true
max_rounds = 200
[grid]
gamma = [0.3, 3.0]
method = ["proximal", "collect"]
"""


def table(folder):
    rows = csv.DictReader((folder / "runs.csv").read_text().splitlines())
    return [{name: cell for name, cell in row.items() if name != "seconds"} for row in rows]


def test_a_killed_study_resumes_to_the_same_table(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(STUDY)
    assert cli("study", study, "--out", tmp_path / "whole", ranks=3).returncode == 0

    runs = tmp_path / "cut/runs"
    arguments = command("study", study, "--out", tmp_path / "cut", "--workers", 1)
    with subprocess.Popen(arguments, env=ENV, stderr=subprocess.DEVNULL) as process:
        while len(list(runs.glob("*.json"))) < 3 and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    saved = {path: path.stat().st_mtime_ns for path in runs.glob("*.json")}
    assert 3 <= len(saved) < 24
    assert cli("study", study, "--out", tmp_path / "cut").returncode == 0
    assert saved == {path: path.stat().st_mtime_ns for path in saved}
    assert table(tmp_path / "cut") == table(tmp_path / "whole")

    summary = list(csv.DictReader((tmp_path / "cut/summary.csv").read_text().splitlines()))
    assert (
        sum(int(row[s]) for row in summary for s in ("converged", "round_limit", "infeasible"))
        == 24
    )
    assert int(summary[0]["infeasible"]) > 0

    study.write_text(STUDY.replace("200", "300"))
    changed = cli("study", study, "--out", tmp_path / "cut")
    assert (changed.returncode, "has changed" in changed.stderr) == (2, True)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ("gamma = [1, 1]", "has 1 twice"),
        ("gamma = [1]\nrun = [{ gamma = 2 }]", "two axes of the grid set gamma"),
        ("gama = [1]", "Did you mean gamma"),
        ('method = ["coba"]', "does not support reweighting"),
    ],
)
def test_a_bad_study_is_refused_before_any_run(call, tmp_path, grid, message):
    (tmp_path / "study.toml").write_text(f"[grid]\n{grid}\n")
    code, _, err = call("study", "study.toml", "--out", "a")
    assert (code, message in err, (tmp_path / "a").exists()) == (2, True, False)


@pytest.mark.parametrize("name", ["paper", "message_cost"])
def test_the_shipped_studies_are_sound(name):
    from distsel.studies.design import read_study

    study = read_study(ROOT / f"launch/{name}.toml", quick=True)
    assert study.figures
    assert 0 < len(study.tasks) < 200
