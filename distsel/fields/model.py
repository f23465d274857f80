"""The model by which every sensor's reading is rebuilt from a few sensors' readings.

    x = mean + L z + e

The components z are independent, with unit variance. Each sensor has a row of loadings L, and a
part e of its own that no other sensor sees. The rebuild is the best linear predictor of x under
this model. Readings are arrays with a row a time, a column a sensor, and NaN for a gap.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from central.arrays import Indices, Vector

COMPONENTS = 32  # at most, so that the model grows in step with the sensors
RIDGE = 0.003  # of the mean variance, added to each own part: it steadies the predictor
FILLS = 3  # passes that fill the gaps from the model, and fit it again
MOST_PERSISTENT = 0.9999
MOST_FITTED, FEWEST_FITTED = 2_000_000, 500  # readings; but never fewer times than this
STRETCH = 50  # times in a row, where only some are used
ROWS_AT_ONCE = 2000  # which bounds the memory of a rebuild


@dataclass(frozen=True, eq=False)
class Field:
    means: Vector
    loadings: Vector  # [sensor, component], the largest component first
    own_stds: Vector
    persistences: Vector  # the correlation of a sensor's reading with its next one

    @classmethod
    def fit(cls, readings: Vector) -> Field:
        readings = some_times(readings, max(MOST_FITTED // readings.shape[1], FEWEST_FITTED))
        gaps = np.isnan(readings)
        counts = (~gaps).sum(axis=0)
        means = np.nansum(readings, axis=0) / counts.clip(1)
        means[counts == 0] = means[counts > 0].mean()
        centred = np.nan_to_num(readings - means)
        pairs = ~(gaps[1:] | gaps[:-1])
        squares = (pairs * (centred[1:] ** 2 + centred[:-1] ** 2) / 2).sum(axis=0)
        following = (centred[1:] * centred[:-1]).sum(axis=0) / squares.clip(1e-300)
        persistences = following.clip(0, MOST_PERSISTENT)

        field = cls._of_whole(means + centred, persistences)
        for fill in range(FILLS if gaps.any() else 0):
            # A fuller model would only give back the guesses that it was fitted to.
            coarse = field.cut(2 ** (fill + 1))
            field = cls._of_whole(coarse.rebuild(readings, np.arange(len(means))), persistences)
        return field

    @classmethod
    def _of_whole(cls, readings: Vector, persistences: Vector) -> Field:
        means = readings.mean(axis=0)
        centred = (readings - means) / np.sqrt(len(readings))
        _, sizes, axes = np.linalg.svd(np.linalg.qr(centred, mode="r"), full_matrices=False)
        loadings = with_fixed_signs(axes[:COMPONENTS].T * sizes[:COMPONENTS])
        variances = (centred**2).sum(axis=0)
        own = (variances - (loadings**2).sum(axis=1)).clip(0) + RIDGE * (variances.mean() or 1.0)
        return cls(means, loadings, np.sqrt(own), persistences)

    def cut(self, components: int) -> Field:
        """With only the leading components. The others become part of each sensor's own."""
        own = self.own_stds**2 + (self.loadings[:, components:] ** 2).sum(axis=1)
        return Field(self.means, self.loadings[:, :components], np.sqrt(own), self.persistences)

    def rebuild(self, heard: Vector, sensors: Indices) -> Vector:
        """Every sensor's readings, from those that were `heard` of these `sensors`.

        In a gap the sensor's last reading stands in, and is trusted less as it ages.
        """
        times = np.arange(len(heard))[:, None]
        last = np.maximum.accumulate(np.where(np.isnan(heard), -1, times), axis=0)
        held = np.take_along_axis(heard, last.clip(0), axis=0) - self.means[sensors]
        kept = np.where(last < 0, 0.0, self.persistences[sensors] ** (times - last))
        parts = [slice(row, row + ROWS_AT_ONCE) for row in range(0, len(heard), ROWS_AT_ONCE)]
        return np.vstack([self._predict(np.nan_to_num(held[p]), kept[p], sensors) for p in parts])

    def _predict(self, held: Vector, kept: Vector, sensors: Indices) -> Vector:
        """A `held` reading is `kept` times today's, plus noise that makes up its variance."""
        own = self.own_stds[sensors] ** 2
        variances = own + (self.loadings[sensors] ** 2).sum(axis=1)
        noise = kept**2 * own + (1 - kept**2) * variances
        weights, evidence = kept**2 / noise, kept * held / noise

        # K sensors see at most K directions of z, so each time needs a system no larger.
        if not len(sensors):
            return np.tile(self.means, (len(held), 1))
        basis, seen = np.linalg.qr(self.loadings[sensors].T)
        size, pulls = len(seen), evidence @ seen.T
        components = np.linalg.solve(np.eye(size) + (seen / own) @ seen.T, pulls.T).T
        if (stale := (kept < 1).any(axis=1)).any():
            products = (seen[:, None] * seen).reshape(size * size, -1)
            systems = np.eye(size) + (weights[stale] @ products.T).reshape(-1, size, size)
            components[stale] = np.linalg.solve(systems, pulls[stale, :, None])[:, :, 0]

        rebuilt = components @ (self.loadings @ basis).T
        rebuilt[:, sensors] += own * (evidence - weights * rebuilt[:, sensors])
        return rebuilt + self.means


def with_fixed_signs(loadings: Vector) -> Vector:
    """A component's sign is arbitrary, so it is fixed for the same scenario on every machine."""
    largest = loadings[np.abs(loadings).argmax(axis=0), np.arange(loadings.shape[1])]
    return loadings * np.where(largest < 0, -1.0, 1.0)


def some_times(readings: Vector, most: int) -> Vector:
    """In evenly spaced stretches, so that most times still follow each other."""
    if len(readings) <= most:
        return readings
    starts = np.linspace(0, len(readings) - STRETCH, most // STRETCH).astype(int)
    return readings[(starts[:, None] + np.arange(STRETCH)).ravel()]


def at_rates(readings: Vector, rates: Vector) -> Vector:
    """Rates are in readings a time. One below 1 takes that share of the times, evenly spaced."""
    taken = np.ceil(np.arange(len(readings) + 1)[:, None] * rates.clip(max=1))
    return np.where(np.diff(taken, axis=0) > 0, readings, np.nan)


def rms(errors: Vector) -> float:
    """Over the readings that exist."""
    return float(np.sqrt(np.nanmean(errors**2)))
