"""An open line in LINE's Markov chain solver."""

import contextlib
import io
import warnings

import line_solver as line

import bufopt


def solve(network: bufopt.Network) -> float:
    """The first station drops arrivals, the others block, and the cutoff admits every state."""
    model = line.Network("line")
    source = line.Source(model, "in")
    queues = [line.Queue(model, s.name, line.SchedStrategy.FCFS) for s in network.stations]
    sink, jobs = line.Sink(model, "out"), line.OpenClass(model, "jobs")
    source.set_arrival(jobs, line.Exp(network.stations[0].arrival_rate))
    for queue, station in zip(queues, network.stations, strict=True):
        queue.set_service(jobs, line.Exp(station.rate))
        queue.set_capacity(int(station.capacity))
        rule = line.DropStrategy.DROP if queue is queues[0] else line.DropStrategy.BAS
        queue.set_drop_rule(jobs, rule)
    model.link(line.Network.serial_routing([source, *queues, sink]))
    cutoff = int(sum(station.capacity for station in network.stations))
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        table = line.SolverCTMC(model, cutoff=cutoff).avg_table()
    return float(list(table["Tput"])[-1])
