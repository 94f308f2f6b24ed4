"""Seeded networks and an independent brute force, shared by the tests."""

import itertools
import math
from pathlib import Path

import numpy as np

import bufopt

ROOT = Path(__file__).parent.parent


def random_network(seed, general=False):
    """A small open, never-starved or closed network, with any routing and blocking rule."""
    rng = np.random.default_rng(seed)
    while True:
        size, closed = int(rng.integers(2, 5)), rng.random() < 0.25
        rows = []
        for i in range(size):
            row = {"rate": rng.uniform(0.5, 2), "scv": 1, "buffer": int(rng.integers(3))}
            row["servers"] = int(rng.choice([1, 1, 2]))
            targets = {(i + 1) % size} if closed or i + 1 < size else set()
            if rng.random() < 0.4:
                targets.add(int(rng.integers(size)))
            shares = rng.dirichlet(np.ones(len(targets)) * 3) if targets else []
            leaving = 1 if closed or (i + 1 < size and rng.random() < 0.6) else 0.5
            row["next"] = {str(j + 1): p * leaving for j, p in zip(targets, shares, strict=True)}
            if not closed and rng.random() < (0.6 if i == 0 else 0.15):
                row["arrival_rate"] = rng.uniform(0.3, 1.2)
            if general and rng.random() < 0.3:
                row |= {"mtbf": rng.uniform(5, 20), "mttr": rng.uniform(0.5, 3)}
            elif general and rng.random() < 0.3:
                row |= [{"scv": 0.5}, {"scv": 2, "distribution": "coxian"}][rng.integers(2)]
            if general and rng.random() < 0.3:
                row["split"] = "any-free"
            rows.append(row)
        document = {
            "station": rows,
            "population": int(rng.integers(1, 6)) if closed else None,
            "blocking": "before-service" if rng.random() < 0.25 else None,
        }
        try:
            bufopt.load(document)
        except bufopt.InputError:
            continue
        return document


def allocations(total, count, at_most=False):
    for combination in itertools.product(range(total + 1), repeat=count):
        if sum(combination) == total or (at_most and sum(combination) < total):
            yield combination


def best_throughput(network):
    """Enumerate the reallocations of a line's places, with no part of the optimiser."""
    fixed = [0] * len(network.topology.never_starved)
    options = allocations(sum(network.buffers), len(network.stations) - len(fixed))
    return max(
        bufopt.evaluate(network.with_buffers([*fixed, *option]), "exact").throughput
        for option in options
    )


def mmck(arrival, rate, servers, capacity):
    """The distribution of M/M/c/K, from its birth and death rates."""
    weights = [
        math.prod(arrival / (rate * min(k, servers)) for k in range(1, n + 1))
        for n in range(capacity + 1)
    ]
    return np.array(weights) / sum(weights)


def without_clock(document):
    if isinstance(document, dict):
        return {k: without_clock(v) for k, v in document.items() if k != "seconds"}
    return [without_clock(v) for v in document] if isinstance(document, list) else document
