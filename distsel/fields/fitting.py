"""Regressors and noises, fitted to readings."""

from __future__ import annotations

import numpy as np

from central.arrays import Mask, Vector
from distsel.errors import Source
from distsel.fields.faults import are_markers, broken, departures
from distsel.fields.model import with_fixed_signs
from distsel.fields.stored import Log, Readings, marks_of
from distsel.text import counted, some

NAMED = 3  # sensors whose spikes get a warning each
FILLS = 500  # the most passes that fill the gaps
NOISE_FLOOR = 1e-7  # a residual this small, beside the readings, is rounding error
MOST_FITTED = 1_000_000  # readings; of more, evenly spaced times are fitted


def usable_readings(log: Log, dimension: int | None, keep_spikes: bool) -> Readings:
    """Those of the sensors that vary and work, without their spikes.

    A user who fixes the `dimension` gets the plain fit, unless spikes would take it over.
    """
    source, _, columns, values, *_ = log
    spans = np.fmax.reduce(values, initial=-np.inf) - np.fmin.reduce(values, initial=np.inf)
    ids = [name for name, span in zip(columns, spans, strict=True) if span > 0]
    read = values[:, spans > 0]
    if not ids:
        raise source.error(
            None, "no sensor has readings that vary. Add readings, or see --interval."
        )
    far, found = departures(read)
    if keep_spikes:
        clean, fate = read, "--keep-spikes keeps such spikes."
    elif dimension and found.any() and not _flatter_their_sensors(read, found, dimension):
        clean, fate = read, "The fit keeps such spikes. If they are faults, give them to --gap."
    else:
        clean = np.where(found, np.nan, read)
        fate = "The fit leaves out such spikes. If they are real, add --keep-spikes."
    name_spikes(source, ids, read, found, fate)
    if (faulty := broken(clean, far) & (not keep_spikes)).any():
        names = [name for name, bad in zip(ids, faulty, strict=True) if bad]
        source.warn(
            f"the readings of {some(names, 10)} follow no other sensor's, and look like a fault. "
            "They are left out of the fit and of the error, unless you add --keep-spikes."
        )
        ids = [name for name in ids if name not in names]
    read, clean = read[:, ~faulty], clean[:, ~faulty]
    removed = np.isnan(clean) & ~np.isnan(read)
    removed &= ~are_markers(read, removed)
    spiked = {
        k: np.where(removed[k], read[k], clean[k])
        for k in np.flatnonzero(removed.any(axis=1)).tolist()
    }
    return Readings(ids, clean, marks_of(read), np.isnan(read).sum(axis=0), spiked, log.advice)


def _flatter_their_sensors(values: Vector, found: Mask, dimension: int) -> bool:
    """Whether a sensor looks more precise with its spikes, which then have a component."""
    rows = found.any(axis=1) | (np.arange(len(values)) % _stride(values) == 0)
    both = values[rows], np.where(found, np.nan, values)[rows]
    if dimension >= min(both[0].shape) or np.isnan(both[1]).all(axis=0).any():
        return True
    with_them, without = (fit(one, dimension)[1] for one in both)
    return bool((with_them < without)[found.any(axis=0)].any())


def _stride(values: Vector) -> int:
    return max(min(-(-values.size // MOST_FITTED), len(values) // 1000), 1)


def name_spikes(source: Source, ids: list[str], values: Vector, found: Mask, fate: str) -> None:
    for number, k in enumerate(sensors := np.flatnonzero(found.any(axis=0))):
        if number == NAMED:
            more = some([ids[k] for k in sensors[NAMED:]], 10)
            source.warn(f"these have such spikes too: {more}.")
            break
        odd, rest = [f"{x:g}" for x in values[found[:, k], k]], values[~found[:, k], k]
        source.warn(
            f"{ids[k]} reads {some(odd, 3)}, while its other readings lie "
            f"from {np.nanmin(rest):g} to {np.nanmax(rest):g}. {fate}"
        )


def fit_sensors(
    log: Log, readings: Readings, dimension: int
) -> dict[str, tuple[list[float], float]]:
    """By id, the regressor and the noise of each sensor that has readings."""
    source, columns, values = log.source, readings.ids, readings.values
    times, gaps = len(values), readings.gaps
    if (stride := _stride(values)) > 1:
        values = values[::stride]
        source.note(f"the fit uses one time in {stride}, which is ample.")
    spans = np.fmax.reduce(values, initial=-np.inf) - np.fmin.reduce(values, initial=np.inf)
    varied = (np.isfinite(values).sum(axis=0) > dimension + 1) & (spans > 0)
    if varied.sum() <= dimension:
        counts = np.isfinite(values).sum(axis=0) * (spans > 0)
        lower = any((counts > d + 1).sum() > d for d in range(1, dimension))
        raise source.error(
            None,
            f"a fit of {counted(dimension, 'component')} needs {dimension + 1} sensors with "
            f"{dimension + 2} or more readings that vary, and there are {varied.sum()}. "
            + ("Lower --dim, or add readings." if lower else "Add readings."),
        )
    ids = [name for name, kept in zip(columns, varied, strict=True) if kept]
    loadings, noise, explained = fit(values[:, varied], dimension)
    if (exact := noise <= NOISE_FLOOR * spans[varied]).any():
        raise source.error(None, _why_exact(ids, values[:, varied], int(exact.argmax()), dimension))
    source.note(
        f"{times:,} readings of {len(ids):,} sensors, in "
        f"{log.form}, with {counted(int(gaps[varied].sum()), 'gap')}. "
        f"The fit of {counted(dimension, 'component')} explains {explained:.1%} of their variance."
    )
    return dict(zip(ids, zip(loadings.tolist(), noise.tolist(), strict=True), strict=True))


def _why_exact(ids: list[str], values: Vector, sensor: int, dimension: int) -> str:
    cause = f"the fit of {counted(dimension, 'component')} leaves {ids[sensor]!r} no noise"
    own = values[:, [sensor]]
    twins = ((values == own) | np.isnan(values) & np.isnan(own)).all(axis=0)
    if twins.sum() > 1:
        names = some([ids[k] for k in np.flatnonzero(twins)], 5)
        return f"{cause}, since {names} have the same readings. Check those columns."
    if np.isfinite(values[np.isfinite(own[:, 0])]).sum(axis=1).mean() <= dimension + 1 < len(ids):
        return f"{cause}, since few sensors have readings at one time. Group the times: --interval."
    return f"{cause}. " + ("Lower --dim." if dimension > 1 else "Check that they are measured.")


def fit(readings: Vector, dimension: int) -> tuple[Vector, Vector, float]:
    """Loadings on the leading principal components, of unit variance; each column's residual
    deviation; and the share of the variance explained. Gaps are filled from the fit, in turn."""
    gaps = np.isnan(readings)
    filled = np.where(gaps, np.nanmean(readings, axis=0), readings)
    for _ in range(FILLS):
        centred = filled - filled.mean(axis=0)
        _, sizes, axes = np.linalg.svd(np.linalg.qr(centred, mode="r"), full_matrices=False)
        residual = centred - (centred @ axes[:dimension].T) @ axes[:dimension]
        filled[gaps] -= residual[gaps]
        if np.abs(residual[gaps]).max(initial=0) <= 1e-6 * centred.std():
            break
    loadings = with_fixed_signs(axes[:dimension].T * sizes[:dimension] / np.sqrt(len(readings)))
    noise = np.sqrt((residual**2 * ~gaps).sum(axis=0) / (~gaps).sum(axis=0))
    return loadings, noise, float((sizes[:dimension] ** 2).sum() / (sizes**2).sum())
