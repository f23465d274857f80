"""A study file, and the runs that it asks for."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from distsel.errors import InputError
from distsel.files import check_format, read_text
from distsel.operation.lifetime import settled
from distsel.options import LifeOptions, LifetimeOptions, MethodOptions, PacketOptions, RunOptions
from distsel.posing.graphs import with_graph_read
from distsel.posing.idle import idle_options
from distsel.posing.job import make_job
from distsel.posing.problem import adjust, check_solver
from distsel.scenarios.paper import draw
from distsel.scenarios.scenario import Scenario
from distsel.validation import Strict, validate

FORMAT = "distsel-study/1"
KEYS = ("scenario", *LifetimeOptions.model_fields, *PacketOptions.model_fields)
MOST_RUNS = 1_000_000
PARAM = "param."  # while a study's options are merged, each of a method's parameters is one of them
CENTRAL = "central"  # as a method: the central solver alone


def _dotted(table: Any) -> Any:
    """`param.rho = [1, 2]` is an axis, though TOML reads it as a table within the grid."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for name, value in table.items():
        nested = name == "param" and isinstance(value, dict)
        flat |= {PARAM + key: value[key] for key in value} if nested else {name: value}
    return flat


class Size(Strict):
    seeds: Annotated[int, Field(ge=1)] | None = None
    fixed: dict[str, Any] = Field(default={})
    grid: Annotated[
        dict[str, Annotated[list[Any], Field(min_length=1)]], BeforeValidator(_dotted)
    ] = Field(default={})


class Drawing(Strict):
    x: str | list[str]  # an axis of the grid; or what the error is drawn against
    y: list[str]
    where: dict[str, Any] = Field(default={})
    log: bool = False


class StudyFile(Size):
    format: Literal["distsel-study/1"] = "distsel-study/1"
    first_seed: Annotated[int, Field(ge=0)] = 0
    quick: Size = Size()
    figures: dict[Annotated[str, Field(pattern=r"^[\w-]{1,80}$")], Drawing] = Field(default={})


class ReplayedOptions(PacketOptions, RunOptions):
    pass


def model_for(options: Mapping[str, Any]) -> type[RunOptions]:
    """A key of `lifetime` makes the run a whole life, and one of `replay` has its plan replayed."""
    if options.keys() & LifeOptions.model_fields.keys():
        return LifetimeOptions
    return ReplayedOptions if options.keys() & PacketOptions.model_fields.keys() else RunOptions


@dataclass(frozen=True)
class Task:
    """One run."""

    point: dict[str, Any]  # its place in the grid, as the tables show it
    seed: int
    options: dict[str, Any]
    scenario: Path | None
    key: str  # a hash of all that decides its result

    def load(self) -> tuple[Scenario, RunOptions]:
        options = model_for(self.options).model_validate(self.options)
        if self.scenario:
            return adjust(Scenario.load(self.scenario), options), options
        return draw(options), options


@dataclass(frozen=True)
class Design:
    axes: list[str]
    tasks: list[Task]
    figures: dict[str, Drawing]
    warnings: list[str]  # of options that do nothing in any run


def read_design(path: Path, quick: bool) -> Design:
    """Checks every point of the grid, so that a mistake shows before anything runs."""
    try:
        document = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}. Correct it.") from None
    if not document.keys() - {"format"}:
        raise InputError(f"{path} is empty. Give it seeds, [fixed] or [grid]: see docs/studies.md.")
    check_format({"format": FORMAT} | document, FORMAT, str(path))
    for name in document.keys() & set(KEYS[1:]):
        raise InputError(f"{path}: {name} is an option. Put it under [fixed] or [grid].")
    file = validate(StudyFile, document, lambda at: f"{path}: {'.'.join(map(str, at))}")
    size = file.quick if quick else Size()
    fixed = _options(path, file.fixed) | _options(path, size.fixed)
    grid = _underscored(file.grid) | _underscored(size.grid)
    seeds = range(file.first_seed, file.first_seed + (size.seeds or file.seeds or 1))
    if (count := len(seeds) * math.prod(map(len, grid.values()))) > MOST_RUNS:
        raise InputError(
            f"{path}: {count:,} runs is past the limit of {MOST_RUNS:,}. Split the study."
        )
    for name in grid.keys() & fixed.keys():
        raise InputError(f"{path}: {name} is under both [fixed] and [grid]. Keep one.")

    axes = {axis: _choices(path, axis, values) for axis, values in grid.items()}
    tasks: list[Task] = []
    idle: dict[str, str] = {}
    useful: set[str] = set()
    for labels in itertools.product(*axes.values()):
        point = dict(zip(axes, labels, strict=True))
        options: dict[str, Any] = {}
        for axis, label in point.items():
            for name in options.keys() & axes[axis][label].keys():
                raise InputError(f"{path}: two axes of the grid set {name}. Keep one.")
            options |= axes[axis][label]
        more, unused = _tasks(path, point, fixed | options, seeds)
        tasks += more
        idle |= unused
        useful |= (fixed | options).keys() - unused.keys()
    for name, drawing in file.figures.items():
        for axis, label in drawing.where.items():
            if axis in axes and label not in list(axes[axis]) and not quick:
                raise InputError(
                    f"{path}: figures.{name} wants {axis} = {label!r}, which "
                    "the grid lacks. Correct it."
                )
    warnings = [idle[name] for name in idle if name not in useful]
    warnings += [
        f"{path}: {name} is given twice in one table, in two spellings. Only the last counts."
        for name in dict.fromkeys(_spelt_twice(document | {"figures": {}}))
    ]
    if quick and "quick" not in document:
        warnings.append(f"--quick does nothing, since {path} has no [quick] table.")
    return Design(list(grid), tasks, file.figures, warnings)


