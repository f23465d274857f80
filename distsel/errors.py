"""What users can put right themselves."""

from __future__ import annotations

import sys
import warnings
from pathlib import Path
from traceback import walk_stack


class InputError(ValueError):
    """Bad input or set-up. The message gives the place, the cause and the remedy."""


class Caution(UserWarning):
    """Ours. The command line prints it as a plain line."""


def warn(text: str) -> None:
    """A Python warning, at the line of the user's own code that led to it."""
    ours = Path(__file__).parent
    files = (Path(frame.f_code.co_filename) for frame, _ in walk_stack(sys._getframe()))
    depth = next((n for n, file in enumerate(files, 1) if ours not in file.parents), 2)
    warnings.warn(text, Caution, stacklevel=depth)
