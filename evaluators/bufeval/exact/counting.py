"""How many states a chain has, worked out without building it."""

import math
from collections.abc import Sequence

from bufeval.exact.phases import arrival_phases, machine_states
from bufeval.model.network import Network

# Beyond this a count is only ever compared and printed, so it need not be tight.
_VAST = 10**30


def bounds(network: Network, capacity: Sequence[int]) -> tuple[int, int]:
    """Return the least and the most states that the chain can have. They agree on most lines."""
    clocks = math.prod(len(arrival_phases(station) or ()) for station in network.stations)
    line = network.topology.line
    if line and network.blocking == "after-service":
        count = clocks * _line_count(network, capacity, line)
        return count, count
    least = _total(network, capacity, [1] * len(capacity), phases=False)
    if network.blocking == "before-service":
        return least, clocks * _total(network, capacity, [1] * len(capacity), phases=True)
    most = clocks * _total(network, capacity, _waiting_lists(network), phases=True)
    if any(station.split == "any-free" for station in network.stations):
        # The order of blocking across destinations then matters too.
        most *= math.factorial(min(sum(s.servers for s in network.stations if s.next), 30))
    return least, most


def _arrangements(machines: int, states: int) -> int:
    return math.comb(machines + states - 1, machines)


def _line_count(network: Network, capacity: Sequence[int], line: Sequence[int]) -> int:
    """Count backwards: a station can hold blocked jobs only while the next one is full."""
    count, full = 1, 0
    for i in reversed(line):
        servers, states = network.stations[i].servers, machine_states(network.stations[i])
        # Sums of arrangements over 0..m working machines are arrangements with one more state.
        unblocked = _arrangements(servers, states)
        blocked = _arrangements(servers - 1, states + 1)
        at_capacity = unblocked * count + blocked * full
        below = 0
        if i not in network.topology.never_starved:
            with_idle = _arrangements(servers - 1, states + 1) * count
            if servers > 1:
                with_idle += _arrangements(servers - 2, states + 2) * full
            below = with_idle + (capacity[i] - servers) * at_capacity
        count, full = below + at_capacity, at_capacity
    return count


def _waiting_lists(network: Network) -> list[int]:
    """Bound, for each station, the ordered lists of jobs that can be waiting to enter it."""
    lists = []
    for j, before in enumerate(network.topology.predecessors):
        ways = [1]  # by length of list
        for i in before:
            most = 0 if i == j else network.stations[i].servers
            if len(ways) > 1 and len(ways) + most > 200:
                ways = [_VAST]
                break
            longer = [0] * (len(ways) + most)
            for length, count in enumerate(ways):
                for extra in range(most + 1):
                    longer[length + extra] += count * math.comb(length + extra, extra)
            ways = longer
        lists.append(sum(ways))
    return lists


def _total(network: Network, capacity: Sequence[int], lists: Sequence[int], phases: bool) -> int:
    """Count the ways to give each station a number of jobs and a state for its machines."""
    stations = network.stations
    weights = []
    for station in stations:
        states = machine_states(station) if phases else 1
        if phases and network.blocking == "before-service":
            states *= max(1, len(station.next) + bool(station.exit_share))
        weights.append([_arrangements(busy, states) for busy in range(station.servers + 1)])
    if network.population is None:
        return math.prod(
            w[-1]
            if i in network.topology.never_starved
            else sum(w[:-1]) + w[-1] * (capacity[i] - stations[i].servers + lists[i])
            for i, w in enumerate(weights)
        )
    ways = [1] + [0] * network.population  # by number of jobs placed
    for i, w in enumerate(weights):
        ways = _place(ways, w, capacity[i], lists[i])
    return ways[-1]


def _place(ways: list[int], weights: list[int], capacity: int, lists: int) -> list[int]:
    """Convolve with one station, whose weight is constant once every server has a job."""
    servers = len(weights) - 1
    result, window = [], 0
    for total in range(len(ways)):
        if total >= servers:
            window += ways[total - servers]
        full = ways[total - capacity] if total >= capacity else 0
        window -= full
        few = sum(weights[n] * ways[total - n] for n in range(min(servers, capacity, total + 1)))
        result.append(few + weights[-1] * (window + full * lists))
    return result
