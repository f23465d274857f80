"""Readings that a working sensor would not give. Left in, each becomes a component of the fit,
which then takes the faulty sensor for the most precise of all."""

from __future__ import annotations

import re

import numpy as np

from central.arrays import Mask, Vector
from distsel.errors import Source

# A spike lies this many widths outside the middle 80% of its sensor's readings: about nine
# deviations, were they Gaussian. It is also this many times as far out as most sensors are then.
FAR = 3
# A reading this many widths outside has a part in a departure: the sensor's next, or another's.
LASTING, SHARED = 0.5, 1.0
ECHO = 0.05  # it must also be this share as far out as the departure
EVENTS = 3  # a sensor that departs and comes back so often sees a field of its own
MARKER = re.compile(r"-?9{2,}(\.9+)?|-?3276[78]|65535|-127|-200")  # what loggers write for a gap
FEWEST_TIMES, FEWEST_SENSORS = 20, 4  # to tell what is usual
# A sensor is *unrelated* if its best match among the others explains less than this share of what
# the usual sensor's does, where that is clearly above chance.
UNRELATED, CLEAR = 0.25, 0.5
JUMPY = 0.3  # readings whose correlation with the next is below this look like noise
FAINT, WILD = 0.5, 9  # a sensor's variance, over the usual one
MATCHES = 500  # the most sensors among which a match is sought


def departures(readings: Vector) -> tuple[Mask, Mask]:
    """Readings far from their sensor's usual ones, while most sensors see nothing; and the spikes
    among them. A departure that lasts, or that another sensor sees too, is the field."""
    if len(readings) < FEWEST_TIMES or readings.shape[1] < 2:
        return (nothing := np.zeros(readings.shape, dtype=bool)), nothing
    low, high = np.nanquantile(readings, [0.1, 0.9], axis=0)
    widths = np.where(high > low, high - low, np.inf)
    outside = np.nan_to_num(np.maximum(low - readings, readings - high).clip(0) / widths)
    far = outside > FAR
    times = far.any(axis=1)
    usual = np.quantile(outside[times], 0.75, axis=1, method="lower", keepdims=True)
    far[times] &= outside[times] > FAR * usual

    marked, spikes = are_markers(readings, far), far.copy()
    outside[marked] = 0
    ranked = np.sort(outside[times], axis=1)
    others = np.where(outside[times] == ranked[:, -1:], ranked[:, -2:-1], ranked[:, -1:])
    spikes[times] &= others < np.maximum(SHARED, ECHO * outside[times])
    for k in np.flatnonzero(spikes.any(axis=0)):
        rows = np.flatnonzero(~np.isnan(readings[:, k]))
        own = np.pad(outside[rows, k], 1)
        beside = np.maximum(own[:-2], own[2:])
        spikes[rows, k] &= beside < np.maximum(LASTING, ECHO * outside[rows, k])
    return far, spikes & ~_travelling(spikes & ~marked) | marked


def _travelling(found: Mask) -> Mask:
    """Departures that another sensor sees a row earlier or later, again and again."""
    travelling, counts = np.zeros_like(found), found.sum(axis=0)
    for k in np.flatnonzero(counts > 1):
        rows = np.flatnonzero(found[:-1, k])
        for other in np.flatnonzero(found[rows + 1].sum(axis=0) >= max(2, counts[k] / 2)):
            both = rows[found[rows + 1, other]]
            travelling[both, k] = travelling[both + 1, other] = True
    return travelling


def are_markers(readings: Vector, among: Mask) -> Mask:
    """Such as -999, which is no reading however long it lasts. A plain 99 may well be one."""
    found = [x for x in np.unique(readings[among]) if x != 99 and MARKER.fullmatch(f"{x:g}")]
    return among & np.isin(readings, found)


def name_markers(values: Vector, source: Source) -> None:
    """Warn of a highest or lowest value that may stand for a gap."""
    extremes = (pick.reduce(values, axis=None, initial=np.nan) for pick in (np.fmin, np.fmax))
    for value in dict.fromkeys(extremes):
        others = values != value
        low, high = (
            pick.reduce(values, axis=None, initial=np.nan, where=others)
            for pick in (np.fmin, np.fmax)
        )
        count, usual = values.size - np.count_nonzero(others), MARKER.fullmatch(f"{value:g}")
        apart = max(low - value, value - high) > (0.25 if usual else 2) * (high - low)
        if (apart and (usual or count > 1)) or (usual and value < 0 <= low):
            source.warn(
                f"{value:g} is among the readings, {count:,} times, though the others lie from "
                f"{low:g} to {high:g}. If it means missing, add --gap {value:g}."
            )


def broken(readings: Vector, far: Mask) -> Mask:
    """Sensors that follow no other, even between their departures, be those `far` or frequent."""
    calm = np.where(far, np.nan, readings)
    for k in np.flatnonzero(suspects := _unrelated(calm)):
        offsets = np.abs(calm[:, k] - np.nanmedian(calm[:, k]))
        away = offsets > 9 * (np.nanmedian(offsets) or np.inf)  # six deviations, were they Gaussian
        starts = np.count_nonzero(away[1:] & ~away[:-1])
        if starts >= EVENTS and away.sum() >= 2 * starts:
            calm[away, k] = np.nan
    return suspects & _unrelated(calm) if suspects.any() else suspects


def _unrelated(readings: Vector) -> Mask:
    """Sensors that follow no other, and that jump at random or swing far more than the rest.

    One that varies little is left alone, since it cannot shape the fit.
    """
    times, count = readings.shape
    if times < FEWEST_TIMES or count < FEWEST_SENSORS:
        return np.zeros(count, dtype=bool)
    centred = np.nan_to_num(readings - np.nanmean(readings, axis=0))
    present, squares = ~np.isnan(readings) * 1.0, centred**2
    others = np.arange(0, count, -(-count // MATCHES))
    scales = (squares.T @ present[:, others]) * (present.T @ squares[:, others])
    explained = (centred.T @ centred[:, others]) ** 2 / scales.clip(1e-300)
    explained[others, np.arange(len(others))] = 0
    best = explained.max(axis=1)
    unrelated = (best < UNRELATED * np.median(best)) & (np.median(best) > CLEAR)

    variances = np.nanvar(readings, axis=0)
    swing = variances / np.median(variances)
    jumpy = (centred[1:] * centred[:-1]).sum(axis=0) < JUMPY * squares.sum(axis=0)
    return unrelated & ((jumpy & (swing > FAINT)) | (swing > WILD))
