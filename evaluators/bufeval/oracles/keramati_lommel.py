"""Keramati and Lommel's model of blocking in a Jackson network."""

import math
from dataclasses import replace

import numpy as np

from bufeval.evaluation import Evaluation
from bufeval.jit import kernel
from bufeval.kernels.queues import markov_queue
from bufeval.model.network import Network
from bufeval.oracles.base import Solution, StationwiseOracle
from bufeval.oracles.fold import Fold, Graph, Queues
from bufeval.protocol import Floats

_TOLERANCE = 1e-12
_MAX_PASSES = 10_000


class KeramatiLommel(StationwiseOracle):
    """Blocking lengthens the mean time upstream, and the network is then taken as Jackson's."""

    name = "keramati-lommel"
    continuous = servers = feedback = True

    def _solve(self, graph: Graph, queues: Queues, solution: Solution) -> None:
        rank = np.zeros(len(graph.first), dtype=np.int64)
        rank[graph.order] = np.arange(len(graph.order))
        sources = np.repeat(np.arange(len(graph.first) - 1), np.diff(graph.first))
        iterate = bool((rank[graph.target] >= rank[sources]).any())
        _backward_passes(graph, queues, iterate, solution, np.zeros(len(graph.first)))

    def _complete(self, network: Network, fold: Fold, result: Evaluation) -> Evaluation:
        note = "Its wip is that of unlimited queues with no loss, so it can exceed the capacity."
        if result.wip is None:
            note = "There is no wip: the Jackson step needs every station stable with no loss."
        return replace(result, notes=[*result.notes, note])


@kernel
def _backward_passes(
    graph: Graph, queues: Queues, iterate: bool, solution: Solution, full: Floats
) -> None:
    """Equations (1) to (3), with the routing factor of section 4."""
    for d in range(len(queues.mean)):
        full[:] = 0.0
        change = 0.0
        for _ in range(_MAX_PASSES):
            change = 0.0
            for i in graph.order:
                offered, stretch = queues.offered[d, i], 1.0
                for arc in range(graph.first[i], graph.first[i + 1]):
                    j = graph.target[arc]
                    stretch += offered * graph.share[arc] / queues.offered[d, j] * full[j]
                solution.hold[d, i] = hold = queues.mean[d, i] * stretch
                now, room, _wip = markov_queue(
                    offered * hold, queues.servers[d, i], queues.capacity[d, i]
                )
                change = max(change, abs(now - full[i]) if iterate else 0.0)
                full[i], solution.accepted[d, i] = now, room
            if change < _TOLERANCE:
                break
        for i in graph.order:
            load = queues.offered[d, i] * solution.hold[d, i]
            wip = markov_queue(load, queues.servers[d, i], math.inf)[2]
            # Only an infinite queue that outside arrivals overload has no steady state here.
            grows = queues.capacity[d, i] == math.inf and queues.arrival[d, i] > 0
            solution.wip[d, i] = wip if wip < math.inf or grows else math.nan
            if change >= _TOLERANCE:
                solution.accepted[d, i] = math.nan
