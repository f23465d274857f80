"""The commands as functions. Each keyword is a flag's name, with underscores."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any, overload

from central import Infeasible, NoPlan
from distsel import commands
from distsel.commands import Source, User
from distsel.documents.comparison import Comparison
from distsel.documents.lifetime import Lifetime
from distsel.documents.replay import Replay
from distsel.documents.result import Result
from distsel.documents.schedule import Schedule
from distsel.errors import InputError
from distsel.making.gamma import made_from_tables
from distsel.readers.assembly import TableOptions
from distsel.runs.interruption import PythonCall
from distsel.scenarios.scenario import Scenario
from distsel.validation import validate_keywords

if TYPE_CHECKING:
    from matplotlib.figure import Figure


Runs = Mapping[str, Result | Iterable[Result]]
Names = str | list[str] | tuple[str, ...]


def run(scenario: Source, **options: Any) -> Result:
    """Let the sensors solve it, in this process. `method` may also be a class of your own."""
    return commands.run(_source(scenario), options, User())


def solve_central(scenario: Source, **options: Any) -> Result:
    """Solve it centrally. An infeasible problem gives a result with that status.

    Ctrl-C during a search keeps the best plan so far.
    """
    with PythonCall() as interruption:
        return commands.central(_source(scenario), options, User(interruption))


def from_tables(**options: Any) -> Scenario:
    """As `distsel scenario` does. A table is a path or a DataFrame, and warnings are Python's.

    Without `rms` or `max_sensors`, gamma stays as it is given.
    """
    try:
        return made_from_tables(validate_keywords(TableOptions, options), lambda note: None)
    except (Infeasible, NoPlan) as error:
        raise InputError(str(error)) from None


def replay(result: Result | str | PathLike[str], **options: Any) -> Replay:
    """Run a result's plan packet by packet. Ctrl-C keeps the slots so far."""
    with PythonCall() as interruption:
        return commands.replay(result, options, User(interruption))


def schedule(result: Result | str | PathLike[str], **options: Any) -> Schedule:
    """Turn a result's plan into a TSCH schedule."""
    return commands.schedule(result, options, User())


def lifetime(scenario: Source, **options: Any) -> Lifetime:
    """Run the network, plan after plan, until none meets gamma. Ctrl-C keeps the life so far."""
    with PythonCall() as interruption:
        return commands.lifetime(_source(scenario), options, User(interruption))


@overload
def compare(results: Runs, *, x: Names = ..., y: Names = ...) -> Figure: ...
@overload
def compare(scenario: Source, **options: Any) -> Comparison: ...
def compare(  # type: ignore[misc]
    scenario: Source | Runs | None = None,
    *,
    results: Runs | None = None,
    **options: Any,
) -> Comparison | Figure:
    """Solve a scenario in every way that applies, and set the outcomes side by side.

    Given runs by label instead, it draws their error against rounds, bytes and joules. `y` may name
    any of error, gap, violation and disagreement, and `x` any of rounds, payload_bytes and joules.
    A label with a list of runs, such as one for each seed, gets their median and a band.
    """
    results = scenario if isinstance(scenario, Mapping) else results
    if isinstance(scenario, list | tuple):
        raise InputError('compare takes runs by label, as in {"mine": runs}. Give them one.')
    if results is None:
        return commands.compare(_source(scenario), options, User())
    for name in sorted(options.keys() - {"x", "y"}):
        raise InputError(f"{name} is for comparing on a scenario. With runs, give only x and y.")
    from distsel.report.curves import curve_of, curves_figure

    if not isinstance(results, Mapping):
        raise InputError(f"results is a {type(results).__name__}. Give a dictionary, by label.")
    curves = {}
    for label, given in results.items():
        runs = list(given) if isinstance(given, Iterable) else [given]
        if isinstance(given, str) or not all(isinstance(one, Result) for one in runs):
            raise InputError(
                f"{label!r} is a {type(given).__name__}, and must be a Result or a list of them. "
                "Make one with distsel.run, or with Result.load."
            )
        if traced := [curve_of(one._upgraded) for one in runs if "trace" in one.to_dict()]:
            curves[str(label)] = traced
    if not curves:
        raise InputError("No result has a trace. Compare runs of the sensors, not central solves.")
    return curves_figure(curves, **options)


def _source(given: object) -> Source:
    if not isinstance(given, Scenario | Result | str | PathLike):
        raise InputError(f"The scenario is a {type(given).__name__}. Give a Scenario or a path.")
    return given
