"""The plain ways of doing what bufopt does, against which its speed is measured."""

import json
import sys
import time

import numba
import numpy as np
import scipy.sparse

import bufopt
from bufeval import registry
from bufeval.exact.generator import Chain, Indices
from bufeval.exact.iteration import RESIDUAL
from bufeval.kernels.queues import diffusion_queue, markov_queue, third_moment
from bufeval.protocol import Designs, Floats, Ints, Settings
from experiments.common import library


def _recursion(times: Floats, buffers: Ints) -> float:
    """Return a never-starved line's throughput, for times by job and station."""
    jobs, size = times.shape
    mask = 255  # Departures are kept in a ring, which stays in the cache.
    left = np.zeros((mask + 1, size + 1))
    for k in range(jobs):
        clock = 0.0
        for i in range(size):
            clock = max(clock, left[(k - 1) & mask, i]) + times[k, i]
            clock = max(clock, left[(k - buffers[i] - 1) & mask, i + 1])
            left[k & mask, i] = clock
    return float(jobs / clock)


def _sweep(first: Indices, source: Indices, rate: Floats, outflow: Floats, p: Floats) -> float:
    """Return the summed change of the flows, as a share of all flow."""
    change = total = 0.0
    for s in range(len(p)):
        inflow = 0.0
        for edge in range(first[s], first[s + 1]):
            inflow += rate[edge] * p[source[edge]]
        change += abs(inflow - p[s] * outflow[s])
        total += inflow
        p[s] = inflow / outflow[s]
    return change / total


bare_loop, _compiled_sweep = numba.njit(_recursion), numba.njit(_sweep)


def gauss_seidel(chain: Chain) -> Floats:
    """Sweep in compiled code until the residual is one that `exact` would accept."""
    size = len(chain.keys)
    edges = (chain.rate, chain.target, chain.first[: size + 1])
    rates = scipy.sparse.csr_array(edges, shape=(size, size))
    outflow: Floats = np.asarray(rates.sum(axis=1))
    into, p = rates.tocsc(), np.ones(size)
    while _compiled_sweep(into.indptr, into.indices, into.data, outflow, p) > RESIDUAL:
        pass
    return np.asarray(p / p.sum())


def formula(method: str, arrival: float, rates: list[float], buffers: list[float]) -> float:
    """Return an open exponential line's throughput by a one-pass method, on Python floats."""
    delay = variance = full = room = 0.0
    for rate, buffer in zip(reversed(rates), reversed(buffers), strict=True):
        if method == "keramati-lommel":
            full, room, _ = markov_queue(arrival * (1 + full) / rate, 1, buffer + 1)
            continue
        mean = 1 / rate + delay
        scv = (rate**-2 + variance) / mean**2
        full, room, _ = diffusion_queue(arrival * mean, 1.0, scv, buffer + 1, method != "quick")
        residual = mean * (1 + scv) / 2
        delay = full * residual
        variance = full**2 * (mean**2 * third_moment(scv) / 3 - residual**2)
    return arrival * room


def textbook(arrival: float, rates: list[float], buffers: list[float]) -> float:
    """The least that `keramati-lommel` needs here: single servers, and no wip."""
    full = 0.0
    for rate, buffer in zip(reversed(rates), reversed(buffers), strict=True):
        load = arrival * (1 + full) / rate
        top = load ** (buffer + 1)
        full = (1 - load) * top / (1 - load * top) if load != 1 else 1 / (buffer + 2)
    return arrival * (1 - full)


def random_designs(network: bufopt.Network, count: int) -> Designs:
    """Return seeded allocations. A longer list begins with a shorter one."""
    buffers = np.random.default_rng(0).integers(1, 20, (count, len(network.stations)))
    buffers[:, list(network.topology.never_starved)] = 0
    return Designs.of(network, buffers)


if __name__ == "__main__":
    # With numba switched off, this times an iterative oracle's own source in the interpreter.
    line = library("open-5").network
    score, designs = registry.build(sys.argv[1], Settings()).prepare(line), random_designs(line, 20)
    started = time.process_time()
    values = score(designs).throughput.tolist()
    print(json.dumps([(time.process_time() - started) / len(designs), values]))
