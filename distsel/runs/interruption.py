"""Ctrl-C, as a request to stop at the next point where nothing is lost."""

from __future__ import annotations

import signal
import threading
import warnings
from collections.abc import Callable
from typing import Any, Self

from distsel.errors import warn


class Interruption:
    """Until the work first asks whether to go on, it has nothing to lose, and Ctrl-C ends it.

    After that, the first Ctrl-C is only noted. A second raises KeyboardInterrupt as usual.
    """

    def __init__(self) -> None:
        self.asked_to_stop = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        return self

    def go_on(self, report: Callable[[], None] = lambda: None) -> bool:
        """Whoever has seen the `report` of progress can press Ctrl-C, and lose nothing."""
        # Only the main thread gets signals.
        if not self._previous and threading.current_thread() is threading.main_thread():
            self._previous = {
                n: signal.signal(n, self._note) for n in (signal.SIGINT, signal.SIGTERM)
            }
        report()
        return not self.asked_to_stop

    def _note(self, number: int, frame: object) -> None:
        if self.asked_to_stop and number == signal.SIGINT:
            raise KeyboardInterrupt
        self.asked_to_stop = True

    def __exit__(self, *error: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)


class PythonCall(Interruption):
    """Around a call from Python, which has no exit code to tell of a Ctrl-C, and so warns."""

    def __exit__(self, *error: object) -> None:
        super().__exit__(*error)
        if self.asked_to_stop and not error[0]:
            # Python shows a line's warning only once, and in a loop each one is news. This block
            # makes it forget which it has shown, and keeps the user's filters.
            with warnings.catch_warnings():
                warn(
                    "Interrupted. This call returns what it has so far, and your program goes on. "
                    'A result that was cut short has the status "interrupted".'
                )
