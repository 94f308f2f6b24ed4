"""The departure times that the recursion for lines remembers."""

from typing import NamedTuple

import numpy as np

from bufeval.jit import step
from bufeval.protocol import Floats, Ints


class Run(NamedTuple):
    """One design's state. Column 0 stands for the arrivals, and column i + 1 for station i."""

    history: Floats
    """A ring of recent departure times for each column, and a last cell that stays 0."""
    offset: Ints
    mask: Ints
    lag: Ints
    """How many steps back the blocking departure of each column lies."""
    pools: Floats


@step
def cell(run: Run, column: int, k: int) -> np.uint64:
    """Return where the departure of step k from a column is kept."""
    # An unsigned index spares numba's test for a negative one.
    return np.uint64(run.offset[column] + (k & run.mask[column]))


@step
def later(a: float, b: float) -> float:
    """Return the later time, without the care for NaN that slows `max`."""
    return a if a > b else b


@step
def admit(run: Run, history: Floats, lag: Ints, k: int, gap: float) -> tuple[float, float]:
    """Return when step k's job is admitted, and how long the first station was full before."""
    previous = history[cell(run, 0, k - 1)]
    has_room = later(previous, history[cell(run, 1, k - lag[1])])
    history[cell(run, 0, k)] = has_room + gap
    return has_room + gap, has_room - previous