def _spelt_twice(value: Any) -> Iterator[str]:
    """TOML refuses a key that comes twice, but takes max-rounds beside max_rounds."""
    if isinstance(value, dict):
        names = [key.replace("-", "_") for key in value]
        params = value.get("param")
        names += [PARAM + key for key in params] if isinstance(params, dict) else []
        yield from (name for name in names if names.count(name) > 1)
        value = [inner for key, inner in value.items() if key != "param"]
    for inner in value if isinstance(value, list) else ():
        yield from _spelt_twice(inner)


def _choices(path: Path, axis: str, values: list[Any]) -> dict[Any, dict[str, Any]]:
    """By label, the options that each of an axis's values sets. A table sets several."""
    choices: dict[Any, dict[str, Any]] = {}
    for value in values:
        several = isinstance(value, dict) and (axis != "param" or "param" in value)
        options = _options(path, value if several else {axis: value})
        label = value
        if isinstance(value, dict | list):
            label = str(options.pop("name", "") or " ".join(f"{k}={v}" for k, v in options.items()))
        if label in choices:
            raise InputError(f"{path}: grid.{axis} has {label!r} twice. Keep one, or rename it.")
        choices[label] = options
    return choices


def _tasks(
    path: Path, point: dict[str, Any], options: dict[str, Any], seeds: range
) -> tuple[list[Task], dict[str, str]]:
    """Also a warning for each option that does nothing at this point."""
    if "seed" in options:
        raise InputError(f"{path}: seed is set by the study. Use seeds and first_seed, at the top.")
    if keys := [key for key in options if key.startswith(PARAM)]:
        options["param"] = {key.removeprefix(PARAM): options.pop(key) for key in keys}
    for name in options.keys() & {"iterates", "messages"}:
        raise InputError(f"{path}: a study keeps no {name}. Use `distsel run --{name}` for them.")
    name = options.pop("scenario", None)
    scenario = None if name is None else (path.parent / str(name)).resolve()
    options = with_graph_read(options, lambda note: None, path.parent)
    checked = validate(model_for(options), options, lambda at: f"{path}: {at[0]}", KEYS)
    try:
        network, _ = Task(point, seeds[0], options, scenario, "").load()
        check_solver(checked)
        if isinstance(checked, LifetimeOptions):
            settled(network, checked)
        elif checked.method != CENTRAL:
            make_job(network, checked)
        idle = idle_options(options, network, checked, one_method=checked.method != CENTRAL)
    except InputError as error:
        raise InputError(f"{path}, at {point}: {error}" if point else f"{path}: {error}") from None
    # Defaults stay out of the key, so that a release that adds an option still resumes a study.
    facts = [point, checked.model_dump(exclude_unset=True), network.to_dict() if scenario else None]
    stem = hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()[:16]
    return [
        Task(point, seed, options | {"seed": seed}, scenario, f"{stem}-{seed}") for seed in seeds
    ], idle


def _options(path: Path, table: dict[str, Any]) -> dict[str, Any]:
    if "param" in table:
        given = {"param": table["param"]}
        table = table | {"param": validate(MethodOptions, given, lambda _: f"{path}: param").param}
    return _underscored(_dotted(table))


def _underscored(table: dict[str, Any]) -> dict[str, Any]:
    return {k if k.startswith(PARAM) else k.replace("-", "_"): table[k] for k in table}
