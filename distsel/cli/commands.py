"""The commands. Under MPI only rank 0 gets here, so every message is printed once."""

from __future__ import annotations

import io
import os
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from central import Infeasible, NoPlan, SolverFailure
from distsel.cli import launcher
from distsel.cli.parser import parse
from distsel.documents.comparison import Comparison
from distsel.documents.lifetime import Lifetime
from distsel.documents.replay import Replay
from distsel.documents.result import Result
from distsel.documents.saved import Saved
from distsel.documents.schedule import Schedule
from distsel.errors import InputError
from distsel.files import STANDARD_INPUT, claim, write_atomically
from distsel.making.foretelling import HEADROOM
from distsel.making.gamma import made_from_tables, with_budget
from distsel.operation.lifetime import first_plan, live
from distsel.operation.replay import replay_plan
from distsel.operation.tsch.schedule import schedule_plan
from distsel.options import CentralOptions, LifetimeOptions, ReplayOptions, RunOptions, overlay
from distsel.posing.graphs import with_graph_read
from distsel.posing.idle import idle_options
from distsel.posing.job import make_job
from distsel.posing.problem import check_solver, prepare
from distsel.readers.assembly import TableOptions
from distsel.report.terminal import Progress, plain_cautions, say, show
from distsel.runs import comparison
from distsel.runs.centrally import Searching, solve_central
from distsel.runs.interruption import Interruption
from distsel.runs.solving import run_sensors
from distsel.scenarios.scenario import Scenario
from distsel.validation import validate

if TYPE_CHECKING:
    from distsel.engines.mpi import MpiEngine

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
        return {
            "central": _central,
            "compare": _compare,
            "replay": _replay,
            "schedule": _schedule,
            "lifetime": _lifetime,
            "scenario": _scenario,
        }[command](given)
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
    output = _Output(given)
    launch = given.pop("mpi") and not engine
    if launch and (path := given["scenario"]) and (path.is_fifo() or str(path) == STANDARD_INPUT):
        raise InputError("--mpi cannot pass a pipe on to its ranks. Save the scenario to a file.")
    if engine and not given["scenario"]:
        given.setdefault("sensors", engine.hosts)
    scenario, options = _problem(given, RunOptions, quiet=launch)
    make_job(scenario, options)
    if options.messages and not output.folder and not launch:
        say("Warning: --messages does nothing without --out.")
    if launch and scenario.network.size > 1:
        launcher.relaunch(scenario.network.size, arguments)
    where = f"{engine.hosts} MPI ranks" if engine else "one process"
    say(f"Solving {options.problem} by {options.method}, on {where}.")
    progress = Progress()
    with Interruption() as interruption:

        def go_on(round_: int, row: dict[str, Any] | None) -> bool:
            return interruption.go_on(lambda: progress.rounds(round_, row))

        searching = _searching(progress, interruption)
        result = run_sensors(scenario, options, engine, go_on, searching, output.folder)
        # A launcher that is shutting down leaves no time for this.
        if engine and not interruption.asked_to_stop:
            engine.close()
        return output.deliver(result)


def _central(given: dict[str, Any]) -> int:
    output = _Output(given)
    scenario, options = _problem(given, CentralOptions)
    with Interruption() as interruption:
        result = solve_central(scenario, options, _searching(Progress(), interruption))
    return output.deliver(result)


def _compare(given: dict[str, Any]) -> int:
    output = _Output(given, Comparison)
    if methods := given.pop("method", []):
        given["method"] = methods[-1]
    scenario, options = _problem(given, RunOptions, one_method=False)
    with Interruption() as interruption:
        found = comparison.compare_all(
            scenario, options, methods, say, lambda *_: interruption.go_on()
        )
    return output.deliver(found)


def _replay(given: dict[str, Any]) -> int:
    output, result = _Output(given, Replay), Result.load(given.pop("result"))
    options = validate(ReplayOptions, given)
    with Interruption() as interruption:
        return output.deliver(replay_plan(result, options, say, interruption.go_on))


def _schedule(given: dict[str, Any]) -> int:
    output, result = _Output(given, Schedule), Result.load(given.pop("result"))
    return output.deliver(schedule_plan(result, given))


def _lifetime(given: dict[str, Any]) -> int:
    output, progress = _Output(given, Lifetime), Progress()
    result = Result.at(given["scenario"])
    scenario, options = _problem(given, LifetimeOptions)
    first = first_plan(result, scenario, options, say)
    with Interruption() as interruption:

        def go_on(so_far: dict[str, Any]) -> bool:
            return interruption.go_on(lambda: progress.life(so_far))

        return output.deliver(live(scenario, options, go_on, first))


def _searching(progress: Progress, interruption: Interruption) -> Searching:
    def go_on(best: float, bound: float) -> bool:
        return interruption.go_on(lambda: progress.search(best, bound))

    return go_on


def _scenario(given: dict[str, Any]) -> int:
    out, overwrite = given.pop("out"), given.pop("overwrite")
    claim([out], overwrite)
    figure, advice = out.with_name(f"{out.stem}-error.png"), ""
    if given.keys() <= CentralOptions.model_fields.keys() - {"min_reliability"}:
        options = validate(CentralOptions, given)
        check_solver(options)
        scenario, _ = prepare(None, options, say)
        for note in scenario.notes():
            say(note)
        scenario = with_budget(scenario, options, say) if options.max_sensors else scenario
    else:
        tables = validate(TableOptions, given)
        claim([figure] * tables.chooses_sensors, overwrite)
        scenario = made_from_tables(tables, say, any_gamma=True)
        if tables.chooses_sensors:
            given, advice = {"problem": "ssrls"} | given, f" --headroom {HEADROOM}"
    scenario.save(out, overwrite=overwrite)
    say(f"Wrote {out}: {scenario}.")
    if advice:
        from distsel.report.fields import curve_figure
        from distsel.report.style import rendered

        drawn = rendered({"error": curve_figure(scenario.to_dict()["field"], tables.rms)}, ["png"])
        write_atomically(figure, drawn["error.png"])
        say(f"Wrote {figure}: the error against the number of sensors.")
    chosen = "".join(
        f" --{name} {given[name]}" for name in ("problem", "criterion") if name in given
    )
    path = shlex.quote(f"./{out}" if str(out).startswith("-") else str(out))
    say(f"Next: distsel central {path}{chosen}{advice} --out results/plan")
    return 0


def _problem(
    given: dict[str, Any], model: Any, quiet: bool = False, one_method: bool = True
) -> tuple[Scenario, Any]:
    tell = (lambda text: None) if quiet else say
    scenario = None
    stored: dict[str, Any] = {}
    if path := given.pop("scenario"):
        scenario, stored = Scenario.with_settings(path)
    options = validate(model, overlay(model, stored, with_graph_read(given, tell)))
    scenario, options = prepare(scenario, options, tell)
    for note in (f"{path or 'Random network'}: {scenario}.", *scenario.notes()):
        tell(note)
    for warning in idle_options(given, scenario, options, one_method).values():
        tell(f"Warning: {warning}")
    return scenario, options


class _Output:
    """Where a result will go. Taking its flags out of `given` also checks that it can."""

    def __init__(self, given: dict[str, Any], kind: type[Saved] = Result) -> None:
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
