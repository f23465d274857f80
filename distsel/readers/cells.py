"""What one cell says: a heading, a number, an angle or a time."""

from __future__ import annotations

import re
from datetime import UTC, datetime

BLANKS = frozenset({"", "na", "n/a", "#n/a", "null", "none", "-", "?"})
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
# 1,234 is a thousand and more in some countries, and one and a bit in others.
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
SPACED = re.compile(r"[+-]?\d{1,3}([ \xa0\u202f\u2009'\u2019]\d{3})+([.,]\d+)?")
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


def bare(cell: str) -> str:
    """Without a percent mark, or spaces between thousands."""
    text = cell.removesuffix("%").rstrip().replace("\u2212", "-")
    return re.sub(r"[^\d.,+-]", "", text) if SPACED.fullmatch(text) else text


def looks_numeric(cell: str) -> bool:
    text = bare(cell).lower()
    return bool(NUMBER.fullmatch(text.replace(",", "."))) or text.lstrip("+-") in ("nan", "inf")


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


def seconds(text: str) -> float | None:
    """A number, a time of day, or a date with the year first. A time with no zone is in UTC."""
    if NUMBER.fullmatch(text):
        return float(text)
    if text[2:3] == ":":
        text = "2000-01-01 " + text
    try:
        moment = datetime.fromisoformat(text.replace("/", "-").removesuffix(" UTC"))
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    except (ValueError, OverflowError):
        return None
