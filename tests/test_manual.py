"""The manual's examples, as they are printed."""

import re
import subprocess
import sys
from types import ModuleType

from helpers import BIN, ENV, ROOT

import distsel


def test_the_manuals_python_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "docs")
    names = vars(module := ModuleType("manual"))
    monkeypatch.setitem(sys.modules, "manual", module)
    for page in ("python", "own-method"):
        text = (ROOT / f"docs/{page}.md").read_text()
        for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
            exec(code, names)
    assert names["ours"].status == "converged"
    assert (tmp_path / "curves.png").exists()
    assert all(run.to_dict()["verified"] for run in names["runs"]["rho 20"])
    simple = distsel.run(names["scenario"], problem="ssrls", method="equal_rates:EqualRates")
    assert simple.to_dict()["verified"]


def test_the_manuals_links_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / (name or page.name)
            assert target.exists(), (page, name)
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
            anchors = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
            assert not anchor or anchor in anchors, (page, name, anchor)


def test_the_manuals_first_table_gives_a_plan(tmp_path):
    script = re.search(r"```sh\n(.*?)```", (ROOT / "docs/your-network.md").read_text(), re.DOTALL)
    environment = ENV | {"PATH": f"{BIN}:{ENV['PATH']}"}
    subprocess.run(["sh", "-ec", script[1]], cwd=tmp_path, env=environment, check=True, timeout=200)
    assert distsel.Result.load(tmp_path / "results/field").to_dict()["verified"]
