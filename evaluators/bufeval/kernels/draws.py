"""Random times for the simulation kernels.

Every visit of a job to a station has a SplitMix64 stream of its own, found from a key and a
count. So the same visit draws the same times in every design, whatever order events come in,
which a shared generator cannot offer. A draw takes a stream's state and returns the next.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bufeval.jit import step
from bufeval.model.network import Network
from bufeval.protocol import Floats

Stream = np.uint64

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIXED, _EXPONENTIAL, _GAMMA, _COXIAN, _LOGNORMAL, _SAMPLES = range(6)

# A distribution with mean 1. For samples, `a` and `b` are their offset and count.
SHAPE = np.dtype([("kind", np.int64), ("a", np.float64), ("b", np.float64), ("key", np.uint64)])


class Shapes(NamedTuple):
    """The shapes of each station's processing times and of its times between arrivals."""

    service: NDArray[np.void]
    arrival: NDArray[np.void]
    samples: Floats


def shapes_of(network: Network, seed: tuple[int, ...]) -> Shapes:
    """Describe a network's random times, and key them from the seed."""
    size = len(network.stations)
    keys = np.random.SeedSequence(seed).generate_state(2 * size, np.uint64)
    service, arrival = np.zeros((2, size), dtype=SHAPE)
    samples: list[float] = []
    for i, station in enumerate(network.stations):
        shape = _shape(station.distribution, station.scv)
        if station.samples:
            shape = (_SAMPLES, len(samples), len(station.samples))
            mean = math.fsum(station.samples) / len(station.samples)
            samples += [time / mean for time in station.samples]
        service[i] = (*shape, keys[2 * i])
        arrival[i] = (*_shape("gamma", station.arrival_scv), keys[2 * i + 1])
    return Shapes(service, arrival, np.array(samples, dtype=np.float64))


def _shape(distribution: str, scv: float) -> tuple[int, float, float]:
    if scv < 1e-24:
        return _FIXED, 0.0, 0.0
    if distribution == "lognormal":
        variance = math.log1p(scv)
        return _LOGNORMAL, -variance / 2, math.sqrt(variance)
    if scv == 1:
        return _EXPONENTIAL, 0.0, 0.0
    if distribution == "coxian":
        return _COXIAN, 0.5 / scv, scv
    return _GAMMA, 1 / scv, scv


@step
def mix(state: Stream) -> Stream:
    """Scramble 64 bits."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@step
def substream(key: Stream, count: int) -> Stream:
    """Return the stream with this number under a key."""
    return mix(key + np.uint64(count) * _GOLDEN)


@step
def uniform(stream: Stream) -> tuple[float, Stream]:
    """Draw from the open interval (0, 1)."""
    stream += _GOLDEN
    return (float(np.int64(mix(stream) >> np.uint64(12))) + 0.5) * 2.0**-52, stream


@step
def exponential(stream: Stream) -> tuple[float, Stream]:
    """Draw an exponential time with mean 1."""
    u, stream = uniform(stream)
    return -math.log(u), stream


@step
def _normal(stream: Stream) -> tuple[float, Stream]:
    """Marsaglia's polar method."""
    while True:
        u, stream = uniform(stream)
        v, stream = uniform(stream)
        radius = (2 * u - 1) ** 2 + (2 * v - 1) ** 2
        if radius < 1.0:
            return (2 * u - 1) * math.sqrt(-2 * math.log(radius) / radius), stream


@step
def _gamma(shape: float, stream: Stream) -> tuple[float, Stream]:
    """Marsaglia and Tsang's method, with their boost for shapes below 1."""
    boost = 1.0
    if shape < 1.0:
        u, stream = uniform(stream)
        boost = u ** (1 / shape)
        shape += 1.0
    d = shape - 1 / 3
    while True:
        x, stream = _normal(stream)
        u, stream = uniform(stream)
        v = (1 + x / math.sqrt(9 * d)) ** 3
        if v > 0 and (u < 1 - 0.0331 * x**4 or math.log(u) < x * x / 2 + d * (1 - v + math.log(v))):
            return boost * d * v, stream


@step
def draw(shapes: NDArray[np.void], i: int, samples: Floats, stream: Stream) -> tuple[float, Stream]:
    """Draw a time with mean 1 from shapes[i]."""
    kind, a, b = shapes[i].kind, shapes[i].a, shapes[i].b
    if kind == _FIXED:
        return 1.0, stream
    if kind == _EXPONENTIAL:
        return exponential(stream)
    if kind == _GAMMA:
        x, stream = _gamma(a, stream)
        return x * b, stream
    if kind == _LOGNORMAL:
        x, stream = _normal(stream)
        return math.exp(a + b * x), stream
    u, stream = uniform(stream)
    if kind == _SAMPLES:
        return samples[int(a) + int(u * b)], stream
    first, stream = exponential(stream)
    second, stream = exponential(stream)
    return first / 2 + (second * b if u < a else 0.0), stream


@step
def until_failure(work: float, mtbf: float, stream: Stream) -> tuple[float, Stream]:
    """Return how much of `work` gets done before the next failure. An mtbf of 0 never fails."""
    if mtbf == 0.0:
        return work, stream
    u, stream = uniform(stream)
    if mtbf * u >= work:  # The time to failure is at least this, so most jobs need no logarithm.
        return work, stream
    return min(work, -mtbf * math.log1p(-u)), stream
