"""Serial lines, simulated by a recursion on departure times instead of an event list.

With b places in front of the next station, the k-th job leaves station i at

    max(max(left station i-1, previous job left i) + its time, job k-b-1 left station i+1).

Before-service blocking moves the last term inside the first maximum. A station with c machines
keeps c-1 completion times in a heap and releases the earliest, so its departures run c-1 jobs
behind its arrivals and the same recursion holds. Poisson arrivals have no memory, so the next
one is drawn from the moment there is room, and the loss is the share of time without room.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bufeval.jit import kernel, step
from bufeval.kernels.draws import Shapes, draw, exponential, shapes_of, substream, until_failure
from bufeval.kernels.recursion import Run, admit, cell, later
from bufeval.model.network import Network
from bufeval.protocol import Designs, Floats, Ints
from bufeval.kernels.rows import AREA, BLOCKED, BUSY, DOWN, LOST, OFFERED, STARVED, TIME

# Times are drawn once for all designs, in chunks that stay in the processor's cache.
_CHUNK_VISITS = 8192

_STATION = np.dtype(
    [
        ("index", np.int64),
        ("time", np.float64),
        ("mtbf", np.float64),
        ("mttr", np.float64),
        ("lead", np.int64),  # steps before the first real job gets here
        ("pool", np.int64),
        ("spare", np.int64),  # machines less one
    ]
)


def applies(network: Network) -> bool:
    """Say whether the recursion can simulate this network."""
    line, stations = network.topology.line, network.stations
    return (
        line is not None
        and (not stations[line[0]].arrival_rate or stations[line[0]].arrival_scv == 1)
        and not any(station.unlimited for station in stations)
        and (network.blocking == "after-service" or max(network.servers) == 1)
    )


class LineEngine:
    """Runs designs that differ in their buffers alone. `detail=False` measures only time."""

    def __init__(
        self, network: Network, designs: Designs, seed: tuple[int, ...], detail: bool
    ) -> None:
        self._order = order = np.array(network.topology.line)
        self._detail = detail
        self._before = network.blocking == "before-service"
        self._arrival_rate = network.stations[order[0]].arrival_rate
        self._shapes = shapes_of(network, seed)
        spare = designs.servers[0, order] - 1
        self._stations = stations = np.zeros(len(order), dtype=_STATION)
        stations["index"], stations["spare"] = order, spare
        stations["time"] = 1 / designs.rates[0, order]
        stations["mtbf"] = [network.stations[i].mtbf or 0.0 for i in order]
        stations["mttr"] = [network.stations[i].mttr or 0.0 for i in order]
        stations["lead"] = stations["pool"] = np.cumsum(spare) - spare

        buffers = designs.buffers[:, order].astype(np.int64)
        self._capacity = buffers + spare + 1
        # A column's history is read by its own station and by the next one.
        room = np.pad(self._capacity.max(axis=0), 1)
        reach = np.maximum(room[:-1], room[1:]) + 2
        sizes = np.append(2 ** np.ceil(np.log2(reach)).astype(np.int64), 1)
        self._run = Run(
            history=np.zeros((len(designs), sizes.sum())),
            offset=np.cumsum(sizes) - sizes,
            mask=sizes - 1,
            lag=np.ascontiguousarray(np.pad(buffers + 1, ((0, 0), (1, 1)))),
            pools=np.zeros((len(designs), spare.sum())),
        )
        self._times = np.zeros((2, max(16, _CHUNK_VISITS // len(order)), len(order) + 1))
        self._step = 0
        shape = (len(designs) if detail else 0, len(order))
        self._first_level = np.concatenate([[0], np.cumsum(room[1:-1] + 1)])
        self._levels = np.zeros((shape[0], self._first_level[-1]))
        self._spent = np.zeros((*shape, 4))
        self._seen = np.zeros(shape, dtype=np.int64)
        self._clock = np.zeros(shape)
        self._jobs = 0

    def advance(self, jobs: int) -> Floats:
        rows = np.zeros((len(self._run.lag), 4))
        for hold, work in self._chunks(jobs):
            common = (self._run, self._stations, self._before, self._step, hold)
            if self._detail:
                tallies = _Tallies(
                    self._spent, self._levels, self._first_level, self._seen, self._clock
                )
                _advance_in_detail(*common, work, self._arrival_rate, tallies, rows)
            else:
                _advance(*common, self._arrival_rate > 0, rows)
        self._jobs += jobs
        return rows

    def _chunks(self, jobs: int) -> Iterator[tuple[Floats, Floats]]:
        """Draw the times of the next jobs, a chunk at a time."""
        gap = 1 / self._arrival_rate if self._arrival_rate else 0.0
        for start in range(0, jobs, self._times.shape[1]):
            hold, work = self._times[:, : min(jobs - start, self._times.shape[1])]
            _draw_times(self._shapes, self._stations, gap, self._step, hold, work)
            yield hold, work
            self._step += len(hold)

    def reset(self) -> None:
        self._spent[:] = self._levels[:] = self._jobs = 0

    def totals(self, design: int) -> tuple[Floats, Floats, list[Floats]]:
        levels = np.split(self._levels[design], self._first_level[1:-1])
        levels = [level[: n + 1] for level, n in zip(levels, self._capacity[design], strict=True)]
        if not self._arrival_rate:
            levels[0] = np.arange(len(levels[0])) // (len(levels[0]) - 1) * 1.0
        position = np.argsort(self._order)
        finished = np.full(len(position), float(self._jobs))
        return finished, self._spent[design, position], [levels[p] for p in position]


class _Tallies(NamedTuple):
    """Figures for each design and station, and how far its arrivals and departures are merged."""

    spent: Floats
    levels: Floats
    first_level: Ints
    seen: Ints
    clock: Floats


@kernel
def _draw_times(
    shapes: Shapes, stations: NDArray[np.void], gap: float, first: int, hold: Floats, work: Floats
) -> None:
    """Draw each visit's working time, and the time it holds the machine, repairs included."""
    if gap:
        key = shapes.arrival[stations[0].index].key
        for k in range(len(hold)):
            hold[k, 0] = gap * exponential(substream(key, first + k))[0]
    for i in range(len(stations)):
        station = stations[i]
        key = shapes.service[station.index].key
        for k in range(len(hold)):
            visit = first + k - station.lead
            size, stream = draw(shapes.service, station.index, shapes.samples, substream(key, visit))
            left = size * station.time if visit >= 0 else 0.0
            work[k, i + 1] = total = left
            done, stream = until_failure(left, station.mtbf, stream)
            while done < left:
                left -= done
                repair, stream = exponential(stream)
                total += repair * station.mttr
                done, stream = until_failure(left, station.mtbf, stream)
            hold[k, i + 1] = total


