"""Warm-up detection and confidence intervals, from series of batches."""

import numpy as np

from bufeval.protocol import Floats

GROUPS = 32
"""Intervals come from this many batch means."""

_STUDENT = 2.0395134463964078  # the 97.5% point with GROUPS - 1 degrees of freedom
# Variation below this share of the mean is rounding, or the ripple of a periodic run.
_FLAT = 1e-9
_MAX_CORRELATION = 0.3


def has_settled(series: Floats) -> bool:
    """Apply White's MSER rule: the cut that minimises the standard error must come early."""
    if np.ptp(series[len(series) // 2 :]) <= _FLAT * np.abs(series).max():
        return True
    tail = series[::-1] - series.mean()
    count = np.arange(1, len(tail) + 1)
    variance = np.cumsum(tail**2) / count - (np.cumsum(tail) / count) ** 2
    # The last few points always look calm, so they are no place to cut.
    error = (variance / count)[::-1][: -len(tail) // 8]
    return bool(error.argmin() <= len(series) // 2)


def is_uncorrelated(series: Floats) -> bool:
    """Say whether neighbouring batches are near enough to independent."""
    centred = series - series.mean()
    if np.abs(centred).max() <= _FLAT * np.abs(series).max():
        return True
    return bool(centred[1:] @ centred[:-1] <= _MAX_CORRELATION * (centred @ centred))


def grouped(batches: Floats) -> Floats:
    """Sum consecutive batches into GROUPS groups."""
    return np.add.reduceat(batches, np.arange(GROUPS) * len(batches) // GROUPS)


def ratio_errors(numerator: Floats, denominator: Floats) -> Floats:
    """Return each group's deviation from the ratio of the sums, to first order."""
    ratio = numerator.sum() / denominator.sum()
    return np.asarray(
        (grouped(numerator) - ratio * grouped(denominator)) * GROUPS / denominator.sum()
    )


def half_width(errors: Floats) -> float:
    """Return the half-width of the 95% interval for a mean with these group deviations."""
    return float(_STUDENT * errors.std(ddof=1) / np.sqrt(GROUPS))
