"""A thread that keeps the user company while the main one is deep in a solver.

It says that work goes on whenever nothing else has been said for a while. And it answers Ctrl-C,
which Python would see only when the solver returns.
"""

from __future__ import annotations

import os
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from distsel.report import terminal

GRACE = 1.0  # seconds for the main thread to answer Ctrl-C by itself


@contextmanager
def attended() -> Iterator[None]:
    signals, wakeup = socket.socketpair()
    wakeup.setblocking(False)
    signals.settimeout(0.1)
    previous = signal.set_wakeup_fd(wakeup.fileno(), warn_on_full_buffer=False)
    done = threading.Event()
    thread = threading.Thread(target=_attend, args=(signals, done), daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        signal.set_wakeup_fd(previous)
        wakeup.close()
        thread.join()
        signals.close()


def _attend(signals: socket.socket, done: threading.Event) -> None:
    start, presses = time.monotonic(), 0
    while not done.is_set():
        with suppress(TimeoutError):
            if signal.SIGINT in signals.recv(64):
                presses += 1
                saving = signal.getsignal(signal.SIGINT) is not signal.default_int_handler
                if done.wait(GRACE):
                    return
                if presses > 1 or not saving:
                    os._exit(130)
                terminal.say("Stopping, and keeping what is done. Ctrl-C again quits at once.")
        if terminal.silence() > terminal.pace(elapsed := time.monotonic() - start) + 0.6:
            terminal.say(f"Still working, after {elapsed:.0f} s.")
