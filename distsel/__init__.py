"""Sensor, relay and link selection, decided by the sensors themselves.

The names in `__all__` are the public API; docs/python.md describes them. They load on first use,
because every MPI rank imports this file.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

if TYPE_CHECKING:
    from distsel.api import compare, from_tables, lifetime, replay, run, schedule, solve_central
    from distsel.documents.comparison import Comparison
    from distsel.documents.lifetime import Lifetime
    from distsel.documents.replay import Replay
    from distsel.documents.result import Result
    from distsel.documents.schedule import Schedule
    from distsel.errors import InputError
    from distsel.methods.blocks import LocalSet, QualitySet
    from distsel.methods.custom import Knowledge, Mail, Neighbour, Send, Sensor
    from distsel.methods.own_solver import Heard, LocalProblem, Say, Solver
    from distsel.methods.weights import metropolis_weights
    from distsel.scenarios.arrays import from_arrays, from_graph, random_scenario
    from distsel.scenarios.scenario import Scenario
    from distsel.studies.outcome import Study, study

__all__ = [
    "Comparison",
    "Heard",
    "InputError",
    "Knowledge",
    "Lifetime",
    "LocalProblem",
    "LocalSet",
    "Mail",
    "Neighbour",
    "QualitySet",
    "Replay",
    "Result",
    "Say",
    "Scenario",
    "Schedule",
    "Send",
    "Sensor",
    "Solver",
    "Study",
    "compare",
    "from_arrays",
    "from_graph",
    "from_tables",
    "lifetime",
    "metropolis_weights",
    "random_scenario",
    "replay",
    "run",
    "schedule",
    "solve_central",
    "study",
]


_HOMES = (  # the first line has all that a sensor needs
    *("errors", "methods.custom", "methods.own_solver", "methods.weights", "methods.blocks"),
    *("scenarios.arrays", "api", "studies.outcome"),
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in _HOMES:
            if hasattr(module := importlib.import_module(f"distsel.{home}"), name):
                return globals().setdefault(name, getattr(module, name))
    raise AttributeError(f"module 'distsel' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
