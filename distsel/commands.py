"""What each command does, from what the user gave to a document, at a terminal or from Python."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from distsel.documents.comparison import Comparison
from distsel.documents.lifetime import Lifetime
from distsel.documents.replay import Replay
from distsel.documents.result import Result
from distsel.documents.schedule import Schedule
from distsel.engines.local import Engine
from distsel.errors import InputError, warn
from distsel.operation.lifetime import first_plan, live
from distsel.operation.replay import replay_plan
from distsel.operation.tsch.schedule import schedule_plan
from distsel.options import (
    CentralOptions,
    LifetimeOptions,
    ReplayOptions,
    RunOptions,
    ScheduleOptions,
    overlay,
)
from distsel.posing.graphs import with_graph_read
from distsel.posing.idle import idle_options
from distsel.posing.job import make_job
from distsel.posing.problem import Options, prepare
from distsel.report.terminal import Progress
from distsel.runs.centrally import Searching, solve_central
from distsel.runs.comparison import compare_all
from distsel.runs.interruption import Interruption
from distsel.runs.solving import run_sensors
from distsel.scenarios.scenario import Scenario
from distsel.validation import Model, validate

Source = Scenario | Result | str | PathLike[str]
Given = Mapping[str, Any]


@dataclass(frozen=True)
class User:
    """Whoever gave the command. By default a program, which is told nothing but warnings."""

    interruption: Interruption | None = None  # without one, Ctrl-C raises KeyboardInterrupt
    say: Callable[[str], None] = lambda text: None
    spell: Callable[[str], str] = str  # an option's name, as this user writes it

    def go_on(self, report: Callable[[], None] = lambda: None) -> bool:
        return self.interruption.go_on(report) if self.interruption else True

    def searching(self) -> Searching:
        progress = Progress(self.say)
        return lambda best, bound: self.go_on(lambda: progress.search(best, bound))

    def checked(self, model: type[Model], given: Given) -> Model:
        return validate(model, given, lambda location: self.spell(str(location[0])))


def run(
    source: Source | None,
    given: Given,
    user: User,
    engine: Engine | None = None,
    scratch: Path | None = None,
) -> Result:
    scenario, options = posed(source, RunOptions, given, user)
    make_job(scenario, options)  # so that a refusal comes before the next line
    where = f"{engine.hosts} MPI ranks" if engine else "one process"
    user.say(f"Solving {options.problem} by {options.method}, on {where}.")
    progress = Progress(user.say)

    def go_on(round_: int, row: dict[str, Any] | None) -> bool:
        return user.go_on(lambda: progress.rounds(round_, row))

    return run_sensors(scenario, options, engine, go_on, user.searching(), scratch)


def central(source: Source | None, given: Given, user: User) -> Result:
    return solve_central(*posed(source, CentralOptions, given, user), user.searching())


def compare(source: Source | None, given: Given, user: User) -> Comparison:
    """Here `method` may be a list."""
    given, methods = dict(given), []
    if isinstance(given.get("method"), list | tuple):
        methods = [_named(method) for method in given.pop("method")]
        given |= {"method": methods[-1]} if methods else {}
    scenario, options = posed(source, RunOptions, given, user, one_method=False)
    return compare_all(scenario, options, methods, user.say, lambda *_: user.go_on())


def replay(source: Result | str | PathLike[str], given: Given, user: User) -> Replay:
    return replay_plan(_opened(source), user.checked(ReplayOptions, given), user.say, user.go_on)


def schedule(source: Result | str | PathLike[str], given: Given, user: User) -> Schedule:
    user.checked(ScheduleOptions, given)
    return schedule_plan(_opened(source), given)


def lifetime(source: Source | None, given: Given, user: User) -> Lifetime:
    scenario, options = posed(source, LifetimeOptions, given, user)
    first, progress = first_plan(Result.at(source), scenario, options), Progress(user.say)
    return live(scenario, options, lambda so_far: user.go_on(lambda: progress.life(so_far)), first)


def posed(
    source: Source | None, model: type[Options], given: Given, user: User, one_method: bool = True
) -> tuple[Scenario, Options]:
    """With no source, the network is a random one. A result brings its own settings."""
    scenario: Scenario | None
    if isinstance(source, Result):
        scenario, stored = source.scenario, source.to_dict()["settings"]
    elif isinstance(source, str | PathLike):
        scenario, stored = Scenario.with_settings(Path(source))
    else:
        scenario, stored = source, {}
    given = with_graph_read(given, user.say)
    given |= {"method": _named(given["method"])} if "method" in given else {}
    options = user.checked(model, overlay(model, stored, given))
    scenario, options = prepare(scenario, options, user.say)
    name = source if isinstance(source, Path) else "Random network"
    for note in (f"{name}: {scenario}.", *scenario.notes()):
        user.say(note)
    for warning in idle_options(given, scenario, options, one_method).values():
        warn(warning)
    return scenario, options


def _named(method: Any) -> Any:
    """A class as MODULE:CLASS."""
    if not isinstance(method, type):
        return method
    if method.__qualname__ != method.__name__:
        raise InputError(f"{method.__name__} is nested. Define it at a module's top level.")
    return f"{method.__module__}:{method.__name__}"


def _opened(result: Result | str | PathLike[str]) -> Result:
    if not isinstance(result, Result | str | PathLike):
        raise InputError(f"The result is a {type(result).__name__}. Give a Result or a path.")
    return result if isinstance(result, Result) else Result.load(result)
