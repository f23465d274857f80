"""What one cell says: a heading, a number or an angle."""

from __future__ import annotations

import re
import unicodedata

BLANKS = frozenset({"", "na", "n/a", "#n/a", "null", "none", "-", "?"})
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
# 1,234 is a thousand and more in some countries, and one and a bit in others.
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
SPACED = re.compile(r"[+-]?\d{1,3}([ \xa0\u202f\u2009'\u2019]\d{3})+([.,]\d+)?")
# As in 19.7 °C, 4% or 12 ug/m3.
WITH_UNIT = re.compile(
    r"([-+\u2212]?\.?\d[\d.,'\s]*(?:[eE][+-]?\d+)?+)\s*"
    r"((?:[^\W\d_]|[°%‰\u2103\u2109\u3380-\u33df\[(])(?:[^\d:]|(?<=[a-z^-])[123](?!\d)){0,14})"
)
DATED = re.compile(
    r"(?i)\d+[-/.:]\d|.*\d:\d\d|\d{8}[T _]\d|.*\w{3}\W+\d\d?\W+\d{4}|\d+\W?[a-z]{3,}\W+\d\d"
)
_PART = r"(\d+(?:[.,]\d+)?)"
_SECONDS = rf"{_PART} ?(?:[\"\u2033\u201d]|'')?"
_MINUTES = rf"{_PART}(?: ?['\u2032\u2019: ] ?(?:{_SECONDS})?)?"
ANGLE = re.compile(
    rf"([NSEW+-]?) ?{_PART}(?: ?[°ºd: ] ?(?:{_MINUTES})?)? ?([NSEW]?)", re.ASCII | re.IGNORECASE
)
UNIT = re.compile(
    r"[\[(].*[\])]|.*[°%µ].*|\D+/\D+\d?|deg.*|decimal.*|"
    r"met(re|er)s?|feet|ft|dbm?|hpa|lux|ppm|[kcm]?[msvk]|[cf]",
    re.IGNORECASE,
)


def key(heading: str) -> str:
    """A column's name without its case, spacing, unit or percent mark."""
    heading = re.sub(r"\(.*?\)|\[.*?\]|%|percent|pct", " ", heading.lower())
    return re.sub(r"[\W_]+", "_", heading).strip("_")


def folded(text: str) -> str:
    """What is left of an id without its Unicode form, and without marks that do not show."""
    if (plain := unicodedata.normalize("NFKC", text)).isascii():
        return plain
    return "".join(c for c in plain if unicodedata.category(c) != "Cf")


def bare(cell: str) -> str:
    """Without a percent mark, or spaces between thousands."""
    text = cell.removesuffix("%").rstrip().replace("\u2212", "-")
    return re.sub(r"[^\d.,+-]", "", text) if SPACED.fullmatch(text) else text


def looks_numeric(cell: str) -> bool:
    text = bare(cell).lower()
    return bool(NUMBER.fullmatch(text.replace(",", "."))) or text.lstrip("+-") in ("nan", "inf")


def without_unit(cell: str) -> tuple[str, str]:
    """A number and the unit after it, in one spelling. Any other cell comes back as it is."""
    if NUMBER.fullmatch(cell) or not (match := WITH_UNIT.fullmatch(cell)):
        return cell, ""
    return match[1].strip(), unit_of(match[2])


def unit_of(text: str) -> str:
    unit = folded(re.sub(r"(?i)º|deg(rees?)?", "°", text)).replace(" ", "")
    return f"°{unit}" if unit in ("C", "F") else unit


def is_reading(cell: str) -> bool:
    return looks_numeric(without_unit(cell)[0])


def is_dated(cell: str) -> bool:
    return bool(DATED.match(cell)) and not is_reading(cell)


def degrees(cell: str) -> float | None:
    """An angle with minutes, seconds or a hemisphere. None for all else, a plain number too."""
    if looks_numeric(cell) or not (match := ANGLE.fullmatch(cell)):
        return None
    before, *parts, after = match.groups()
    whole, minutes, seconds_ = (float((part or "0").replace(",", ".")) for part in parts)
    if (before and after) or max(minutes, seconds_) > 60:
        return None
    sign = -1 if (before + after).upper() in ("S", "W", "-") else 1
    return sign * (whole + minutes / 60 + seconds_ / 3600)
