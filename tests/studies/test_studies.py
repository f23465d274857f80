"""Studies, killed, resumed and miswritten."""

import csv
import shutil
import subprocess
import time

import pytest
from helpers import ENV, ROOT, TESTS, cli, command

import distsel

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


@pytest.mark.slow
def test_a_killed_study_resumes_to_the_same_table(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(STUDY)
    whole = cli("study", study, "--out", tmp_path / "whole", ranks=3)
    assert (whole.returncode, "Warning" in whole.stderr) == (0, False)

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


@pytest.mark.parametrize("name", sorted(path.stem for path in ROOT.glob("launch/*.toml")))
def test_the_shipped_studies_are_sound(name):
    from distsel.studies.design import read_design

    study = read_design(ROOT / f"launch/{name}.toml", quick=True)
    assert study.figures
    assert 0 < len(study.tasks) < 200


def started(tmp_path, text=STUDY):
    (tmp_path / "study.toml").write_text(text)
    arguments = command("study", "study.toml", "--out", "a", "--workers", 1)
    process = subprocess.Popen(arguments, env=ENV, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
    while not list(tmp_path.glob("a/runs/*.json")) and process.poll() is None:
        time.sleep(0.01)
    return process


@pytest.mark.slow
def test_a_second_study_is_refused_and_sigterm_says_how_to_resume(call, tmp_path):
    with started(tmp_path, STUDY.replace("seeds = 6", "seeds = 600")) as process:
        code, _, err = call("study", "study.toml", "--out", "a")
        process.terminate()
        said = process.communicate(timeout=60)[1]
    assert (code, "Another study" in err) == (2, True)
    assert (process.returncode, "resumes" in said, "leaked" in said) == (130, True, False)


@pytest.mark.parametrize("damage", [lambda text: text[:20], lambda text: "", lambda text: "[1]"])
@pytest.mark.slow
def test_a_damaged_run_is_done_again(call, tmp_path, damage):
    folder = shutil.copytree(TESTS / "stored/study-1", tmp_path / "a")
    path = min(folder.glob("runs/*.json"))
    path.write_text(damage(path.read_text()))
    code, _, err = call("study", TESTS / "stored/study-1.toml", "--out", "a", "--workers", 1)
    assert (code, "3 saved" in err, "status" in path.read_text()) == (0, True, True)


def test_an_empty_study_is_refused(call, tmp_path):
    (tmp_path / "study.toml").write_text("# to do\n")
    code, _, err = call("study", "study.toml", "--out", "a")
    assert (code, "is empty" in err) == (2, True)


def test_only_an_option_that_is_idle_in_every_run_is_named(tmp_path):
    from distsel.studies.design import read_design

    path = tmp_path / "study.toml"
    path.write_text(STUDY.replace("[grid]", "tol = 0.01\nstep_size = 1\n[grid]"))
    assert [text.split()[0] for text in read_design(path, False).warnings] == ["--step-size"]


def test_a_study_tells_of_plans_that_fail_the_audit(tmp_path):
    """The diarist stops, and has chosen nothing."""
    (tmp_path / "study.toml").write_text(
        """
        seeds = 2
        fixed = { sensors = 5, side = 2, gamma = 9 }
        [grid]
        run = [
            { name = "idle", method = "own_methods:Diarist", param = { speak_until = 1 } },
            { name = "sound", method = "collect" },
        ]
        """
    )
    with pytest.warns(UserWarning, match="--quick does nothing"):
        study = distsel.study(tmp_path / "study.toml", tmp_path / "out", quick=True)
    assert study.tables()["summary"]["failed_audit"] == [2, 0]
    assert "breaks a constraint" in repr(study)
    assert "failed the audit" in (tmp_path / "out/plans.caption.txt").read_text()
    assert "failed audit: 2" in study.figures()["errors"].legends[0].texts[0].get_text()
