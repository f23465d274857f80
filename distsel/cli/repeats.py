"""Flags that take one value, and were given several. The last counts, as scripts that override
their own defaults expect, but never without a word. A --no- switch is there to overrule."""

from __future__ import annotations

import argparse
import shlex
from collections.abc import Iterator
from typing import Any

GIVEN = "_given"  # in the namespace: by what they set, the words that were typed for it


def _note(namespace: argparse.Namespace, what: str, *words: object) -> None:
    typed = vars(namespace).setdefault(GIVEN, {}).setdefault(what, [])
    typed.append(shlex.join(map(str, words)))


class Value(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        if flag:
            _note(namespace, flag, flag, value)
        setattr(namespace, self.dest, value)


def overruled(namespace: argparse.Namespace) -> Iterator[str]:
    """A warning for each. It takes the notes out of the namespace."""
    for pair in getattr(namespace, "param", ()):
        _note(namespace, f"--param {pair.partition('=')[0].strip()}", "--param", pair)
    for what, typed in vars(namespace).pop(GIVEN, {}).items():
        if lost := [words for words in dict.fromkeys(typed) if words != typed[-1]]:
            advice = " To run several, use `distsel compare`." * (what == "--method")
            yield (
                f"{what} was given more than once, and only the last counts: {typed[-1]}, "
                f"and not {' or '.join(lost)}.{advice}"
            )
