"""Methods by name."""

from __future__ import annotations

from distsel.errors import InputError
from distsel.methods.auction import AUCTION, COLLECT
from distsel.methods.consensus import COBA, PROXIMAL
from distsel.methods.declaration import Method

DECLARED = {method.name: method for method in (PROXIMAL, COBA, AUCTION, COLLECT)}
# These are written as a user would write them.
SOLVERS = {"admm": "distsel.methods.admm:Admm", "tracking": "distsel.methods.tracking:Tracking"}
BUILT_IN = (*DECLARED, *SOLVERS)


def find(name: str) -> Method:
    """A built-in method, or a user's own as MODULE:CLASS."""
    if name in DECLARED:
        return DECLARED[name]
    from distsel.methods.own_class import declare

    module, _, kind = SOLVERS.get(name, name).partition(":")
    if not kind or not all(part.isidentifier() for part in module.split(".")):
        raise InputError(
            f"--method {name} is not known. Use {', '.join(BUILT_IN)}, or MODULE:CLASS."
        )
    return declare(name, module, kind)
