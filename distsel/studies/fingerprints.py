"""A hash of the code behind a user's own class, by which a study notices an edit."""

from __future__ import annotations

import ast
import dis
import hashlib
import importlib
import importlib.util
import inspect
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from distsel.errors import InputError

DEFINITIONS = ast.ClassDef, ast.FunctionDef
_when_first_seen: WeakKeyDictionary[type, str] = WeakKeyDictionary()


def fingerprint(method: str, runs_here: bool) -> str:
    """Of MODULE:CLASS. If the class `runs_here`, its file must be the one that was imported."""
    module, _, name = method.partition(":")
    loaded = importlib.import_module(module.removesuffix(".py"))
    kind, path = getattr(loaded, name), Path(getattr(loaded, "__file__", None) or "")
    if loaded.__name__ == "__main__" or path.suffix != ".py" or not path.is_file():
        return _hash(_in_memory(kind, loaded.__name__, set()))
    found = _hash(_sources(loaded.__name__, path, set(), name))
    if _when_first_seen.setdefault(kind, found) != found and runs_here:
        raise InputError(
            f"The code of {method} has been edited since Python imported it, so the old code "
            "would run. Start Python again, or use importlib.reload."
        )
    return found


def _hash(texts: Iterator[str]) -> str:
    return hashlib.sha256(repr(list(texts)).encode()).hexdigest()[:16]


def _sources(module: str, path: Path, seen: set[Any], wanted: str = "") -> Iterator[str]:
    """Its code without comments, docstrings or layout; then that of the user's modules which it
    imports. If only one name is `wanted`, definitions that nothing leads to are left out."""
    seen.add(module)
    try:
        tree = ast.parse(path.read_bytes())
    except (OSError, SyntaxError, ValueError) as error:
        raise InputError(f"{path} cannot be read as Python ({error}). Correct it.") from None
    for node in ast.walk(tree):
        if isinstance(node, (ast.Module, *DEFINITIONS)) and ast.get_docstring(node) is not None:
            del node.body[0]
    tree.body = _needed(tree.body, wanted) if wanted else tree.body
    yield ast.unparse(tree)
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    for name in sorted(set(_imported(tree, package))):
        if name not in seen and (file := _own_file(name, package)):
            yield from _sources(name, file, seen)


def _needed(body: list[ast.stmt], wanted: str) -> list[ast.stmt]:
    """A decorator may register what nothing names, and a string may name it."""
    body = [s for s in body if not ast.unparse(s).startswith("if __name__ == '__main__':")]
    spare = [s for s in body if isinstance(s, DEFINITIONS) and not s.decorator_list]
    while True:
        kept = [statement for statement in body if statement not in spare]
        nodes = [node for statement in kept for node in ast.walk(statement)]
        names = {wanted, *(getattr(node, "id", None) for node in nodes)}
        names.update(n.value for n in nodes if isinstance(n, ast.Constant) and type(n.value) is str)
        if "globals" in names:
            return body
        if not any(statement.name in names for statement in spare):
            return kept
        spare = [statement for statement in spare if statement.name not in names]


def _imported(tree: ast.Module, package: str) -> Iterator[str]:
    """The names that may be modules."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


def _own_file(module: str, package: str = "") -> Path | None:
    """Its source, unless it is ours, Python's, or installed as part of another package."""
    top = module.partition(".")[0]
    if top in ("distsel", "central", *sys.stdlib_module_names):
        return None
    with suppress(ImportError, ValueError, AttributeError):
        for name in (top, module):  # to find a library's inner module would import that library
            spec = importlib.util.find_spec(name)
            path = Path(spec.origin or "") if spec else Path()
            installed = {"site-packages", "dist-packages"} & set(path.parts) or path.is_relative_to(
                sysconfig.get_path("purelib")
            )
            if installed and top != package.partition(".")[0]:
                return None
        return path if path.suffix == ".py" else None
    return None


def _in_memory(value: Any, home: str, seen: set[Any]) -> Iterator[str]:
    """A notebook's class has no file, and a script's shares one with all else that the script does.
    So there it is the compiled code that counts, and the values which that names."""
    for wrapper in ("__func__", "fget", "func", "__wrapped__"):
        value = getattr(value, wrapper, value) if not inspect.ismodule(value) else value
    parts: list[Any] = []
    if value is None or isinstance(value, str | bytes | int | float | np.generic):
        yield repr(value)
    elif id(value) in seen:
        return
    elif isinstance(value, CodeType):
        parts = [value.co_code, *value.co_names, *value.co_consts]
    elif isinstance(value, np.ndarray):
        yield repr(value.tolist())
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, list | tuple | dict):
        parts = [*value, *value.values()] if isinstance(value, dict) else list(value)
    elif (module := getattr(inspect.getmodule(value), "__name__", home)) != home:
        yield getattr(value, "__name__", "")
        if module not in seen and (file := _own_file(module)):
            yield from _sources(module, file, seen)
    elif inspect.isfunction(value):
        named = [value.__globals__.get(name) for name in _globals_in(value.__code__)]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        parts = [value.__code__, value.__defaults__, value.__kwdefaults__, *named, *cells]
    else:
        parts = list(value.__bases__) if isinstance(value, type) else [type(value)]
        for name, member in getattr(value, "__dict__", {}).items():
            parts += [name, member] * (callable(member) or not name.startswith("__"))
    if parts:
        seen.add(id(value))
    for part in parts:
        yield from _in_memory(part, home, seen)


def _globals_in(code: CodeType) -> Iterator[str]:
    yield from (op.argval for op in dis.get_instructions(code) if op.opname == "LOAD_GLOBAL")
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _globals_in(inner)