@step
def _earliest(pools: Floats, first: int, size: int, time: float) -> float:
    """Push a time on a heap, and pop the earliest."""
    earliest = pools[first]
    if time <= earliest:
        return time
    node = 0
    while 2 * node + 1 < size:
        child = 2 * node + 1
        if child + 1 < size and pools[first + child + 1] < pools[first + child]:
            child += 1
        if time <= pools[first + child]:
            break
        pools[first + node] = pools[first + child]
        node = child
    pools[first + node] = time
    return float(earliest)


@step
def _visit(
    run: Run,
    stations: NDArray[np.void],
    before: bool,
    design: int,
    k: int,
    column: int,
    arrived: float,
    hold: float,
) -> tuple[float, float, float]:
    """Take step k at one station. Return the departure, and the times starved and blocked."""
    history, station = run.history[design], stations[column - 1]
    freed = history[cell(run, column, k - 1)]
    has_room = history[cell(run, column + 1, k - run.lag[design, column + 1])]
    ready = later(arrived, freed)
    if before:
        left = later(ready, has_room) + hold
        blocked = later(ready, has_room) - ready
    else:
        finished = ready + hold
        if station.spare:
            finished = _earliest(run.pools[design], station.pool, station.spare, finished)
        left = later(finished, has_room)
        blocked = left - finished
    history[cell(run, column, k)] = left
    return left, ready - freed, blocked


@kernel
def _advance(
    run: Run,
    stations: NDArray[np.void],
    before: bool,
    first: int,
    hold: Floats,
    fed: bool,
    rows: Floats,
) -> None:
    last = len(stations)
    for design in range(len(rows)):
        history = run.history[design]
        left = start = history[cell(run, last, first - 1)]
        for t in range(len(hold)):
            left = admit(run, history, run.lag[design], first + t, hold[t, 0])[0] if fed else 0.0
            for i in range(1, last + 1):
                left = _visit(run, stations, before, design, first + t, i, left, hold[t, i])[0]
        rows[design, TIME] += left - start


@kernel
def _advance_in_detail(
    run: Run,
    stations: NDArray[np.void],
    before: bool,
    first: int,
    hold: Floats,
    work: Floats,
    arrival_rate: float,
    tallies: _Tallies,
    rows: Floats,
) -> None:
    last = len(stations)
    # Jobs that the steps do not see: those in the heaps, and those on a never-starved machine.
    unseen = stations[last - 1].lead + stations[last - 1].spare + (0 if arrival_rate else 1)
    for design in range(len(rows)):
        history, spent, row = run.history[design], tallies.spent[design], rows[design]
        left = start = history[cell(run, last, first - 1)]
        for t in range(len(hold)):
            k = first + t
            left = 0.0
            if arrival_rate:
                left, full = admit(run, history, run.lag[design], k, hold[t, 0])
                row[LOST] += arrival_rate * full
                row[OFFERED] += arrival_rate * (full + hold[t, 0])
            for i in range(1, last + 1):
                arrived = left
                left, starved, blocked = _visit(run, stations, before, design, k, i, left, hold[t, i])
                spent[i - 1, BUSY] += work[t, i]
                spent[i - 1, DOWN] += hold[t, i] - work[t, i]
                spent[i - 1, STARVED] += starved
                spent[i - 1, BLOCKED] += blocked
                if arrival_rate or i > 1:
                    row[AREA] += left - arrived
                    _count_levels(run, tallies, design, i, k, stations[i - 1].spare)
        row[TIME] += left - start
        row[AREA] += unseen * (left - start)


@step
def _count_levels(run: Run, tallies: _Tallies, design: int, column: int, k: int, spare: int) -> None:
    """Count the time with each number of jobs, up to the arrival that step k's departure matches.

    Every departure before that arrival is known by now.
    """
    history, levels, i = run.history[design], tallies.levels[design], column - 1
    arrival = history[cell(run, column - 1, k - spare)]
    seen, clock = tallies.seen[design, i], tallies.clock[design, i]
    level = tallies.first_level[i] + k - seen
    while seen < k and history[cell(run, column, seen)] <= arrival:
        departure = history[cell(run, column, seen)]
        levels[level] += departure - clock
        seen, clock, level = seen + 1, departure, level - 1
    levels[level] += arrival - clock
    tallies.seen[design, i], tallies.clock[design, i] = seen, arrival
