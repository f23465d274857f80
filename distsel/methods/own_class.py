"""A user's own class, a `Solver` or a `Sensor`: how it is found, declared, and blamed."""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from distsel.errors import InputError
from distsel.methods.consensus import PROXIMAL
from distsel.methods.custom import Sensor
from distsel.methods.declaration import Method
from distsel.methods.own_solver import Solver
from distsel.node.contract import Block, Program, Settings
from distsel.text import printable


def declare(method: str, module: str, name: str) -> Method:
    """The method whose sensors run the class of that name."""
    try:
        kind = getattr(importlib.import_module(module.removesuffix(".py")), name, None)
    except Exception as error:
        raise InputError(
            f"--method {method}: importing {module} failed ({type(error).__name__}: {error}). "
            "It must be in the current folder or on PYTHONPATH."
        ) from error
    if kind is None:
        raise InputError(f"--method {method}: {module} has no class {name}. Check its spelling.")
    if isinstance(kind, type) and issubclass(kind, Solver) and kind.step is not Solver.step:
        return _of_a_solver(method, kind)
    if isinstance(kind, type) and issubclass(kind, Sensor) and kind.step is not Sensor.step:
        return _of_a_sensor(method, kind)
    raise InputError(
        f"--method {method}: {name} must be a subclass of distsel.Sensor or distsel.Solver, with a "
        "step method."
    )


def _of_a_solver(method: str, kind: type[Solver]) -> Method:
    def build(block: Block, settings: Settings) -> Program:
        from distsel.methods.consensus.life import Life
        from distsel.methods.consensus.one_by_one import algorithm

        return Life(algorithm(kind), block, settings)

    if not isinstance(kind.params, Mapping):
        raise InputError(f"--method {method}: params must be a dictionary, from name to default.")
    if "wait" in kind.params:
        raise InputError(f"--method {method}: every solver has the parameter wait. Rename yours.")
    reads, params = ("tol", "challenges", "graph", "tree_consensus"), _data(kind.params)
    return replace(
        PROXIMAL, name=method, build=build, reads=reads, params={**params, "wait": False}
    )


def _of_a_sensor(method: str, kind: type[Sensor]) -> Method:
    def build(block: Block, settings: Settings) -> Program:
        from distsel.methods.one_at_a_time import OneAtATime

        return OneAtATime(kind, block, settings)

    if not 0 < kind.max_bytes < 2**16:
        raise InputError(f"--method {method}: max_bytes must be from 1 to 65535.")
    return Method(
        method,
        build,
        reads=("tol", "step_size", "consensus_steps"),
        # A class that is older than --param may use the name for something else.
        params=_data(kind.params) if isinstance(kind.params, Mapping) else {},
        late_mail="reads it all",
        whole_protocol=True,
    )


def _data(params: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in params.items() if _is_data(value)}


def _is_data(value: object) -> bool:
    if isinstance(value, list | tuple | dict):
        return all(map(_is_data, value.values() if isinstance(value, dict) else value))
    return value is None or isinstance(value, str | int | float | np.generic | np.ndarray)


def blame(error: Exception, kind: type, block: Block, row: int, round_: int) -> NoReturn:
    """Say where it went wrong. The user's own exception keeps its type and its traceback."""
    when = f"in round {round_}" if round_ else "at the start"
    sensor = f"sensor {printable(block.ids[row])}, at address {block.addresses[row]}"
    place = f"{kind.__name__}, {when}, on {sensor}"
    if type(error) is InputError:
        raise InputError(f"{place}: {str(error).rstrip('.')}.") from error
    error.add_note(f"This was raised by {place}.")
    raise error
