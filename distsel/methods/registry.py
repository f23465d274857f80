"""Methods by name."""

from __future__ import annotations

from distsel.errors import InputError
from distsel.methods.auction import AUCTION, COLLECT
from distsel.methods.consensus import COBA, PROXIMAL
from distsel.methods.declaration import Method

BUILT_IN = {method.name: method for method in (PROXIMAL, COBA, AUCTION, COLLECT)}


def find(name: str) -> Method:
    """A built-in method, or a user's own as MODULE:CLASS."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    module, _, kind = name.partition(":")
    if not kind or not all(part.isidentifier() for part in module.split(".")):
        raise InputError(
            f"--method {name} is not known. Use {', '.join(BUILT_IN)}, or MODULE:CLASS."
        )
    from distsel.methods.custom import declare

    return declare(module, kind)
