"""The import rules of docs/architecture.md."""

import ast
import os
import subprocess
import sys

import pytest
from helpers import ROOT


def imports(folder):
    found = set()
    for path in [*(ROOT / folder).rglob("*.py"), *ROOT.glob(f"{folder}.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                found.add(node.module)
            elif isinstance(node, ast.Name) and node.id in ("open", "print", "input"):
                found.add(node.id)
    return found


def python(code, **env):
    clean = {name: value for name, value in os.environ.items() if "THREADS" not in name}
    return subprocess.check_output(
        [sys.executable, "-c", code], text=True, env=clean | env, timeout=60
    )


def test_central_shares_no_code_with_what_it_judges():
    assert not {name for name in imports("central") if name.startswith("distsel")}


LAYERS = [
    "errors",
    "limits",
    "text",
    "node",
    "kernel",
    "radio",
    "methods",
    "engines",
    "files",
    "validation",
    "options",
    "scenarios",
    "fields",
    "readers",
    "report",
    "posing",
    "observing",
    "documents",
    "runs",
    "making",
    "operation",
    "commands",
    "api",
    "studies",
    "cli",
]


def test_imports_run_one_way():
    parts = {path.stem for path in (ROOT / "distsel").iterdir() if path.suffix in ("", ".py")}
    assert {part for part in parts if not part.startswith("_")} == set(LAYERS)
    for level, layer in enumerate(LAYERS):
        used = {name.split(".")[1] for name in imports(f"distsel/{layer}") if "distsel." in name}
        assert used <= set(LAYERS[: level + 1]), layer


def test_methods_import_no_mpi_files_clock_or_engine_and_only_the_computer_central():
    allowed = (
        "__future__",
        "abc",
        "collections",
        "dataclasses",
        "enum",
        "functools",
        "importlib",
        "math",
        "typing",
        "numpy",
        "struct",
        "contextlib",
        "copy",
        "operator",
        "itertools",
    )
    ours = tuple(f"distsel.{part}" for part in ("methods", "node", "kernel", "errors", "text"))
    for path in (ROOT / "distsel/methods").rglob("*.py"):
        solvers = ("central", "scipy") if "computer" in path.parts else ()
        used = imports(path.relative_to(ROOT).with_suffix("")) - {"distsel"}
        assert not {name for name in used if not name.startswith(allowed + ours + solvers)}, path


@pytest.mark.parametrize(
    ("modules", "heavy"),
    [
        ("central", "cvxpy scipy clarabel"),
        (
            "distsel.cli.start, distsel.engines.host, "
            "distsel.methods.consensus.proximal.solver, distsel.methods.consensus.life, "
            "distsel.methods.auction.program",
            "central cvxpy scipy networkx matplotlib pydantic pandas",
        ),
    ],
)
def test_light_imports(modules, heavy):
    assert not set(python(f"import sys, {modules}; print(*sys.modules)").split()) & set(
        heavy.split()
    )


@pytest.mark.parametrize(("chosen", "expected"), [({}, "1"), ({"OMP_NUM_THREADS": "2"}, "None")])
def test_one_blas_thread_unless_the_user_chose(chosen, expected):
    code = (
        "import os, sys; from distsel.cli.start import main; assert 'numpy' not in sys.modules;"
        "sys.argv[1:] = ['missing.json']; main(); print(os.environ.get('OPENBLAS_NUM_THREADS'))"
    )
    assert python(code, **chosen).strip() == expected
