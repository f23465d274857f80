"""What all the figures share."""

from __future__ import annotations

import io
import re
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.font_manager import get_font_names

from distsel.errors import warn
from distsel.text import printable, some

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)))
MARKERS = "osD^vPX"
NARROW = 3.8  # inches, at which 9 points can be read on a phone
FORMATS = ("png", "pdf")
# Families for the scripts that Matplotlib's own font lacks. Those that are installed are used.
WIDE_FONTS = re.compile(
    "Noto Sans (CJK (JP|SC|KR)|JP|SC|KR|Thai|Devanagari)|IPA(ex|P)?Gothic|WenQuanYi.*Hei|"
    "Hiragino Sans|Arial Unicode MS|Yu Gothic|Microsoft YaHei|Malgun Gothic"
)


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
            "font.family": ["DejaVu Sans", *_wide_fonts()],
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


@cache
def _wide_fonts() -> list[str]:
    return sorted(filter(WIDE_FONTS.fullmatch, get_font_names()))


def colours(count: int) -> list[Any]:
    """All different, however many."""
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return list(matplotlib.colormaps["turbo"](np.linspace(0.03, 0.97, count)))


def literal(text: str, width: int = 48, lines: int = 3) -> str:
    """Users' text, which Matplotlib would otherwise read as mathematics between dollar signs.

    It is wrapped, and if it is still too long it loses its middle.
    """
    text = printable(text)
    if len(text) > (room := width * lines):
        text = f"{text[: room // 2 - 1]}…{text[-(room // 2) :]}"
    return "\n".join(textwrap.wrap(text, width)).replace("$", r"\$")


def narrowed(figure: Figure) -> Figure:
    """The same figure, laid out again for a phone, with its panels one above the other."""
    panels = [axes for axes in figure.axes if axes.get_subplotspec()]
    width, height = figure.get_size_inches()
    if len({axes.get_position().y1.round(2) for axes in panels}) == 1 < len(panels):
        grid, height = figure.add_gridspec(len(panels)), 0.85 * height * len(panels)
        for place, axes in enumerate(panels):
            axes.set_subplotspec(grid[place])
            axes.tick_params(labelleft=True)
    elif panels[0].get_aspect() != "auto":  # a map
        height = 1 + (height - 1) * min(NARROW / width, 1)
    with styled():
        if figure.legends:
            legend = figure.legends.pop()
            labels = [text.get_text() for text in legend.texts]
            columns = 2 if max(map(len, labels), default=0) < 28 else 1
            handles: Any = legend.legend_handles
            figure.legend(handles, labels, loc="outside lower center", ncols=columns)
            height += 0.16 * len(labels) / columns
    figure.set_size_inches(NARROW, height)
    figure.set_layout_engine("constrained")
    return figure


def rendered(figures: Mapping[str, Figure], formats: Sequence[str] = FORMATS) -> dict[str, bytes]:
    """Each figure in each format, by the name of its file."""
    files = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        for name, figure in figures.items():
            for kind in formats:
                buffer = io.BytesIO()
                with matplotlib.rc_context({"pdf.fonttype": 42}):
                    figure.savefig(buffer, format=kind, dpi=200)
                files[f"{name}.{kind}"] = buffer.getvalue()
                figure.set_layout_engine(None)  # laying it out takes longer than drawing it
    missing = set()
    for warning in caught:
        if glyph := re.match(r"Glyph (\d+) ", str(warning.message)):
            missing.add(chr(int(glyph[1])))
        else:
            warn(str(warning.message))
    if missing:
        warn(
            f"no font here has {some(sorted(missing), 5)}, so the figures show boxes for them. "
            "Install one that has, such as Noto Sans CJK, delete Matplotlib's font cache in "
            f"{matplotlib.get_cachedir()}, and draw them again."
        )
    return files
