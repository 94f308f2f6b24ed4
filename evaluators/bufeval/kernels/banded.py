"""The stationary distribution of a Markov chain whose generator is banded."""

import math

from bufeval.jit import kernel, step
from bufeval.protocol import Floats

_HUGE = 1e100


@kernel
def solve_banded(band: Floats, weights: Floats, scratch: Floats) -> None:
    """Solve by Grassmann-Taksar-Heyman elimination into `weights`, overwriting `band`.

    band[i, width + j - i] is the rate from i to j, and the diagonal is ignored. The method never
    subtracts, so it stays accurate however far apart the rates are.
    """
    size, width = band.shape[0], band.shape[1] // 2
    root = 0
    for k in range(size - 1, 0, -1):
        low = max(0, k - width)
        down = band[k, width + low - k : width]
        outflow = 0.0
        for j in range(len(down)):
            outflow += down[j]
        if outflow < 1e-200:  # The states below k are transient.
            root = k
            break
        for i in range(low, k):
            factor = band[i, width + k - i] / outflow
            band[i, width + k - i] = factor
            if factor > 1e-250:
                row = band[i, width + low - i : width + k - i]
                for j in range(len(down)):
                    row[j] += factor * down[j]
    _substitute(band, root, weights, scratch)


@step
def _substitute(band: Floats, root: int, weights: Floats, log_scale: Floats) -> None:
    """Recover the probabilities, rescaling on the way so that long queues do not overflow."""
    size, width = band.shape[0], band.shape[1] // 2
    for k in range(size):
        weights[k] = log_scale[k] = 0.0
    weights[root] = 1.0
    scale = 0.0
    for k in range(root + 1, size):
        low = max(root, k - width)
        largest = 0.0
        for i in range(low, k):
            weights[k] += weights[i] * band[i, width + k - i]
            largest = max(largest, weights[i])
        log_scale[k] = scale
        largest = max(largest, weights[k])
        if largest > _HUGE or 0.0 < largest < 1 / _HUGE:
            scale += math.log(largest)
            for i in range(low, k + 1):
                weights[i] /= largest
                log_scale[i] = scale
    top = 0.0
    for k in range(size):
        top = max(top, log_scale[k])
    total = 0.0
    for k in range(size):
        if log_scale[k] != top:
            weights[k] *= math.exp(log_scale[k] - top)
        total += weights[k]
    for k in range(size):
        weights[k] /= total
