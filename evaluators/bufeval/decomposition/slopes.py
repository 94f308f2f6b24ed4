"""The slope of a line's time per job in every buffer, from one adjoint solve."""

import numpy as np
from scipy.linalg import solve_banded

from bufeval.jit import kernel
from bufeval.kernels.block import CYCLE, DOWN, SCRATCH, WIDTH
from bufeval.kernels.links import Fit, Line, link
from bufeval.protocol import Floats

_PAIR = 2 * WIDTH
_STEP = 1e-7
# Bottlenecks that hardly feel each other make the system singular.
_RIDGE = 1e-7


def cycle_slopes(line: Line, fit: Fit, pairs: Floats) -> Floats:
    """Differentiate the solved blocks of a batch's first line."""
    count = len(pairs)
    # By block, input (its pair, then its places) and output (the new machines, then its cycle).
    jacobian = np.zeros((count, _PAIR + 1, _PAIR + 1))
    _differentiate(line, fit, pairs, jacobian, np.zeros((4, 2, WIDTH)), np.zeros(SCRATCH))
    jacobian[-1, :, :WIDTH] = jacobian[0, :, WIDTH:_PAIR] = 0.0

    # A block's first outputs are inputs of the next block, and the others of the one before.
    output = np.arange(_PAIR)
    column = np.arange(count)[:, None] * _PAIR + np.where(output < WIDTH, _PAIR, -_PAIR) + output
    column = np.clip(column, 0, count * _PAIR - 1)
    row = np.arange(count * _PAIR).reshape(count, _PAIR, 1)
    reach = _PAIR + WIDTH
    band = np.zeros((2 * reach + 1, count * _PAIR))
    band[reach] = 1 + _RIDGE
    columns = column[:, None, :]
    np.subtract.at(band, (reach + row - columns, columns), jacobian[:, :_PAIR, :_PAIR])
    direct = jacobian[:, :, _PAIR] / count
    adjoint = solve_banded((reach, reach), band, direct[:, :_PAIR].ravel(), check_finite=False)
    return np.asarray(direct[:, _PAIR] + (jacobian[:, _PAIR, :_PAIR] * adjoint[column]).sum(axis=1))


@kernel
def _differentiate(
    line: Line, fit: Fit, pairs: Floats, jacobian: Floats, work: Floats, scratch: Floats
) -> None:
    pair, out, base, new = work[0], work[1], work[2], work[3]
    for b in range(len(pairs)):
        link(line, fit, 0, b, line.buffers[0, b], pairs[b], out, base, scratch)
        cycle = out[0, CYCLE]
        for i in range(_PAIR + 1):
            for k in range(_PAIR):
                pair[k // WIDTH, k % WIDTH] = pairs[b, k // WIDTH, k % WIDTH]
            places = line.buffers[0, b]
            if i == _PAIR:
                step = 100 * _STEP * (1 + places)
                places += step
            elif i % WIDTH >= DOWN and pair[i // WIDTH, i % WIDTH] == 0.0:
                continue  # No station on this side fails in that mode.
            else:
                step = _STEP * (pair[i // WIDTH, i % WIDTH] + 0.01)
                pair[i // WIDTH, i % WIDTH] += step
            link(line, fit, 0, b, places, pair, out, new, scratch)
            for k in range(_PAIR):
                side, entry = divmod(k, WIDTH)
                jacobian[b, i, k] = (new[side, entry] - base[side, entry]) / step
            jacobian[b, i, _PAIR] = (out[0, CYCLE] - cycle) / step
