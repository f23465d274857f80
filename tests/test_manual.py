"""The manual's examples, as they are printed."""

import re
import subprocess

from helpers import BIN, ENV, ROOT

import distsel


def test_the_manuals_python_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "docs")
    names = {}
    for code in re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL
    ):
        exec(code, names)
    assert names["ours"].status == "converged"
    assert names["mine"].to_dict()["verified"]


def test_the_manuals_first_table_gives_a_plan(tmp_path):
    script = re.search(r"```sh\n(.*?)```", (ROOT / "docs/your-network.md").read_text(), re.DOTALL)
    environment = ENV | {"PATH": f"{BIN}:{ENV['PATH']}"}
    subprocess.run(["sh", "-ec", script[1]], cwd=tmp_path, env=environment, check=True, timeout=200)
    assert distsel.Result.load(tmp_path / "results/field").to_dict()["verified"]
