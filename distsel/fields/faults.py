"""Readings that a working sensor would not give. Left in, each becomes a component of the fit,
which then takes the faulty sensor for the most precise of all."""

from __future__ import annotations

import numpy as np

from central.arrays import Mask, Vector

# A spike lies this many widths outside the middle 80% of its sensor's readings: about nine
# deviations, were they Gaussian. It is also this many times as far out as most sensors are then.
FAR = 3
FEWEST_TIMES, FEWEST_SENSORS = 20, 4  # to tell what is usual
# A sensor is *unrelated* if its best match among the others explains less than this share of what
# the usual sensor's does, where that is clearly above chance.
UNRELATED, CLEAR = 0.25, 0.5
JUMPY = 0.3  # readings whose correlation with the next is below this look like noise
FAINT, WILD = 0.5, 9  # a sensor's variance, over the usual one
MATCHES = 500  # the most sensors among which a match is sought


def spikes(readings: Vector) -> Mask:
    """Single readings far from their sensor's usual ones, while the other sensors see nothing."""
    if len(readings) < FEWEST_TIMES or readings.shape[1] < 2:
        return np.zeros(readings.shape, dtype=bool)
    low, high = np.nanquantile(readings, [0.1, 0.9], axis=0)
    widths = np.where(high > low, high - low, np.inf)
    outside = np.nan_to_num(np.maximum(low - readings, readings - high).clip(0) / widths)
    found = outside > FAR
    times = found.any(axis=1)
    usual = np.quantile(outside[times], 0.75, axis=1, method="lower", keepdims=True)
    found[times] &= outside[times] > FAR * usual
    return found


def broken(readings: Vector) -> Mask:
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
