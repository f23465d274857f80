"""What all the figures share."""

from __future__ import annotations

import io
import os
import re
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_pdf import PdfPages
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


HOUSE: dict[Any, Any] = {  # for the settings that the user has left alone
    "font.size": 9,
    "axes.titlesize": "medium",
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": "small",
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    "grid.alpha": 0.25,
}
# Users' text must stay text, and the legends need this layout.
NEEDED: dict[Any, Any] = {
    "text.usetex": False,
    "text.parse_math": True,
    "figure.autolayout": False,
    "figure.constrained_layout.use": True,
}
TRUETYPE: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42}  # publishers refuse Type 3


class InlineFigure(Figure):
    """Shows itself in a notebook, though pyplot was never loaded."""

    def __init__(self, figsize: tuple[float, float] | None = None, **keywords: Any) -> None:
        super().__init__(None if set_by_user("figure.figsize") else figsize, **keywords)

    def savefig(self, fname: Any, **keywords: Any) -> None:
        # PdfPages embeds its fonts when it is closed, and the pages must be written to match.
        fonts = {} if isinstance(fname, PdfPages) else TRUETYPE
        with matplotlib.rc_context(NEEDED | fonts):
            super().savefig(fname, **keywords)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=120)
        return buffer.getvalue()


def set_by_user(setting: Any) -> bool:
    """A number that was set to its default, as a font size of 10 often is, is a new object."""
    value, default = matplotlib.rcParams[setting], matplotlib.rcParamsDefault[setting]
    changed = value is not default if isinstance(value, float) else value != default
    return changed or setting in _settings_in(os.path.abspath(matplotlib.matplotlib_fname()))


@cache
def _settings_in(matplotlibrc: str) -> set[Any]:
    return set(matplotlib.rc_params_from_file(matplotlibrc, use_default_template=False))


@contextmanager
def styled() -> Iterator[None]:
    """The house style, under the user's own settings, which it leaves as they were."""
    house = {setting: value for setting, value in HOUSE.items() if not set_by_user(setting)}
    house["font.family"] = [*matplotlib.rcParams["font.family"], *_wide_fonts()]
    with matplotlib.rc_context(house | NEEDED):
        yield


@cache
def _wide_fonts() -> list[str]:
    return sorted(filter(WIDE_FONTS.fullmatch, get_font_names()))


def colours(count: int) -> list[Any]:
    """The user's own cycle; or else all different, however many."""
    theirs = matplotlib.rcParams["axes.prop_cycle"].by_key().get("color")
    if theirs and set_by_user("axes.prop_cycle"):
        return [theirs[k % len(theirs)] for k in range(count)]
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return list(matplotlib.colormaps["turbo"](np.linspace(0.03, 0.97, count)))


def ink() -> Any:
    """Black, unless the user's style has a dark ground."""
    return matplotlib.rcParams["text.color"]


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
                figure.savefig(buffer, format=kind, dpi=None if set_by_user("savefig.dpi") else 200)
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
