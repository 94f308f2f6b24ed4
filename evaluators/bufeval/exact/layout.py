"""Lays out the states of a network's chain."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bufeval.exact.phases import arrival_phases, service_phases
from bufeval.kernels.routing import Routes
from bufeval.kernels.states import CELL, FIELD, STATION, Layout
from bufeval.model.network import Network
from bufeval.model.station import Station
from bufeval.model.topology import reachable
from bufeval.protocol import Ints

_Cell = tuple[int, int, bool, int, float, float, float]


def layout_of(network: Network, routes: Routes, capacity: Sequence[int]) -> Layout:
    """Return the layout, given a finite capacity for every station."""
    before = network.blocking == "before-service"
    stations = []
    cells: list[_Cell] = []
    clocks: list[tuple[float, float]] = []
    clock_ends = []
    for i, station in enumerate(network.stations):
        first = len(cells)
        lanes = range(routes.first[i], routes.first[i + 1]) if before else range(-1, 0)
        for route in lanes:
            cells += _cells(station, i, route, len(cells))
        never_starved = i in network.topology.never_starved
        per_route = (len(cells) - first) // len(lanes)
        stations.append((station.servers, never_starved, first, len(cells), per_route, len(clocks)))
        phases = arrival_phases(station) or []
        clocks += phases
        clock_ends.append(len(phases) - 1)

    route_slot, route_code = np.zeros((2, len(routes.source)), dtype=np.int64)
    members: list[int] = []
    slot_routes: list[int] = []
    slot_ends: list[int] = []
    for group in [] if before else _groups(routes, len(capacity)):
        route_slot[group] = len(slot_routes)
        route_code[group] = np.arange(1, len(group) + 1)
        length = sum(network.stations[i].servers for i in set(routes.source[group]))
        slot_routes += [len(members)] * length
        slot_ends += [len(group)] * length
        members += group

    ends = [*capacity, *clock_ends, *(network.stations[cell[0]].servers for cell in cells)]
    # Sorting states with the largest station first gives the generator its narrowest band.
    leading = sorted(range(len(capacity)), key=lambda i: -capacity[i])
    fields = _bit_fields(ends + slot_ends, leading)
    return Layout(
        stations=np.array(stations, dtype=STATION),
        capacity=np.array(capacity, dtype=np.int64),
        cells=np.array(cells, dtype=CELL),
        clocks=np.array(clocks, dtype=np.float64),
        fields=fields[: len(ends)],
        slots=fields[len(ends) :],
        slot_routes=np.array(slot_routes, dtype=np.int64),
        members=np.array(members, dtype=np.int64),
        route_slot=route_slot,
        route_code=route_code,
        before_service=before,
    )


def first_state(network: Network, layout: Layout) -> Ints:
    """Return a state to explore from: empty, or with a closed network's jobs placed in order."""
    size = len(network.stations)
    state = np.zeros(len(layout.fields), dtype=np.int64)
    left = network.population or 0
    for i, station in enumerate(network.stations):
        placed = min(left, int(layout.capacity[i]))
        left -= placed
        state[i] = station.servers if i in network.topology.never_starved else placed
        state[2 * size + layout.stations[i]["first_cell"]] = min(state[i], station.servers)
    return state


def _cells(station: Station, i: int, route: int, first: int) -> list[_Cell]:
    phases = service_phases(station) or []
    count = len(phases)
    failure = 1 / station.mtbf if station.mtbf else 0.0
    cells = [(i, route, False, first + count + p, failure, *phases[p]) for p in range(count)]
    if station.mttr:
        cells += [(i, route, True, first + p, 1 / station.mttr, 0.0, 0.0) for p in range(count)]
    return cells


def _groups(routes: Routes, size: int) -> list[list[int]]:
    """Group the routes that compete, directly or not, for the same stations."""
    targets = [t.tolist() for t in np.split(routes.target, routes.first_target[1:-1])]
    linked: list[list[int]] = [[] for _ in range(size)]
    for stations in targets:
        for j in stations:
            linked[j] += stations
    groups: dict[int, list[int]] = {}
    for route, stations in enumerate(targets):
        if stations:
            groups.setdefault(min(reachable(stations, linked)), []).append(route)
    return list(groups.values())


def _bit_fields(largest: Sequence[int], leading: Sequence[int]) -> NDArray[np.void]:
    """Give each value bits in a row of 63-bit words, the leading values most significant."""
    fields = np.zeros(len(largest), dtype=FIELD)
    word, free = 0, 63
    for f in [*leading, *range(len(leading), len(largest))]:
        bits = int(largest[f]).bit_length()
        if bits > free:
            word, free = word + 1, 63
        free -= bits
        fields[f] = (word, free, (1 << bits) - 1)
    return fields
