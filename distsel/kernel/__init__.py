"""The compiled loops: what a sensor does in every round, where NumPy's overhead would dominate."""

from __future__ import annotations

import ctypes
import operator
import os
import re
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsel.errors import InputError
from distsel.node.problems import RULES

Vector = NDArray[np.float64]

TYPES = {"double": np.dtype(np.float64), "Size": np.dtype(np.intp), "Flag": np.dtype(bool)}
REBUILD = "In a checkout, build it with `pip install -e .`."


@cache
def _library() -> ctypes.CDLL:
    try:
        return ctypes.CDLL(os.path.join(os.path.dirname(__file__), "_compiled.so"))
    except OSError as error:
        raise InputError(f"The compiled kernel is missing. {REBUILD}") from error


def bind(name: str, **arguments: int | NDArray[Any]) -> Callable[[], int]:
    """The C function of that name, tied to these arrays. Change them in place, and only so.

    Raises TypeError unless the arguments fit the function's declaration (kernel.h).
    """
    fields = _fields(name)
    if misfits := sorted(fields.keys() ^ arguments.keys()):
        raise TypeError(f"Kernel {name} is declared with other fields: {', '.join(misfits)}.")
    words = [_word(name, field, arguments) for field in fields.values()]
    struct = (ctypes.c_ssize_t * len(words))(*words)  # a Size is as wide as a pointer
    vars(struct)["arguments"] = arguments  # the arrays must live as long as the pointers to them
    function = getattr(_library(), name)
    function.restype = ctypes.c_ssize_t
    return partial(function, struct)


class _Field(NamedTuple):
    const: str | None
    kind: str
    name: str
    shape: str | None  # None for a Size that is passed by value


@cache
def _fields(name: str) -> dict[str, _Field]:
    """As the compiled library itself declares them."""
    try:
        text = ctypes.c_char_p.in_dll(_library(), f"{name}_fields").value or b""
    except ValueError as error:
        raise InputError(f"The compiled kernel is out of date. {REBUILD}") from error
    fields = {}
    for declaration in text.decode().split(";")[:-1]:
        match = re.fullmatch(r" ?(const )?(\w+) (?:\*(\w+) OF\((.+)\)|(\w+))", declaration)
        if not match or match[2] not in (TYPES if match[3] else ("Size",)):
            raise TypeError(f"Kernel {name} has a field that cannot be bound:{declaration}.")
        field = _Field(match[1], match[2], match[3] or match[5], match[4])
        fields[field.name] = field
    return fields


def _word(name: str, field: _Field, arguments: dict[str, Any]) -> int:
    value = arguments[field.name]
    if field.shape is None:
        return operator.index(value)
    shape = tuple(
        sum(int(arguments.get(term, term)) for term in side.split(" + "))
        for side in field.shape.split(", ")
    )
    fits = isinstance(value, np.ndarray) and (value.dtype, value.shape) == (
        TYPES[field.kind],
        shape,
    )
    if not (fits and value.flags.c_contiguous and (field.const or value.flags.writeable)):
        raise TypeError(
            f"Kernel {name} needs {field.name} as a contiguous array of {field.kind}, "
            f"with shape {shape}."
        )
    return value.ctypes.data


class Projection:
    """The nearest point of each sensor's own set (projection.c).

    Fill the centres and the steps in place, `run`, and read `links`, `nodes` and `prices`.

    Link arrays hold (out, in) pairs, node arrays (rate, awake) pairs, and `prices` (flow, sum).
    """

    def __init__(
        self, problem: str, starts: NDArray[np.intp], reliabilities: Vector, max_rates: Vector
    ) -> None:
        sensors, edges = len(max_rates), len(reliabilities)
        self.lowest, self.highest = np.zeros(sensors), np.ones(sensors)
        self.link_centres, self.link_steps = np.zeros((edges, 2)), np.ones((edges, 2))
        self.node_centres, self.node_steps = np.zeros((sensors, 2)), np.ones((sensors, 2))
        self.prices, self.nodes = np.zeros((sensors, 2)), np.zeros((sensors, 2))
        self.links = np.zeros((edges, 2))
        self.precision = np.array([4e-16])  # of the prices, relative
        self.run = bind(
            "project",
            sensors=sensors,
            edges=edges,
            shape=RULES[problem].own_set,
            starts=starts,
            precision=self.precision,
            reliabilities=reliabilities,
            max_rates=max_rates,
            lowest=self.lowest,
            highest=self.highest,
            link_centres=self.link_centres,
            link_steps=self.link_steps,
            node_centres=self.node_centres,
            node_steps=self.node_steps,
            prices=self.prices,
            links=self.links,
            nodes=self.nodes,
        )
