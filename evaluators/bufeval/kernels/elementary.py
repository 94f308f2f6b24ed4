"""Exponentials and logarithms that kernels work out in plain arithmetic, to full precision.

A loop that calls the C library's takes one number at a time. A loop over these takes several.
"""

import math

import numpy as np

from bufeval.jit import in_kernels

# log 2 in two parts, the first so short that its product with an exponent is exact.
_LOG_TWO = math.ldexp(math.floor(math.ldexp(math.log(2), 32)), -32)
_LOG_TWO_REST = 1.9082149292705877e-10
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_EXP = tuple(1 / math.factorial(n) for n in range(13, 0, -1))
_ATANH = tuple(1 / n for n in range(21, 0, -2))
_UNDERFLOW = -708.0


def exp_and_expm1(z: float) -> tuple[float, float]:
    """Return exp(z) and exp(z) - 1 for z <= 0."""
    return math.exp(z), math.expm1(z)


def log(x: float) -> float:
    """Return the logarithm of a number from 1e-307 to 1e307."""
    return math.log(x)


@in_kernels(exp_and_expm1)
def _exp_by_series(z: float) -> tuple[float, float]:
    twos = np.rint((z if z > _UNDERFLOW else _UNDERFLOW) * (1 / math.log(2)))
    rest = z - twos * _LOG_TWO - twos * _LOG_TWO_REST
    square, even, odd = rest * rest, _EXP[0], 0.0
    for n in range(1, len(_EXP), 2):
        odd, even = odd * square + _EXP[n], even * square + _EXP[n + 1]
    scale = np.int64((np.int64(twos) + 1023) << 52).view(np.float64)
    rise = scale * (rest * even + square * odd)
    return (0.0, -1.0) if z < _UNDERFLOW else (scale + rise, scale - 1 + rise)


@in_kernels(log)
def _log_by_series(x: float) -> float:
    bits = np.float64(x).view(np.int64)
    twos = (bits - _ROOT_HALF_BITS) >> 52
    near_one = np.int64(bits - (twos << 52)).view(np.float64)
    s = (near_one - 1) / (near_one + 1)
    series = 0.0
    for coefficient in _ATANH:
        series = series * (s * s) + coefficient
    return float(twos * _LOG_TWO + (2 * s * series + twos * _LOG_TWO_REST))
