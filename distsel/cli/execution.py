"""Runs a command line. Under MPI only rank 0 gets here, so every message is printed once."""

from __future__ import annotations

import io
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from central import Infeasible, NoPlan, SolverFailure
from distsel import commands
from distsel.cli import launcher
from distsel.cli.parser import parse
from distsel.commands import User
from distsel.documents.comparison import Comparison
from distsel.documents.lifetime import Lifetime
from distsel.documents.replay import Replay
from distsel.documents.result import Result
from distsel.documents.saved import Saved
from distsel.documents.schedule import Schedule
from distsel.errors import InputError, warn
from distsel.files import STANDARD_INPUT, claim
from distsel.options import RunOptions
from distsel.posing.job import make_job
from distsel.report.terminal import plain_cautions, say, show
from distsel.runs.interruption import Interruption
from distsel.text import flag

if TYPE_CHECKING:
    from distsel.engines.mpi import MpiEngine

COMMANDS: dict[str, tuple[Callable[..., Saved], type[Saved]]] = {
    "central": (commands.central, Result),
    "compare": (commands.compare, Comparison),
    "replay": (commands.replay, Replay),
    "schedule": (commands.schedule, Schedule),
    "lifetime": (commands.lifetime, Lifetime),
}
FAILS_THE_AUDIT = 5
EXIT_CODES = {"converged": 0, "infeasible": 3, "round_limit": 4, "no_plan": 6, "interrupted": 130}


def execute(arguments: Sequence[str], engine: MpiEngine | None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # an id that the terminal cannot show
    with plain_cautions():
        return _execute(arguments, engine)


def _execute(arguments: Sequence[str], engine: MpiEngine | None) -> int:
    try:
        given = parse(arguments, launched=engine is not None)
        command = given.pop("command")
        if command == "run":
            return _run(given, engine, arguments)
        if command == "study":
            from distsel.cli.study import study

            return study(given, engine)
        if command == "plot":
            from distsel.cli.plot import plot

            return plot(given)
        if command == "scenario":
            from distsel.cli.scenario import scenario

            return scenario(given)
        work, kind = COMMANDS[command]
        output = _Output(given, kind)
        source = given.pop("result" if "result" in given else "scenario")
        with Interruption() as interruption:
            return output.deliver(work(source, given, User(interruption, say, flag)))
    except InputError as error:
        say(f"distsel: {error}")
        return 2
    except (Infeasible, NoPlan) as error:
        say(f"distsel: {error}")
        return EXIT_CODES["no_plan" if isinstance(error, NoPlan) else "infeasible"]
    except SolverFailure as error:
        say(
            f"distsel: the central solver failed, which says nothing about feasibility. {error} "
            "Try a slightly different --gamma. `distsel run --no-reference` needs no central solve."
        )
        return 1
    finally:
        if engine:
            engine.close()


def _run(given: dict[str, Any], engine: MpiEngine | None, arguments: Sequence[str]) -> int:
    output, path = _Output(given, Result), given.pop("scenario")
    if given.pop("mpi") and not engine:
        _launch(path, given, arguments)
    if engine and not path:
        given.setdefault("sensors", engine.hosts)
    if given.get("messages") and not output.folder:
        warn("--messages does nothing without --out.")
    with Interruption() as interruption:
        result = commands.run(path, given, User(interruption, say, flag), engine, output.folder)
        # A launcher that is shutting down leaves no time for this.
        if engine and not interruption.asked_to_stop:
            engine.close()
        return output.deliver(result)


def _launch(path: Path | None, given: dict[str, Any], arguments: Sequence[str]) -> None:
    """Mistakes are told before any rank starts. All else is left to rank 0."""
    if path and (path.is_fifo() or str(path) == STANDARD_INPUT):
        raise InputError("--mpi cannot pass a pipe on to its ranks. Save the scenario to a file.")
    with warnings.catch_warnings(action="ignore"):
        scenario, options = commands.posed(path, RunOptions, given, User(spell=flag))
    make_job(scenario, options)
    if scenario.network.size > 1:
        launcher.relaunch(scenario.network.size, arguments)


class _Output:
    """Where a result will go. Taking its flags out of `given` also checks that it can."""

    def __init__(self, given: dict[str, Any], kind: type[Saved]) -> None:
        self._json, self._overwrite = given.pop("json"), given.pop("overwrite")
        self.folder: Path | None = given.pop("out")
        if self.folder:
            claim([self.folder / name for name in kind.all_files()], self._overwrite)

    def deliver(self, result: Saved) -> int:
        document = result.to_dict()
        message, planless = (
            document.get("message"),
            not (any(map(document.get, ("audit", "rows", "nodes", "epochs")))),
        )
        try:
            if self._json:
                show(result.to_json())
            elif not planless:
                show(f"\n{result}")
            if message and (self._json or planless):
                say(f"distsel: {message}")
        finally:
            if self.folder:
                say("Saving the result, and drawing it.")
                result.save(self.folder, overwrite=self._overwrite)
                say(f"Wrote {self.folder}{os.sep}. Open {self.folder / 'report.html'} to see it.")
        if (status := document.get("status", "converged")) == "converged" and not document.get(
            "verified", True
        ):
            return FAILS_THE_AUDIT
        return EXIT_CODES[status]
