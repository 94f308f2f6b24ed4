"""Throughputs that no design can exceed."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bufeval.errors import BufoptError
from bufeval.model.network import Network
from bufeval.protocol import Designs, Floats, Ints
from bufopt._design.ledger import Ledger
from bufopt._design.space import Space

# Nominal seconds to make a stretch of a line into a network of its own.
_BUILDING = 1.2e-3


class Capacity:
    """The most that can flow through a network, whatever its buffers."""

    def __init__(self, network: Network) -> None:
        self._network, topology = network, network.topology
        self._availability = np.array([station.availability for station in network.stations])
        steers = any(s.split == "any-free" and len(s.next) > 1 for s in network.stations)
        sources = topology.sources or (0,)
        self.visits = None if steers or len(sources) > 1 else topology.visits[sources[0]]
        """The visits to each station for one finished job, where no design can change them."""
        self.arrivals = sum(station.arrival_rate for station in network.stations)
        if not self.arrivals or topology.never_starved:
            self.arrivals = math.inf

    def by_station(self, designs: Designs) -> Floats:
        """Return what each station of each design makes if never starved or blocked."""
        return np.asarray(designs.rates * designs.servers * self._availability)

    def quick(self, designs: Designs) -> Floats:
        """Return a ceiling for each design, which is the least one if `visits` is known."""
        limits = self.by_station(designs)
        if self.visits is not None:
            return np.asarray(np.minimum((limits / self.visits).min(axis=1), self.arrivals))
        if self._network.population:
            return limits[:, 0]
        leaving = np.flatnonzero(self._network.topology.exits)
        return np.asarray(np.minimum(limits[:, leaving].sum(axis=1), self.arrivals))

    def ceiling(self, design: Designs) -> float:
        """Return the least ceiling for one design, by a linear programme if need be."""
        if self.visits is not None:
            return float(self.quick(design)[0])
        from scipy.optimize import linprog

        network, topology, size = self._network, self._network.topology, len(self._availability)
        arcs = [
            (i, j, p)
            for i in range(size)
            for j, p in zip(topology.successors[i], topology.shares[i], strict=True)
        ]
        # Unknowns: the flow through each station, into it from outside, and along each arc.
        balance = np.zeros((2 * size + len(arcs), 2 * size + len(arcs)))
        exits = np.array(topology.exits)
        balance[:size, : 2 * size] = np.hstack([-np.eye(size), np.eye(size)])
        balance[size : 2 * size, :size] = np.diag(exits - 1)
        for a, (i, j, share) in enumerate(arcs, start=2 * size):
            balance[j, a] = balance[size + i, a] = 1
            if network.stations[i].split == "random":
                balance[a, a], balance[a, i] = 1, -share
        outside = [
            math.inf if i in topology.never_starved else s.arrival_rate
            for i, s in enumerate(network.stations)
        ]
        upper = np.concatenate([self.by_station(design)[0], outside, np.full(len(arcs), math.inf)])
        scale = upper[np.isfinite(upper)].max()
        worth = np.zeros(len(upper))
        worth[:size] = np.eye(size)[0] if network.population else exits
        bounds = [(0.0, float(limit)) for limit in upper / scale]
        solved = linprog(-worth, A_eq=balance, b_eq=0 * worth, bounds=bounds)
        return -float(solved.fun or 0) * scale if solved.success else float(self.quick(design)[0])


def fastest(space: Space) -> Ints:
    """Return the corner of a space that has most of everything. It may exceed the totals."""
    corner = space.high.copy()
    for group in space.groups:
        if group.kind == "time":
            corner[group.columns] = space.low[group.columns]
    return corner


class Window(NamedTuple):
    """Neighbouring stations of a line, and the variables that belong to them."""

    stations: tuple[int, ...]
    columns: Ints


class SubLines:
    """A line is no faster than any stretch of it taken alone. There are none if not monotone."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, encoding = ledger, ledger.encoding
        network = encoding.network
        line = network.topology.line if encoding.monotone else None
        self.windows: list[Window] = []
        """Shortest first. The last is the whole line."""
        # On a simulated path a stretch would see other random numbers than the whole line.
        whole_only = ledger.evaluator.kind == "simulated"
        for length in range(1, len(line or ()) + 1):
            assert line is not None
            for first in range(len(line) - length + 1):
                stations = line[first : first + length]
                inner = stations[first > 0 or not network.topology.fed :]
                columns = np.isin(encoding.stations, stations)
                columns &= (encoding.kinds != "buffer") | np.isin(encoding.stations, inner)
                finite = not any(network.stations[i].unlimited for i in inner)
                short = length <= 4 and finite and len(inner) > 0 and not whole_only
                if length == len(line) or short:
                    self.windows.append(Window(stations, np.flatnonzero(columns)))
        self._known: dict[tuple[tuple[int, ...], bytes], float] = {}

    def known(self, window: Window, point: Ints) -> float | None:
        """Return `limit` if it has been worked out."""
        if window is self.windows[-1] and self._ledger.knows(point):
            return float(np.nan_to_num(self._ledger.figures(point).throughput[0], nan=math.inf))
        return self._known.get((window.stations, point[window.columns].tobytes()))

    def limit(self, window: Window, point: Ints, most_seconds: float = math.inf) -> float | None:
        """Return a window's throughput at a point, or None if that would take too long."""
        if (known := self.known(window, point)) is not None:
            return known
        ledger = self._ledger
        if window is self.windows[-1] and ledger.encoding.space.contains(point)[0]:
            ledger.figures(point)
            return self.known(window, point)
        if most_seconds < _BUILDING:
            return None
        try:
            part = self._part(window, point)
            seconds = ledger.evaluator.cost(part) + _BUILDING
            if seconds > most_seconds or math.isinf(seconds):
                return None
            ledger.charge(seconds, 1)
            value = float(ledger.evaluator.prepare(part)(Designs.of(part)).throughput[0])
        except BufoptError:
            value = math.inf
        value = value if value > 0 else math.inf
        self._known[window.stations, point[window.columns].tobytes()] = value
        return value

    def _part(self, window: Window, point: Ints) -> Network:
        network = self._ledger.encoding.designs(point).network(self._ledger.encoding.network, 0)
        if window is self.windows[-1]:
            return network
        stations = [network.stations[i] for i in window.stations]
        stations[-1] = replace(stations[-1], next=())
        if not stations[0].arrival_rate:
            stations[0] = replace(stations[0], buffer=0)
        return replace(network, stations=tuple(stations))
