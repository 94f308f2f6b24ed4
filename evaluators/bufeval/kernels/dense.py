"""Small dense linear systems."""

from bufeval.jit import step
from bufeval.protocol import Floats


@step
def eliminate(system: Floats, size: int) -> None:
    """Solve a system whose right-hand side is column `size`, in place, with partial pivoting."""
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            if abs(system[i, k]) > abs(system[pivot, k]):
                pivot = i
        scale = 1 / system[pivot, k]
        for j in range(k, size + 1):
            value = system[pivot, j] * scale
            system[pivot, j] = system[k, j]
            system[k, j] = value
        for i in range(k + 1, size):
            for j in range(k + 1, size + 1):
                system[i, j] -= system[i, k] * system[k, j]
    for k in range(size - 1, 0, -1):
        for i in range(k):
            system[i, size] -= system[i, k] * system[k, size]
