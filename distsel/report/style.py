"""What all the figures share."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from distsel.files import write_atomically
from distsel.text import printable

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
FORMATS = ("png", "pdf")


class InlineFigure(Figure):
    """Shows itself in a notebook, though pyplot was never loaded."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=120)
        return buffer.getvalue()


@contextmanager
def styled() -> Iterator[None]:
    """The house style, without touching the user's own settings."""
    with matplotlib.rc_context(
        {
            "font.size": 9,
            "axes.titlesize": 9,
            "axes.axisbelow": True,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "legend.frameon": False,
            "legend.fontsize": 8,
            "lines.linewidth": 1.3,
            "grid.alpha": 0.25,
            "figure.constrained_layout.use": True,
            "text.usetex": False,
        }
    ):
        yield


def literal(text: str) -> str:
    """Users' text, which Matplotlib would otherwise read as mathematics between dollar signs."""
    return printable(text).replace("$", r"\$")


def save(figure: Figure, stem: Path) -> None:
    for suffix in FORMATS:
        buffer = io.BytesIO()
        with warnings.catch_warnings(), matplotlib.rc_context({"pdf.fonttype": 42}):
            warnings.filterwarnings(
                "ignore", "Glyph .* missing"
            )  # an id in a script the font lacks
            figure.savefig(buffer, format=suffix, dpi=200)
        write_atomically(stem.with_name(f"{stem.name}.{suffix}"), buffer.getvalue())
