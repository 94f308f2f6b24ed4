"""BiCGSTAB (van der Vorst 1992) for a singular system (I - H)x = 0."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from bufeval.jit import step, summing_kernel
from bufeval.protocol import Floats

_System = TypeVar("_System")


@summing_kernel
def _dot(a: Floats, b: Floats) -> float:
    """Return the inner product."""
    total = 0.0
    for s in range(len(a)):
        total += a[s] * b[s]
    return total


@summing_kernel
def _size_of(a: Floats) -> float:
    """Return the sum of the magnitudes."""
    total = 0.0
    for s in range(len(a)):
        total += abs(a[s])
    return total


@step
def bicgstab(
    defect: Callable[[_System, Floats, Floats], None],
    system: _System,
    vectors: Floats,
    scalars: Floats,
    steps: int,
    goal: float,
) -> None:
    """Improve x, the first of six vectors. `defect(system, x, out)` writes (I - H)x to `out`.

    `scalars` carries rho, alpha and omega between calls. A rho of 0 asks for a restart, and is
    left when the goal is reached or the method breaks down.
    """
    x, r, shadow, p, v, t = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4], vectors[5]
    rho, alpha, omega = scalars[0], scalars[1], scalars[2]
    if rho == 0.0:
        defect(system, x, r)
        for s in range(len(x)):
            r[s] = -r[s]
            shadow[s], p[s], v[s] = r[s], 0.0, 0.0
        rho = alpha = omega = 1.0
    for _ in range(steps):
        previous, rho = rho, _dot(shadow, r)
        beta = (rho / previous) * (alpha / omega)
        for s in range(len(x)):
            p[s] = r[s] + beta * (p[s] - omega * v[s])
        defect(system, p, v)
        alpha = rho / _dot(shadow, v)
        if not abs(alpha) < np.inf:
            rho = 0.0
            break
        for s in range(len(x)):
            r[s] -= alpha * v[s]
            x[s] += alpha * p[s]
        defect(system, r, t)
        omega = _dot(t, r) / _dot(t, t)
        if not 0.0 < abs(omega) < np.inf:
            rho = 0.0
            break
        for s in range(len(x)):
            x[s] += omega * r[s]
            r[s] -= omega * t[s]
        if _size_of(r) < goal * _size_of(x):
            rho = 0.0
            break
    scalars[0], scalars[1], scalars[2] = rho, alpha, omega
