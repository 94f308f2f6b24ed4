"""The Markov chains of a line's cells, and the iteration that makes them agree.

A cell's state is the number of jobs at each of its queues. With after-service blocking a queue
also counts the finished jobs that wait upstream to enter it, so the state tells which machines
are blocked. Move 0 is an arrival, move m a completion at queue m - 1, and the last move a
departure from the last queue. The first and last rates are those that the neighbouring cells
find, given the queues that they share: (4.1) and (4.2) of Yannopoulos (1993).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bufeval.jit import kernel, step
from bufeval.protocol import Floats, Ints

_SWEEPS = 3


class Queue(NamedTuple):
    """A station as a cell sees it."""

    rate: float
    servers: int
    capacity: int
    top: int
    """The highest count: the capacity, and the machines that can be blocked in front of it."""


class Chains(NamedTuple):
    """All cells, end to end. A cell's states run from start[c] to start[c + 1]."""

    start: Ints
    shape: Ints
    rate: Floats
    """By state and move."""
    frees: Floats
    """By state: 1 where each of the last two moves takes a job from the last queue but one."""
    first: Ints
    source: Ints
    move: Ints
    """The moves into state s are move[k] from source[k], for k from first[s] to first[s + 1]."""
    probability: Floats


def build(queues: Sequence[Queue], width: int, feed: Floats, before: bool) -> Chains:
    """`feed` is the arrival rate for each count of the first queue."""
    cells = [queues[c : c + width] for c in range(len(queues) - width + 1)]
    shape = np.array([[queue.top + 1 for queue in cell] for cell in cells], dtype=np.int64)
    start = np.append(0, shape.prod(axis=1).cumsum())
    parts = [_moves(cell, None if c else feed, before) for c, cell in enumerate(cells)]
    rate, frees, valid = (np.concatenate([part[k] for part in parts]) for k in (1, 2, 3))
    target = np.concatenate([part[0] + offset for part, offset in zip(parts, start, strict=False)])
    source, move = np.nonzero(rate)
    order = np.argsort(target[source, move], kind="stable")
    first = np.append(0, np.bincount(target[source, move], minlength=len(rate)).cumsum())
    rate, frees, weights = (np.asarray(a, dtype=np.float64) for a in (rate, frees, valid))
    return Chains(start, shape, rate, frees, first, source[order], move[order], weights)


def _moves(
    cell: Sequence[Queue], feed: Floats | None, before: bool
) -> tuple[Ints, Floats, Floats, Floats]:
    """Return each move's target and rate, `Chains.frees`, and which states can occur."""
    shape, width = [queue.top + 1 for queue in cell], len(cell)
    jobs = np.indices(shape).reshape(width, -1)
    rate, after = np.zeros((width + 1, jobs.shape[1])), np.repeat(jobs[None], width + 1, axis=0)
    valid = np.ones(jobs.shape[1], dtype=bool)
    rate[0] = (cell[0].rate if feed is None else feed[jobs[0]]) * (jobs[0] < cell[0].top)
    after[0, 0] += 1
    for q, queue in enumerate(cell):
        working, leaves = np.minimum(jobs[q], queue.servers), np.ones(jobs.shape[1], dtype=bool)
        if q + 1 < width:
            leaves = jobs[q + 1] < cell[q + 1].capacity
            working = (
                working * leaves
                if before
                else working - np.maximum(jobs[q + 1] - cell[q + 1].capacity, 0)
            )
            valid &= working >= 0
            after[q + 1, q + 1] += 1
        rate[q + 1] = queue.rate * working
        for upstream in range(q, -1, -1):  # Each departure lets in a job that was blocked.
            after[q + 1, upstream] -= leaves
            leaves = leaves & (jobs[upstream] > cell[upstream].capacity)
    target = np.array([np.ravel_multi_index(tuple(state), shape, mode="clip") for state in after])
    frees = (after[-2:, width - 2] < jobs[width - 2]).astype(np.float64)
    return target.T, np.ascontiguousarray((rate * valid).T), np.ascontiguousarray(frees.T), valid


@step
def _relax(chains: Chains, c: int, old: Floats) -> float:
    """Take symmetric Gauss-Seidel sweeps over one cell. Return how far they moved it."""
    low, high, p = chains.start[c], chains.start[c + 1], chains.probability
    for s in range(low, high):
        old[s - low] = p[s]
    for sweep in range(2 * _SWEEPS):
        for n in range(high - low):
            s = high - 1 - n if sweep % 2 else low + n
            inflow = outflow = 0.0
            for k in range(chains.first[s], chains.first[s + 1]):
                inflow += p[chains.source[k]] * chains.rate[chains.source[k], chains.move[k]]
            for move in range(chains.rate.shape[1]):
                outflow += chains.rate[s, move]
            # The floor keeps conditional probabilities defined in states that hardly occur.
            p[s] = max(inflow / outflow, 1e-200) if outflow else 0.0
    total = change = 0.0
    for s in range(low, high):
        total += p[s]
    for s in range(low, high):
        p[s] /= total
        change += abs(p[s] - old[s - low])
    return change


@step
def _hand_on(chains: Chains, c: int) -> None:
    """Give the next cell its arrival rates."""
    low, p, rate = chains.start[c], chains.probability, chains.rate
    shared, last = (chains.start[c + 1] - low) // chains.shape[c, 0], chains.shape[c + 1, -1]
    for key in range(shared):
        flow = total = 0.0
        for s in range(low + key, chains.start[c + 1], shared):
            flow, total = flow + p[s] * rate[s, 1], total + p[s]
        for s in range(chains.start[c + 1] + key * last, chains.start[c + 1] + (key + 1) * last):
            if rate[s, 0] and total:
                rate[s, 0] = max(flow / total, 1e-100)


@step
def _hand_back(chains: Chains, c: int) -> None:
    """Give the cell before its departure rates."""
    low, p, rate, last = chains.start[c], chains.probability, chains.rate, chains.shape[c, -1]
    shared = (chains.start[c + 1] - low) // last
    for key in range(shared):
        flow = total = 0.0
        for s in range(low + key * last, low + (key + 1) * last):
            flow += p[s] * (rate[s, -2] * chains.frees[s, 0] + rate[s, -1] * chains.frees[s, 1])
            total += p[s]
        for s in range(chains.start[c - 1] + key, low, shared):
            if rate[s, -1] and total:
                rate[s, -1] = max(flow / total, 1e-100)


@kernel
def iterate(chains: Chains, passes: int, tolerance: float, old: Floats) -> float:
    """Pass down the line and back until nothing moves. Return the last pass's largest change."""
    last, change = len(chains.shape) - 1, math.inf
    for _ in range(passes):
        change = 0.0
        for turn in range(max(1, 2 * last)):
            c = min(turn, 2 * last - turn)
            change = max(change, _relax(chains, c, old))
            if c < last:
                _hand_on(chains, c)
            if c:
                _hand_back(chains, c)
        if not change > tolerance:
            break
    return change
