"""Tables in LaTeX."""

import shutil
import subprocess

import pytest

from distsel.report.latex import escaped, latex_files
from distsel.report.terminal import Table

NAMES = ["[a] 50% & #1", "*b $x$ {y}", r"\input{z} <c> |d|", "--frugal ---", "x^^41"]
TABLE = Table("Some names", [["name", "n"], ["a group"], *([f"- {name}", "1"] for name in NAMES)])


def test_each_table_has_its_own_file_and_its_notes():
    files = latex_files([TABLE, "", "a note\n\\stop", TABLE], ["a", "b", "c"])
    assert list(files) == ["a", "b"]
    assert files["a"] == files["b"] + "% a note\\n\\stop\n"


def test_users_text_is_escaped():
    assert escaped("[a_b] 5% & \\x --y\n") == (
        r"{[}a\_b] 5\% \& \textbackslash{}x -\kern0pt-y\textbackslash{}n"
    )


@pytest.mark.skipif(not all(map(shutil.which, ("pdflatex", "pdftotext"))), reason="needs TeX")
def test_tex_sets_users_text_as_it_was_typed(tmp_path):
    (tmp_path / "table.tex").write_text(latex_files([TABLE], ["a"])["a"])
    paper = r"\documentclass{article}\begin{document}\input{table}\end{document}"
    (tmp_path / "paper.tex").write_text(paper)
    there = {"cwd": tmp_path, "timeout": 60, "text": True}
    subprocess.check_output(["pdflatex", "-interaction=nonstopmode", "paper"], **there)
    text = subprocess.check_output(["pdftotext", "-layout", "paper.pdf", "-"], **there)
    for name in NAMES:
        assert name.replace(" ", "") in text.replace(" ", "").replace("\u02c6", "^")
