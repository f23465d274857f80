"""`distsel plot`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from distsel.api import compare
from distsel.documents.comparison import Comparison
from distsel.documents.lifetime import Lifetime
from distsel.documents.replay import Replay
from distsel.documents.result import Result
from distsel.documents.saved import Saved, drawings
from distsel.documents.schedule import Schedule
from distsel.errors import InputError
from distsel.files import claim, read_json, write_atomically
from distsel.report.style import rendered
from distsel.report.terminal import say


def plot(given: dict[str, Any]) -> int:
    results: dict[str, Saved] = {}
    for path in given["results"]:
        label = (path.resolve().parent if path.name == "result.json" else path.resolve()).name
        results[str(path) if label in results else label] = _saved(path)
    runs = {label: result for label, result in results.items() if isinstance(result, Result)}
    traced = {label: result for label, result in runs.items() if "trace" in result.to_dict()}
    try:
        files = rendered({"comparison": compare(traced)}) if traced else {}
        for place, result in enumerate(results.values(), 1):
            tag = f"-{place}." if len(results) > 1 else "."
            files |= {name.replace(".", tag): data for name, data in drawings(result).items()}
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"A result is damaged ({error!r}). Run its scenario again.") from None
    if all(name.endswith(".html") for name in files):
        raise InputError("These results have no plan and no trace, so there is nothing to draw.")
    for label in runs.keys() - traced.keys():
        say(f"{label} has no trace, so it is not in the comparison.")
    claim([given["out"] / name for name in files], given["overwrite"])
    for name, data in files.items():
        write_atomically(given["out"] / name, data)
    say(f"Wrote {', '.join(name for name in files if not name.endswith('.pdf'))} in {given['out']}")
    if len(results) > 1:
        say("; ".join(f"{place} is {label}" for place, label in enumerate(results, 1)) + ".")
    return 0


def _saved(path: Path) -> Saved:
    """Whichever kind of document it is."""
    kinds = Result, Comparison, Replay, Lifetime, Schedule
    if path.is_dir():
        found = (kind for kind in kinds if (path / kind.files()[0]).exists())
    else:
        named = str(read_json(path).get("format"))
        found = (kind for kind in kinds if named.startswith(f"distsel-{kind.NAME}/"))
    return next(found, Result).load(path)
