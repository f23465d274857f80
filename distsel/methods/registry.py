"""Methods by name."""

from __future__ import annotations

from dataclasses import replace

from distsel.errors import InputError
from distsel.methods.auction import AUCTION, COLLECT
from distsel.methods.consensus import COBA, PROXIMAL
from distsel.methods.declaration import Method

DECLARED = {method.name: method for method in (PROXIMAL, COBA, AUCTION, COLLECT)}
BUILT_IN = (*DECLARED, "admm")


def find(name: str) -> Method:
    """A built-in method, or a user's own as MODULE:CLASS."""
    if name in DECLARED:
        return DECLARED[name]
    from distsel.methods.one_at_a_time import declare

    if name == "admm":
        own = declare("distsel.methods.admm", "Admm")
        return replace(own, name=name, reads=(), whole_plans=False, has_stopping_test=False)
    module, _, kind = name.partition(":")
    if not kind or not all(part.isidentifier() for part in module.split(".")):
        raise InputError(
            f"--method {name} is not known. Use {', '.join(BUILT_IN)}, or MODULE:CLASS."
        )
    return declare(module, kind)
