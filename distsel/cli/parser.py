"""The flags of each command, made from the options' own definitions."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, NoReturn, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from distsel import __version__
from distsel.cli.help import COMMANDS, EXIT_CODES, PROGRAM, Help
from distsel.cli.launcher import QUESTIONS
from distsel.cli.repeats import Value, overruled
from distsel.errors import InputError, warn
from distsel.options import (
    BatteryOptions,
    ChargeOptions,
    LifeOptions,
    LifetimeOptions,
    MethodOptions,
    NetworkOptions,
    PacketOptions,
    PeriodOptions,
    ProblemOptions,
    RadioOptions,
    ReadingOptions,
    ReplayOptions,
    SlotOptions,
    SolverOptions,
)
from distsel.readers.assembly import TableOptions
from distsel.report.terminal import show
from distsel.text import flag
from distsel.validation import suggest

METAVARS = {"fail": "ID@ROUND", "gap": "TEXT", "param": "KEY=VALUE"}
ANOTHER_METHOD = "a method to add to the usual ones, such as admm or MODULE:CLASS; repeatable"


class HelpAll(argparse.Action):
    def __call__(self, parser: Any, *_: Any, **__: Any) -> None:
        show(parser.all_help())
        parser.exit()


class Parser(argparse.ArgumentParser):
    def __init__(self, about: Help, **keywords: Any) -> None:
        super().__init__(
            usage=f"%(prog)s {about.operands} [options]",
            description=about.description(),
            epilog=EXIT_CODES,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            add_help=False,
            allow_abbrev=False,  # or users' scripts would break whenever a flag is added
            **keywords,
        )
        self.register("action", None, Value)
        self._common = about.common.split()
        self._first = self.add_argument_group("what most people need")
        self._rest = self.add_argument_group("other options")
        self._first.add_argument("-h", "--help", action="help", help=argparse.SUPPRESS)
        self._first.add_argument("--help-all", action=HelpAll, nargs=0, help="list every option")
        self.commands: dict[str, Parser] = {}

    def format_help(self) -> str:
        """Only what most people need."""
        formatter = self._get_formatter()
        formatter.add_usage(self.usage, [], [])
        formatter.add_text(self.description)
        for group in (self._positionals, self._first):
            formatter.start_section(group.title)
            formatter.add_arguments(group._group_actions)
            formatter.end_section()
        formatter.add_text(self.epilog)
        return formatter.format_help()

    def all_help(self) -> str:
        return "\n".join(map(Parser.all_help, self.commands.values())) or super().format_help()

    def group_for(self, name: str, usual: Any = None) -> Any:
        return self._first if name in self._common else usual or self._rest

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def parse(arguments: Sequence[str], launched: bool = False) -> dict[str, Any]:
    """The command, and the options that were given. If ranks were `launched` by --mpi, the
    process that started them has given the warnings."""
    arguments = list(arguments)
    if not arguments or arguments[0] not in (*COMMANDS, *QUESTIONS):
        first = arguments[0] if arguments else "-"
        if first.isalpha() and not Path(first).exists() and (hint := suggest(first, COMMANDS)):
            raise InputError(f"{first!r} is neither a command nor a file.{hint}")
        arguments.insert(0, "run")
    found, unknown = _build().parse_known_args(arguments)
    if unknown:
        flags = map(
            flag,
            [
                *LifetimeOptions.model_fields,
                *ReplayOptions.model_fields,
                *SlotOptions.model_fields,
                *TableOptions.model_fields,
            ],
        )
        hint = suggest(unknown[0], set(flags) - {unknown[0]}, 0.75)
        raise InputError(
            f"{found.command} does not take {unknown[0]}.{hint} See `distsel "
            f"{found.command} --help-all`."
        )
    for warning in overruled(found):
        if not (launched and getattr(found, "mpi", False)):
            warn(warning)
    if found.command == "replay" and not found.result:
        if len(getattr(found, "readings", ())) < 2:
            raise InputError("replay needs a RESULT. See `distsel replay --help`.")
        found.result = Path(found.readings.pop())
    return {name: value for name, value in vars(found).items() if name != "help_all"}


def _build() -> Parser:
    parser = Parser(PROGRAM, prog="distsel")
    parser.group_for("version").add_argument(
        "--version", action="version", version=f"distsel {__version__}"
    )
    subparsers = parser.add_subparsers(
        dest="command", required=True, prog="distsel", metavar="COMMAND"
    )
    commands = parser.commands = {
        name: subparsers.add_parser(name, help=about.job, about=about)
        for name, about in COMMANDS.items()
    }
    for name in ("replay", "schedule"):
        result = commands[name].add_argument(
            "result", type=Path, help="a result's file or its folder"
        )
        result.required = name != "replay"  # where --readings may have taken it
    _add_options(commands["schedule"], PeriodOptions, SlotOptions, BatteryOptions, ChargeOptions)
    _add_options(commands["replay"], PacketOptions, ReplayOptions, ReadingOptions)
    _add_options(commands["lifetime"], LifeOptions, PeriodOptions)
    for name in ("run", "central", "compare", "replay", "schedule", "lifetime"):
        command = commands[name]
        command.group_for("json").add_argument(
            "--json", action="store_true", help="print the result document, and nothing else"
        )
        command.group_for("out").add_argument(
            "--out", type=Path, metavar="DIR", help="write the result, tables, figures and a page"
        )
        if name not in ("replay", "schedule"):
            command.add_argument(
                "scenario", nargs="?", type=Path, help="a scenario, or a result to run again"
            )
            _add_options(command, NetworkOptions, ProblemOptions, SolverOptions)
    commands["run"].group_for("mpi").add_argument(
        "--mpi", action="store_true", help="start one rank for each sensor"
    )
    for name in ("run", "compare", "lifetime"):
        defaults = LifetimeOptions if name == "lifetime" else None
        _add_options(commands[name], MethodOptions, RadioOptions, BatteryOptions, defaults=defaults)
    for name in ("run", "central", "compare", "lifetime"):
        _add_options(commands[name], ChargeOptions)
    commands["scenario"].group_for("out").add_argument(
        "--out", type=Path, metavar="FILE", required=True, help="the scenario to write"
    )
    _add_options(commands["scenario"], TableOptions, ReadingOptions, NetworkOptions)
    study, plot = commands["study"], commands["plot"]
    study.add_argument("study", type=Path, metavar="STUDY.toml")
    study.group_for("quick").add_argument(
        "--quick", action="store_true", help="use the file's [quick] size"
    )
    study.group_for("workers").add_argument(
        "--workers", type=int, metavar="N", help="processes (default: all cores)"
    )
    study.group_for("redo_edited").add_argument(
        "--redo-edited",
        action="store_true",
        help="do again the runs of a class that you have edited",
    )
    plot.add_argument(
        "results", nargs="+", type=Path, metavar="RESULT", help="a file or its folder"
    )
    for command in (study, plot):
        command.group_for("out").add_argument(
            "--out", type=Path, metavar="DIR", required=True, help="the folder to write to"
        )
    for command in commands.values():
        command.group_for("overwrite").add_argument(
            "--overwrite", action="store_true", help="replace earlier output"
        )
    return parser


def _add_options(
    parser: Parser,
    *models: type[BaseModel],
    defaults: type[BaseModel] | None = None,
) -> None:
    """Values stay text here. The models convert and check them, for flags and files alike."""
    for model in models:
        group = parser.add_argument_group(model.__doc__)
        inherited = [name for base in model.__bases__ for name in getattr(base, "model_fields", ())]
        for name, field in model.model_fields.items():
            if name not in inherited:
                chosen = defaults.model_fields[name] if defaults else field
                _add_option(parser.group_for(name, group), name, chosen, parser.prog)


def _add_option(group: Any, name: str, field: FieldInfo, command: str = "") -> None:
    kind: Any = field.annotation
    how: dict[str, Any] = {"metavar": {int: "N", str: "NAME"}.get(kind, "X")}
    text = field.description
    switch = kind in (bool, bool | None)
    if switch:
        how = {"action": "store_true" if name.startswith("no_") else argparse.BooleanOptionalAction}
    elif name == "method" and command.endswith("compare"):
        how, text = {"action": "append", "metavar": "NAME"}, ANOTHER_METHOD
    elif name == "problem" and not command.endswith("central"):
        how = {"metavar": "ssls|ssrls" if command.endswith("lifetime") else "ssls|ssrls|links"}
    elif name == "problem":
        how, text = {"metavar": "ssls|ssrls|links|sensors"}, f"{text}; sensors: with no routing"
    elif get_origin(kind) is Literal:
        how = {"metavar": "|".join(get_args(kind))}
    elif name == "readings":
        how = {"action": "extend", "nargs": "+", "metavar": "FILE"}
    elif get_origin(kind) in (list, dict):
        how = {"action": "append", "metavar": METAVARS.get(name, "ID")}
    elif Path in get_args(kind):
        how = {"metavar": "FILE"}
    elif name in ("max_sensors", "max_retries", "best_links", "burst"):
        how = {"metavar": "N"}
    elif name == "graph":
        how = {"metavar": "NAME|FILE"}
    elif name == "quantity":
        how = {"metavar": "NAME"}
    elif name.endswith("_columns"):
        how = {"metavar": "ROLES"}
    if not switch and "action" not in how and field.default not in (None, [], {}):
        text = f"{text} (default: {field.default})"
    if name == "max_sensors" and command.endswith(("run", "compare", "lifetime")):
        text = argparse.SUPPRESS  # it is taken only to be refused with advice
    group.add_argument(flag(name), default=argparse.SUPPRESS, help=text, **how)
