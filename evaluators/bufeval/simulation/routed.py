"""Sets up the event loop for each design, and reads its tallies."""

import numpy as np

from bufeval.errors import InputError, NotConvergedError
from bufeval.kernels.draws import shapes_of
from bufeval.kernels.floor import CLOCK, SLOT, STATION, Floor
from bufeval.kernels.routing import routes_of
from bufeval.kernels.rows import STARVED
from bufeval.model.network import Network
from bufeval.protocol import Designs, Floats, Ints
from bufeval.simulation import events

# An infinite buffer that holds this many jobs is taken to be unstable.
_OVERFLOW = 1 << 20
# Returning to Python now and then lets Ctrl-C through.
_EVENTS_PER_CALL = 1 << 21
_EVENTS_WITHOUT_OUTPUT = 100_000_000


class EventEngine:
    """Runs any designs. One that has no steady state gives rows of NaN."""

    def __init__(self, network: Network, designs: Designs, seed: tuple[int, ...]) -> None:
        self._routes = routes_of(network)
        self._shapes = shapes_of(network, seed)
        self._runs: dict[int, tuple[Floor, Ints]] = {}
        self._count = len(designs)
        for row in range(len(designs)):
            try:
                design = designs.network(network, row)
            except InputError:
                continue
            floor = _floor(design)
            self._runs[row] = floor, _first_load(design, floor.capacity)

    def advance(self, jobs: int) -> Floats:
        rows = np.full((self._count, 4), np.nan)
        for row, (floor, load) in self._runs.items():
            clock = floor.clock[0]
            self._finish(floor, load, jobs)
            if clock["overflow"]:
                continue
            rows[row] = clock["origin"], clock["area"], clock["offered"], clock["lost"]
            if clock["pauses"]:
                rows[row, 2:] = self._poisson_loss(floor, clock["origin"])
            clock["origin"] = clock["area"] = clock["offered"] = clock["lost"] = 0
            clock["finished"] -= jobs
        return rows

    def _finish(self, floor: Floor, load: Ints, jobs: int) -> None:
        clock, idle = floor.clock[0], 0
        while (before := clock["finished"]) < jobs and not clock["overflow"]:
            events.run(floor, self._routes, self._shapes, load, jobs, _EVENTS_PER_CALL)
            idle = idle + _EVENTS_PER_CALL if clock["finished"] == before else 0
            if idle > _EVENTS_WITHOUT_OUTPUT:
                raise NotConvergedError(
                    f"simulation gave up: no job finished in {_EVENTS_WITHOUT_OUTPUT:,} events. "
                    "Jobs hardly ever leave, or the rates are too far apart to simulate."
                )

    @staticmethod
    def _poisson_loss(floor: Floor, elapsed: float) -> tuple[float, float]:
        """Poisson arrivals are lost for the share of time that their station is full."""
        i = int(floor.stations["gap"].argmax())
        station, clock = floor.stations[i], floor.clock[0]
        full = floor.levels[station["first_level"] + floor.capacity[i]]
        lost, clock["full"] = full - clock["full"], full
        return elapsed / station["gap"], lost / station["gap"]

    def reset(self) -> None:
        for floor, _ in self._runs.values():
            floor.spent[:] = floor.levels[:] = 0
            floor.stations["finished"] = floor.clock["full"] = 0

    def totals(self, design: int) -> tuple[Floats, Floats, list[Floats]]:
        floor, _ = self._runs[design]
        levels = np.split(floor.levels, floor.stations["first_level"][1:])
        for i in np.flatnonzero(floor.stations["unlimited"]):
            # It cannot have held more than it has now and has finished, which spares a long scan.
            most = floor.jobs[i] + floor.stations["finished"][i] + floor.stations["servers"][i]
            used = np.flatnonzero(levels[i][: most + 1] > 0)
            levels[i] = levels[i][: used.max(initial=0) + 1]
        return floor.stations["finished"].astype(np.float64), floor.spent, levels


def _floor(network: Network) -> Floor:
    topology, size = network.topology, len(network.stations)
    stations = np.zeros(size, dtype=STATION)
    for column in ("time", "servers", "unlimited"):
        stations[column] = [getattr(station, column) for station in network.stations]
    stations["mtbf"] = [s.mtbf or 0.0 for s in network.stations]
    stations["mttr"] = [s.mttr or 0.0 for s in network.stations]
    stations["gap"] = [1 / s.arrival_rate if s.arrival_rate else 0.0 for s in network.stations]
    stations["never_starved"][list(topology.never_starved)] = 1
    stations["counted"][0] = topology.closed
    stations["end_feeder"] = np.cumsum([len(before) for before in topology.predecessors])
    stations["first_feeder"][1:] = stations["end_feeder"][:-1]
    unlimited = network.population + 1 if network.population else _OVERFLOW
    capacity = np.array([unlimited if s.unlimited else s.capacity for s in network.stations])
    capacity = capacity.astype(np.int64)
    stations["first_level"] = np.cumsum(capacity + 1) - capacity - 1

    order = list(topology.downstream_first)
    servers = stations["servers"][order]
    machines = int(servers.sum())
    stations["first_slot"][order] = stations["idle"][order] = np.cumsum(servers) - servers
    stations["arrival_slot"] = -1
    stations["arrival_slot"][list(topology.fed)] = machines + np.arange(len(topology.fed))
    slots = np.zeros(machines + len(topology.fed), dtype=SLOT)
    slots["station"] = [*np.repeat(order, servers), *topology.fed]
    slots["condition"] = STARVED
    slots["next_idle"] = np.arange(len(slots)) + 1
    slots["next_idle"][np.cumsum(servers) - 1] = -1

    leaves = 1 << len(slots).bit_length()
    tree = np.concatenate([np.zeros(leaves, dtype=np.int64), np.arange(leaves)])
    for node in range(leaves - 1, 0, -1):
        tree[node] = tree[2 * node]
    clock = _clock(network, np.concatenate([stations["time"], stations["gap"]]))
    jobs = stations["servers"] * stations["never_starved"]
    places = int((capacity + 1).sum())
    return Floor(
        clock=clock,
        stations=stations,
        slots=slots,
        jobs=jobs,
        capacity=capacity,
        feeders=np.array([i for before in topology.predecessors for i in before], dtype=np.int64),
        due=np.full(leaves, np.inf),
        tree=tree,
        queue=np.zeros(places if clock["by_job"][0] else 0, dtype=np.uint64),
        lists=np.zeros((4, machines + 2), dtype=np.int64),
        spent=np.zeros((size, 4)),
        levels=np.zeros(places),
    )


def _clock(network: Network, times: Floats) -> np.typing.NDArray[np.void]:
    topology = network.topology
    clock = np.zeros(1, dtype=CLOCK)
    clock["instant"] = 1e-9 * times[times > 0].min() + 1e-12 * times.max()
    clock["before_service"] = network.blocking == "before-service"
    clock["has_feedback"] = topology.has_feedback
    # With one source, the k-th visit to a station stays the same job in every design. With
    # several, the streams would drift apart, so there the random numbers travel with the job.
    clock["by_job"] = len(topology.sources) > 1
    clock["pauses"] = topology.sources == topology.fed and [
        network.stations[i].arrival_scv for i in topology.fed
    ] == [1]
    return clock


def _first_load(network: Network, capacity: Ints) -> Ints:
    """Spread a closed network's jobs over its stations, in proportion to their room."""
    population = network.population or 0
    placed = np.cumsum(capacity) * population // capacity.sum()
    return np.asarray(np.diff(placed, prepend=0), dtype=np.int64)
