"""Ctrl-C, as a request to stop at the next point where nothing is lost."""

from __future__ import annotations

import _thread
import signal
import threading
import warnings
from collections.abc import Callable
from traceback import walk_stack
from types import FrameType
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
    """Around a call from Python, which has no exit code. A Ctrl-C in it raises, or else warns."""

    def __init__(self) -> None:
        super().__init__()
        self._listening = self._raised = False
        self._again: threading.Timer | None = None

    def __enter__(self) -> Self:
        usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if usual and threading.current_thread() is threading.main_thread():
            self._listening = True
            signal.signal(signal.SIGINT, self._raise)
        return self

    def _raise(self, number: int, frame: FrameType | None) -> None:
        self._raised = True
        # HiGHS drops what is raised in a callback, and ends only that search. So press again.
        if any(f.f_globals.get("__package__") == "highspy" for f, _ in walk_stack(frame)):
            self._again = threading.Timer(0.01, _thread.interrupt_main)
            self._again.start()
        raise KeyboardInterrupt

    def __exit__(self, *error: object) -> None:
        try:
            if self._again:
                self._again.cancel()
                self._again.join()
        finally:
            super().__exit__(*error)
            if self._listening:
                signal.signal(signal.SIGINT, signal.default_int_handler)
        if error[0] is KeyboardInterrupt:
            return
        if self._raised:
            raise KeyboardInterrupt
        if self.asked_to_stop:
            # Python shows a line's warning only once, and in a loop each one is news. This block
            # makes it forget which it has shown, and keeps the user's filters.
            with warnings.catch_warnings():
                warn(
                    "Interrupted. This call returns what it has so far, and your program goes on. "
                    'A result that was cut short has the status "interrupted".'
                )
