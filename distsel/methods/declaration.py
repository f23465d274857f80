"""What a method says of itself, so that nothing else needs to know it by name."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from distsel.errors import InputError
from distsel.node.contract import SAVINGS, Build, Settings
from distsel.node.problems import RULES
from distsel.text import flag


@dataclass(frozen=True)
class Method:
    name: str
    # It imports the program's modules when called: a rank loads only the method that it runs.
    build: Build
    reads: tuple[str, ...]  # of the options that not every method reads
    problems: tuple[str, ...] = tuple(RULES)
    criteria: tuple[str, ...] = ("mse", "worst", "volume")
    costs: tuple[str, ...] = ("count", "energy")
    whole_plans: bool = True  # or only --relaxed
    computer: bool = False  # whether the access points take part
    honours_required: bool = True
    stops_for_good: bool = False  # whether a sensor that has stopped never listens again
    whole_protocol: bool = False  # a user's, which stops when it says so, and proves nothing
    # Under --delay. One that waits gets the synchronizer. One that takes the newest runs in its
    # form for a lossy channel, unless a saving or its parameter `wait` makes it wait.
    late_mail: Literal["waits", "takes the newest", "reads it all"] = "waits"
    may_skip_rounds: bool = True
    params: Mapping[str, Any] = field(default_factory=dict)  # for --param, with their defaults

    def refuse_unsupported(self, settings: Settings, required: bool, skipping: bool) -> None:
        if settings.problem not in RULES:
            raise InputError(
                f"Method {self.name} does not solve --problem {settings.problem}, which has no "
                "links to talk over. Use `distsel central`."
            )
        savings = [flag(s) for s in SAVINGS if getattr(settings, s) and s not in self.reads]
        lacks = {
            f"{', '.join(savings)} (among the savings of --frugal)": bool(savings),
            f"--problem {settings.problem}": settings.problem not in self.problems,
            f"--criterion {settings.criterion}": settings.criterion not in self.criteria,
            "reweighting (add --relaxed)": not (settings.relaxed or self.whole_plans),
            "--cost energy": bool(settings.drain) and "energy" not in self.costs,
            "--awake": skipping and not self.may_skip_rounds,
            "required sensors": required and not self.honours_required,
        }
        if missing := [what for what, lacking in lacks.items() if lacking]:
            raise InputError(
                f"Method {self.name} does not support {', '.join(missing)}. Method proximal does."
            )
