"""Rules that choose sensors, and their errors at times that the fit has not seen."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from central.arrays import Indices, Mask, Vector
from distsel.fields.model import Field, at_rates, rms, some_times

BLOCKS = 3  # neighbouring times are alike, so whole stretches are held out, and not single times
FEWEST_TIMES = 4 * BLOCKS
JUDGED_TIMES = 500  # of a longer block; more would only take longer
PASSES, EXCHANGED = 3, 64  # of exchange; and the most sensors for which it pays
DRAWS = 15  # of sensors at random
ROUNDING = 1e-14  # of the readings' size: a smaller error is none

Rule = Callable[[Field], Indices]


def best_sensors(field: Field, count: int, usable: Mask, required: Mask) -> Indices:
    """Add the sensor that lowers the model's error most; then swap sensors while that helps."""
    chosen = required.copy()
    while chosen.sum() < count:
        chosen[_best_addition(field, chosen, usable)] = True
    for _ in range(PASSES if count <= EXCHANGED else 0):
        before = chosen.copy()
        for sensor in np.flatnonzero(chosen & ~required):
            chosen[sensor] = False
            chosen[_best_addition(field, chosen, usable)] = True
        if (chosen == before).all():
            break
    return np.flatnonzero(chosen)


def _best_addition(field: Field, chosen: Mask, usable: Mask) -> int:
    """A sensor removes its own error, and of each other's its covariance squared over that."""
    loadings, own = field.loadings, field.own_stds**2
    known, unknown = loadings[chosen], loadings[~chosen]
    doubt = np.linalg.inv(np.eye(loadings.shape[1]) + (known.T / own[chosen]) @ known)
    pulls = loadings @ doubt
    shared = (pulls * loadings).sum(axis=1)
    to_others = ((pulls @ (unknown.T @ unknown)) * pulls).sum(axis=1) - shared**2
    gains = shared + own + to_others / (shared + own)
    return int(np.argmax(np.where(usable & ~chosen, gains, -1.0)))


def qr_pivots(field: Field, count: int, usable: Mask) -> Indices:
    """The usual rival: QR with column pivoting, on one principal axis for each sensor.

    Past the model's components, each sensor's own part supplies further axes.
    """
    axes, candidates = field.loadings[:, :count], np.flatnonzero(usable)
    axes = (axes / np.linalg.norm(axes, axis=0).clip(1e-300))[candidates]
    pivots = candidates[qr(axes.T, mode="r", pivoting=True)[1][: axes.shape[1]]]
    rest = np.setdiff1d(candidates, pivots)
    return np.append(pivots, rest[np.argsort(-field.own_stds[rest], kind="stable")])[:count]


def at_random(count: int, usable: Mask, draws: int, seed: int) -> list[Indices]:
    random, candidates = np.random.default_rng([seed, 2]), np.flatnonzero(usable)
    return [random.choice(candidates, count, replace=False) for _ in range(draws)]


class _Fold(NamedTuple):
    field: Field  # fitted to the other blocks
    readings: Vector


class Judge:
    """Each block of times is held out in turn. A rule chooses on the rest, and is judged on it."""

    def __init__(self, readings: Vector) -> None:
        readings = readings[~np.isnan(readings).all(axis=1)]
        self._folds = [
            _Fold(
                Field.fit(np.delete(readings, block, axis=0)),
                some_times(readings[block], JUDGED_TIMES),
            )
            for block in np.array_split(np.arange(len(readings)), BLOCKS)
        ]

    def error(self, rule: Rule, rates: Vector | None = None) -> float:
        """The RMS error over all the sensors. Without `rates`, every reading is taken.

        The blocks are few, so their mean is raised by one standard error, as is usual in
        cross-validation: a field that changed from block to block may change again.
        """
        errors = []
        for field, readings in self._folds:
            sensors = rule(field)
            heard = readings[:, sensors]
            heard = heard if rates is None else at_rates(heard, rates)
            error = rms(field.rebuild(heard, sensors) - readings)
            errors.append(error if error > ROUNDING * rms(readings) else 0.0)
        return float(np.mean(errors) + np.std(errors, ddof=1) / np.sqrt(len(errors)))

    def error_of(self, sensors: Indices, rates: Vector | None = None) -> float:
        return self.error(lambda field: sensors, rates)

    def chance(self, count: int, usable: Mask, seed: int) -> float:
        """The median error of as many sensors at random."""
        return float(np.median(list(map(self.error_of, at_random(count, usable, DRAWS, seed)))))
