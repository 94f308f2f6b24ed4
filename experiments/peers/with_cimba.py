"""An open line in cimba, and its optimiser."""

# mypy: disable-error-code="misc, untyped-decorator"

from collections.abc import Sequence
from typing import Any

import cimba as cb

import bufopt


class _Station(cb.Model):
    time: cb.Input[float]
    capacity: cb.Param[float]
    jobs: cb.Container
    room: cb.Container
    next_jobs: cb.Ref[cb.Container]
    next_room: cb.Ref[cb.Container]

    @cb.process
    def work(self) -> None:
        while True:
            self.jobs.get(1)
            cb.hold(self.time.next())
            self.next_room.get(1)
            self.next_jobs.put(1)
            self.room.put(1)


class _Line(cb.Model):
    """The last station gets what the others leave of the total capacity."""

    gap: cb.Input[float]
    total: cb.Param[float]
    stations: list[_Station]
    done: cb.Container
    outside: cb.Container
    finished: cb.Output[float]

    @cb.process
    def arrivals(self) -> None:
        left, last = int(self.total), len(self.stations) - 1
        for i in range(last):
            self.stations[i].room.put(int(self.stations[i].capacity))
            left -= int(self.stations[i].capacity)
        if left < 1:
            return
        self.stations[last].room.put(left)
        while True:
            cb.hold(self.gap.next())
            first = self.stations[0]
            if first.room.level() > 0:
                first.room.get(1)
                first.jobs.put(1)

    @cb.on_end
    def count(self) -> None:
        self.finished = self.done.level()


def _model(network: bufopt.Network, capacities: Sequence[Any]) -> _Line:
    line = _Line()
    line.gap = cb.inputs.dist.exponential(mean=1 / network.stations[0].arrival_rate)
    line.total = sum(station.capacity for station in network.stations)
    line.done, line.outside = cb.Container(), cb.Container(initial=10**8)
    line.stations = [_Station() for _ in network.stations]
    jobs, room = line.done, line.outside
    for station, rate, capacity in reversed(
        list(zip(line.stations, network.rates, capacities, strict=True))
    ):
        station.time, station.capacity = cb.inputs.dist.exponential(mean=1 / rate), capacity
        station.next_jobs, station.next_room = jobs, room
        jobs, room = station.jobs, station.room = cb.Container(), cb.Container()
    return line


def simulate(network: bufopt.Network, duration: float) -> float:
    model = _model(network, [station.capacity for station in network.stations])
    results = cb.Experiment(model, window=cb.Window(0, duration)).run(workers=1)
    return float(results[model].finished.values.mean() / duration)


def optimize(network: bufopt.Network, duration: float) -> list[int]:
    """Return the buffers of its best design, with capacities of 2 or more up to the last."""
    choices = [cb.decision(2, 8, step=1) for _ in network.stations[1:]]
    model = _model(network, [*choices, 0])
    study = cb.Optimization(
        model, maximize=lambda results: results[model].finished, window=cb.Window(0, duration)
    )
    best = study.run(workers=1)
    buffers = [round(best[choice]) - 1 for choice in choices]
    return [*buffers, int(sum(network.buffers)) - sum(buffers)]
