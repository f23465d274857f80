"""What users can put right themselves."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from traceback import walk_stack
from typing import Any


class InputError(ValueError):
    """Bad input or set-up. The message gives the place, the cause and the remedy."""


class Caution(UserWarning):
    """Ours. The command line prints it as a plain line."""


class Source:
    """Users' data, by the name under which messages speak of it. A `place` is a line, or a row."""

    def __init__(self, path: object, say: Callable[[str], None]) -> None:
        self.path, self.say = path, say
        self.noted: set[str] = set()

    def note(self, text: str) -> None:
        if text not in self.noted:
            self.noted.add(text)
            self.say(f"{self.path}: {text}")

    def warn(self, text: str, place: Any = None) -> None:
        warn(f"{self._at(place)}: {text}")

    def error(self, place: Any, text: str) -> InputError:
        return InputError(f"{self._at(place)}: {text}")

    def _at(self, place: Any) -> str:
        line = getattr(place, "line", place)
        return f"{self.path}, line {line}" if line else str(self.path)


def warn(text: str) -> None:
    """A Python warning, at the line of the user's own code that led to it."""
    ours = Path(__file__).parent
    files = (Path(frame.f_code.co_filename) for frame, _ in walk_stack(sys._getframe()))
    depth = next((n for n, file in enumerate(files, 1) if ours not in file.parents), 2)
    warnings.warn(text, Caution, stacklevel=depth)
