"""Times as loggers write them, in seconds since 1970. One that names no zone is taken as UTC."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from central.arrays import Vector
from distsel.errors import Source
from distsel.readers.cells import key

DAY = 86_400
OUR_CENTURY = (0.94e9, 4.1e9)
UNITS = {"milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
CLOCK = (
    r"(?P<h>\d{1,6})(?:[ :.h_-](?P<m>\d\d?)(?:(?:[:._-]| (?=\d\d?$))(?P<s>\d\d?))?)?"
    r"(?:[.,:](?P<part>\d+))?h?"
    r"\s*(?:(?P<half>[ap])\.? ?m\b\.?)?\s*(?P<zone>z|utc|gmt|[a-z]{1,3}[dsem]t|cet|mes?z)?"
    r"\s*(?:(?P<sign>[+-])(?P<zh>\d\d?):?(?P<zm>\d\d)?(?!\d))?"
)
WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*"
_UNNAMED = re.sub(r"\?P<\w+>", "?:", CLOCK)
# What stands before a time of day, that itself, and what follows. With no colon, a date leads.
WITH_COLON = re.compile(rf"(.*?)(?<!\d)(?=\d\d?:\d)({_UNNAMED})([^(\[]*)(?:[(\[].*)?")
AFTER_DATE = re.compile(
    rf"(?:{WEEKDAY}\W+)?+(\d{{8}}|\d{{6}}(?=[t\W_])|\w+\W+\w+\W+\d++)[t\W_]*({_UNNAMED})()"
)
SUMMER = r"[a-z]{1,2}dt|[cewm]es[tz]|bst"  # zones that are an hour ahead of the winter's
MONTH = re.compile(r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:[a-z]{0,5}[yhletr])?")
FILLER = re.compile(rf"{WEEKDAY}|st|nd|rd|th|of|at|t|[年月日]")
PLAIN = "%Y %m %d", "%Y%m%d", "%Y %b %d", "%d %b %Y", "%b %d %Y", "%b %d %y", "%b %Y"
ORDERS = {
    "day": ("%d %m %Y", "%d %m %y", "%d %b %y"),
    "month": ("%m %d %Y", "%m %d %y", "%d %b %y"),
    "year": ("%y %m %d", "%y%m%d", "%y %b %d"),
}
NO_YEAR = "2000"  # stands in where a date has none, since it was a leap year
AT_ONCE = 100_000


def are_counts(texts: Any) -> bool:
    sample = _sample(texts)
    return bool(2 * np.isfinite(pd.to_numeric(sample, errors="coerce")).sum() > len(sample))


def are_iso(texts: Any) -> bool:
    return bool(np.isfinite(_parsed(_sample(texts), "ISO8601")).all())


def in_seconds(moments: Any) -> Vector:
    plain = pd.to_datetime(pd.Index(moments), utc=True, cache=False).tz_convert(None).as_unit("us")
    return np.where(plain.isna(), np.nan, plain.asi8 / 1e6)


def from_counts(numbers: Vector, heading: str, source: Source) -> Vector:
    """Digits that all spell dates are dates. And only one unit puts a count in this century."""
    numbers[~(np.abs(numbers) < 1e30)] = np.nan
    typical = np.quantile(np.nan_to_num(_sample(numbers)), 0.5, method="lower")
    for century in (0, 20):  # which YYMMDDhhmm lacks
        digits = f"{century or ''}{typical:.0f}"
        if len(digits) in (8, 10, 12, 14)[2 * bool(century) :] and digits[:2] in ("19", "20"):
            whole = np.nan_to_num(numbers) * 10.0 ** (14 - len(digits)) + century * 1e12
            if all(
                np.isfinite(x := _spelt(part)).mean() > 0.95 for part in (_sample(whole), whole)
            ):
                form = "YYYYMMDDhhmmss"[2 * bool(century) : len(digits)]
                source.note(f"its times, such as {typical:.0f}, are read as {form}.")
                return x
    named = {"ms", "millis", "milliseconds"} & set(key(re.sub(r"\W", " ", heading)).split("_"))
    for unit, count in UNITS.items():
        if named or OUR_CENTURY[0] < typical / count < OUR_CENTURY[1]:
            source.note(f"its times, such as {typical:.0f}, are taken for {unit}.")
            return numbers / count
    return numbers


def _spelt(numbers: Vector) -> Vector:
    """From YYYYMMDDhhmmss."""
    days, clock = np.divmod(numbers, 1e6)
    codes, days = pd.factorize(days.clip(0, 1e8).astype(int))
    return _parsed(days.astype(str), "%Y%m%d")[codes] + _seconds(
        clock // 1e4, clock // 100 % 100, clock % 100
    )


def from_dates(texts: Any, source: Source) -> Vector:
    """NaN for one that cannot be read."""
    seconds = np.full(len(texts), np.nan)
    if are_iso(texts):
        parts = np.array_split(texts, 1 + len(texts) // AT_ONCE)
        seconds = np.concatenate([_parsed(part, "ISO8601") for part in parts])
    if (rest := np.isnan(seconds)).any():
        seconds[rest] = _written(texts[rest], not rest.all(), source)
    return seconds


def _sample(texts: Any) -> Any:
    return texts[texts.astype(bool)][:: 1 + len(texts) // 200] if texts.any() else texts[:1]


def _parsed(texts: Any, form: str, *others: str) -> Vector:
    """By the first of the forms that fits."""
    seconds = in_seconds(pd.to_datetime(texts, format=form, utc=True, errors="coerce", cache=False))
    return np.where(np.isnan(seconds), _parsed(texts, *others), seconds) if others else seconds


def _seconds(h: Any, m: Any, s: Any) -> Vector:
    return np.where((h <= 24) & (m < 60) & (s < 61), 3600 * h + 60 * m + s, np.nan)


def _written(texts: Any, dated: bool, source: Source) -> Vector:
    """A log has few dates, and few times of day. So the two are parted, and each is read once."""
    dates: dict[str, int] = {}
    clocks: dict[str, int] = {}
    codes = np.empty((2, len(texts)), np.int32)
    for k, text in enumerate(map(str.lower, texts)):
        match = (WITH_COLON if ":" in text else AFTER_DATE).fullmatch(text)
        date, clock = (f"{match[1]} {match[3]}", match[2]) if match else (text or "?", "0")
        codes[0, k] = dates.setdefault(date, len(dates))
        codes[1, k] = clocks.setdefault(clock, len(clocks))
    days = _days(list(dates), source)
    if " " in dates and not dated and np.isnan(days).all():
        days[dates[" "]] = 0  # there are only times of day
    return days[codes[0]] + _times_of_day(list(clocks))[codes[1]]


def _times_of_day(texts: list[str]) -> Vector:
    found = pd.Series(texts, dtype=object).str.extract(CLOCK)
    h, m, s, zh, zm = (found[part].astype(float).fillna(0) for part in ("h", "m", "s", "zh", "zm"))
    if (digits := found["h"].str.len().max()) > 2:  # as in 930, or 093000
        packed, scale = found["m"].isna(), 100 if digits <= 4 else 1
        h, m, s = (
            x.mask(packed, h * scale // unit % 100) for x, unit in ((h, 1e4), (m, 100), (s, 1))
        )
    h = h.mask(found["half"].notna() & (h <= 12), h % 12 + 12 * (found["half"] == "p"))
    ahead = (3600 * zh + 60 * zm) * np.where(found["sign"] == "-", -1, 1)
    ahead += 3600 * (
        found["zone"].astype(str).str.fullmatch(SUMMER).eq(True) & found["sign"].isna()
    )
    part = [float(f"0.{x}") if isinstance(x, str) else 0.0 for x in found["part"]]
    return _seconds(h, m, s) + part - ahead.to_numpy(float)


def _days(texts: list[str], source: Source) -> Vector:
    """In the order of day, month and year that reads the most dates, and leaves them closest."""

    def words(text: str) -> str:
        found = [w for w in re.findall(r"\d+|[^\W\d_]+", text) if not FILLER.fullmatch(w)]
        found = [month[1] if (month := MONTH.fullmatch(word)) else word for word in found]
        no_year = len(found) == 2 and text.endswith(" ") and max(map(len, found)) == 3
        return " ".join([*found, NO_YEAR] if no_year else found)

    def rank(order: str) -> tuple[int, float]:
        days = np.unique(read[order][np.isfinite(read[order])])
        return int(np.isnan(read[order]).sum()), np.diff(days).max(initial=0)

    spelt = np.array(list(map(words, texts)), dtype=object)
    read = {order: _parsed(spelt, *PLAIN, *forms) for order, forms in ORDERS.items()}
    best, rival, _ = sorted(read, key=rank)
    differing = np.flatnonzero(np.isfinite(read[best]) & (read[best] != read[rival]))
    if len(differing) and rank(best)[0] < rank(rival)[0]:
        witness = texts[differing[np.isnan(read[rival][differing]).argmax()]].strip(" ,t")
        source.note(f"{witness} can only be {best} first.")
    elif len(differing) and len(texts) > 1:
        (source.note if "year" in (best, rival) else source.warn)(
            f"dates such as {texts[differing[0]].strip(' ,t')} are read {best} first, which keeps "
            f"them closest. If they are {rival} first, write them as 2031-03-14."
        )
    days = read[best]
    yearless = any(NO_YEAR in x and NO_YEAR not in y for x, y in zip(spelt, texts, strict=True))
    if yearless and rank(best)[1] > 183 * DAY:
        days[days < np.nanmin(days) + 183 * DAY] += 366 * DAY  # the log ran past New Year
    return days
