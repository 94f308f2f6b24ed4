"""An open line in SimPy."""

import random
from collections.abc import Iterator
from typing import Any

import simpy

import bufopt


def simulate(network: bufopt.Network, duration: float) -> float:
    """A Store leaves out the job in service, and cannot have no places."""
    env, rng, finished = simpy.Environment(), random.Random(0), 0
    stores = [simpy.Store(env, int(buffer)) for buffer in network.buffers]

    def arrivals() -> Iterator[Any]:
        while True:
            yield env.timeout(rng.expovariate(network.stations[0].arrival_rate))
            if len(stores[0].items) < stores[0].capacity:
                stores[0].put(None)

    def machine(i: int, rate: float) -> Iterator[Any]:
        nonlocal finished
        while True:
            yield stores[i].get()
            yield env.timeout(rng.expovariate(rate))
            if i + 1 < len(stores):
                yield stores[i + 1].put(None)
            else:
                finished += 1

    env.process(arrivals())
    for i, rate in enumerate(network.rates):
        env.process(machine(i, rate))
    env.run(until=duration)
    return finished / duration
