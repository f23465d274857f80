"""A study of one's own class, which is then edited."""

import importlib
import json
import shutil
import sys
import types

import pytest
from helpers import TESTS

import distsel
from distsel.studies.fingerprints import fingerprint

CODE = '''
import numpy as np
import distsel
import aide

EXTRA = 0


def limit():
    return aide.ROUNDS + EXTRA


class Base(distsel.Sensor):
    def step(self, round_, mail):
        """Waits."""
        self.done = round_ >= limit() * self.params["scale"] + np.sum([0])


class Mine(Base):
    params = {"scale": 1}


class Other(Base):
    params = {"scale": 5}
'''
STUDY = """
seeds = 2
fixed = { sensors = 4, side = 2, gamma = 9, relaxed = true, no_reference = true }
grid = { method = ["edited:Mine", "collect"] }
"""


@pytest.fixture
def edit(tmp_path, monkeypatch):
    """Writes the two modules with one change, as a new Python would find them."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("distsel.studies.outcome.drawn", lambda *_: ())
    (tmp_path / "study.toml").write_text(STUDY)

    def edit(old="", new="", restart=True):
        for name, text in (("edited", CODE), ("aide", "ROUNDS = 3")):
            (tmp_path / f"{name}.py").write_text(text.replace(old, new))
            if restart:
                sys.modules.pop(name, None)
        importlib.invalidate_caches()

    edit()
    yield edit
    edit()


def rounds(folder, **options):
    return distsel.study(folder / "study.toml", folder / "out", **options).tables()["runs"][
        "rounds"
    ]


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("out/runs/*")}


def test_an_edit_is_noticed_and_only_its_runs_are_done_again(edit, tmp_path, call):
    assert rounds(tmp_path)[:2] == [3, 3]
    before = stamps(tmp_path)
    edit("EXTRA = 0", "EXTRA = 4")
    code, _, err = call("study", "study.toml", "--out", "out")
    assert (code, "2 runs of edited:Mine" in err, "--redo-edited" in err) == (2, True, True)
    assert stamps(tmp_path) == before
    assert rounds(tmp_path, redo_edited=True)[:2] == [7, 7]
    assert len(before.items() & (after := stamps(tmp_path)).items()) == 2
    assert rounds(tmp_path)[:2] == rounds(tmp_path, redo_edited=True)[:2] == [7, 7]
    assert stamps(tmp_path) == after
    edit()
    assert rounds(tmp_path, overwrite=True)[:2] == [3, 3]


@pytest.mark.parametrize("record", [None, "{", '{"methods": 3}'])
def test_runs_with_no_record_resume_and_the_next_edit_is_noticed(edit, tmp_path, record):
    rounds(tmp_path)
    before, path = stamps(tmp_path), tmp_path / "out/fingerprints.json"
    path.write_text(record) if record else path.unlink()
    with pytest.warns(UserWarning, match="no record of the code"):
        rounds(tmp_path)
    assert stamps(tmp_path) == before
    edit("ROUNDS = 3", "ROUNDS = 4")
    with pytest.raises(distsel.InputError, match="has been edited"):
        rounds(tmp_path)


def test_code_that_python_has_not_reloaded_is_not_run(edit, tmp_path):
    rounds(tmp_path)
    edit("EXTRA = 0", "EXTRA = 4", restart=False)
    with pytest.raises(distsel.InputError, match="reload"):
        rounds(tmp_path, redo_edited=True)
    assert len(stamps(tmp_path)) == 4


def test_a_notebooks_other_variables_are_no_edit(edit, monkeypatch):
    monkeypatch.setitem(sys.modules, "cells", cells := types.ModuleType("cells"))
    exec(CODE, vars(cells))
    before, cells.done = fingerprint("cells:Mine", runs_here=True), "also the name of an attribute"
    assert fingerprint("cells:Mine", runs_here=True) == before


def test_a_stored_record_still_fits_its_code(edit, tmp_path):
    """So the way of hashing may not change."""
    rounds(tmp_path)
    shutil.copy(TESTS / "stored/study-code-1.json", tmp_path / "out/fingerprints.json")
    assert json.loads((TESTS / "stored/study-code-1.json").read_text())["methods"]["edited:Mine"]
    assert rounds(tmp_path)[:2] == [3, 3]


@pytest.mark.parametrize("in_a_notebook", [False, True])
@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("EXTRA = 0", "EXTRA = 1", True),
        ("ROUNDS = 3", "ROUNDS = 4", True),
        ("+ EXTRA", "- EXTRA", True),
        (">=", ">", True),
        ("np.sum", "np.max", True),
        ('"scale": 1', '"scale": 2', True),
        ('"scale": 5', '"scale": 6', False),
        ("EXTRA = 0", "\n# a comment\nEXTRA = (0)", False),
        ("EXTRA = 0", "EXTRA = 0\nif __name__ == '__main__':\n    Other", False),
    ],
)
def test_what_counts_as_an_edit(edit, monkeypatch, tmp_path, in_a_notebook, old, new, matters):
    def now():
        if not in_a_notebook:
            return fingerprint("edited:Mine", runs_here=True)
        monkeypatch.setitem(sys.modules, "cells", cells := types.ModuleType("cells"))
        exec((tmp_path / "edited.py").read_text(), vars(cells))
        return fingerprint("cells:Mine", runs_here=True)

    before = now()
    edit(old, new)
    assert (now() != before) == matters
