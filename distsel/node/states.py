"""Tables of transitions. An event that a table lacks is a bug in the protocol, so it raises."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum
from typing import TypeVar

State = TypeVar("State", bound=Enum)


class ProtocolError(RuntimeError):
    """A node met an event that cannot happen in its state."""


def following(table: Mapping[tuple[State, str], State], state: State, event: str) -> State:
    if (state, event) not in table:
        raise ProtocolError(f"{event!r} cannot happen to a node that is {state.name}.")
    return table[state, event]
