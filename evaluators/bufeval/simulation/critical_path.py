"""The worth of every buffer of a line, from one simulated run.

The last departure is the end of a longest path through the recursion. Each time that path
crosses a blocking arc, one more place in that buffer would put it one job further on. So the
slope of throughput in a buffer is the number of its arcs on the path, per unit of time.
"""

import numpy as np
from numpy.typing import NDArray

from bufeval.jit import kernel
from bufeval.kernels.recursion import Run, admit, cell, later
from bufeval.protocol import Floats, Ints
from bufeval.simulation.line import LineEngine

# A cause is 0 for blocking, else 1 + (whether the job found the machine idle) + 2 * (how many
# steps ago the job that is now leaving arrived).
_Causes = NDArray[np.uint16]
_LONGEST = 65_535
_WINDOW_VISITS = 1 << 24


class PathEngine(LineEngine):
    """Runs one design, and remembers what decided each departure."""

    def slopes(self, jobs: int) -> Floats:
        """Run this many more jobs, and return the slope in each station's buffer."""
        columns = len(self._stations) + 1
        causes = np.empty((min(jobs, _WINDOW_VISITS // columns), columns), dtype=np.uint16)
        tags = np.full(self._run.pools.shape[1], 2 * self._step, dtype=np.int64)
        counts, time = np.zeros(columns + 1, dtype=np.int64), 0.0
        for start in range(0, jobs, len(causes)):
            done = 0
            for hold, _ in self._chunks(min(len(causes), jobs - start)):
                state = (self._run, self._stations, tags, self._before, self._arrival_rate > 0)
                time += _record(*state, self._step, hold, causes[done:])
                done += len(hold)
            _trace(causes[:done], self._run.lag[0], counts)
        return counts[1:-1][np.argsort(self._order)] / time


@kernel
def _record(
    run: Run,
    stations: NDArray[np.void],
    tags: Ints,
    before: bool,
    fed: bool,
    first: int,
    hold: Floats,
    causes: _Causes,
) -> float:
    """Take the recursion's steps, note their causes, and return the time that they took."""
    history, lag, pools, last = run.history[0], run.lag[0], run.pools[0], len(stations)
    left = start = history[cell(run, last, first - 1)]
    for t in range(len(hold)):
        k, left = first + t, 0.0
        if fed:
            left, full = admit(run, history, lag, k, hold[t, 0])
            causes[t, 0] = full <= 0
        for column in range(1, last + 1):
            station, freed = stations[column - 1], history[cell(run, column, k - 1)]
            has_room = history[cell(run, column + 1, k - lag[column + 1])]
            tag = 2 * k + (left > freed)
            own = later(left, freed) + (0.0 if before else hold[t, column])
            for machine in range(station.pool, station.pool + station.spare):
                if pools[machine] < own:
                    own, pools[machine] = pools[machine], own
                    tag, tags[machine] = tags[machine], tag
            cause = min(1 + (tag & 1) + 2 * (k - (tag >> 1)), _LONGEST)
            causes[t, column] = cause * (has_room <= own)
            left = later(own, has_room) + (hold[t, column] if before else 0.0)
            history[cell(run, column, k)] = left
    return float(left - start)


@kernel
def _trace(causes: _Causes, lag: Ints, counts: Ints) -> None:
    """Follow the path back from the last departure, counting blocking arcs by column."""
    k, column = len(causes) - 1, causes.shape[1] - 1
    while k >= 0:
        cause = int(causes[k, column]) - 1
        if cause < 0:
            column += 1
            counts[column] += 1
            k -= lag[column]
        else:
            k -= (cause >> 1) + 1 - (cause & 1)
            column -= cause & 1
