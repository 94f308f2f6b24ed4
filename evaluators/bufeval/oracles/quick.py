"""The quick method (Yannopoulos 1993, chapter 5)."""

from dataclasses import replace

import numpy as np

from bufeval.evaluation import Evaluation
from bufeval.jit import kernel
from bufeval.kernels.queues import diffusion_queue, third_moment
from bufeval.model.network import Network
from bufeval.oracles.base import Solution, StationwiseOracle
from bufeval.oracles.branches import branches_of
from bufeval.oracles.fold import Fold, Graph, Queues
from bufeval.protocol import Floats


class Quick(StationwiseOracle):
    """One backward pass, with every station a loss queue that is offered all outside arrivals."""

    name = "quick"
    continuous = variability = any_free = True
    _gelenbe = False

    def _solve(self, graph: Graph, queues: Queues, solution: Solution) -> None:
        _backward_pass(graph, queues, self._gelenbe, solution, np.zeros((2, len(graph.first))))

    def _complete(self, network: Network, fold: Fold, result: Evaluation) -> Evaluation:
        branches = branches_of(network, result.stations)
        notes = result.notes
        if not network.topology.line and any(len(branch.stations) > 2 for branch in branches or ()):
            notes = [*notes, "The method is published for lines, single splits and merges only."]
        return replace(result, branches=branches, notes=notes)


class QuickGelenbe(Quick):
    """The quick method on Gelenbe's single-queue formulas."""

    name = "quick-gelenbe"
    _gelenbe = True


@kernel
def _backward_pass(
    graph: Graph, queues: Queues, gelenbe: bool, solution: Solution, delay: Floats
) -> None:
    """delay[:, j] is what station j adds to the mean and the variance of a job it blocks.

    These are P E[Y] and P^2 VR of section 5.3.2, for the residual time Y.
    """
    for d in range(len(queues.mean)):
        inner_scv = 1.0
        for i in graph.order:
            if queues.arrival[d, i]:
                inner_scv = max(inner_scv, queues.arrival_scv[d, i])
        for i in graph.order:
            mean = queues.mean[d, i]
            variance = queues.scv[d, i] * mean**2
            for arc in range(graph.first[i], graph.first[i + 1]):
                mean += graph.share[arc] * delay[0, graph.target[arc]]
                variance += graph.share[arc] * delay[1, graph.target[arc]]
            scv, offered = variance / mean**2, queues.offered[d, i]
            outside = queues.arrival[d, i] / offered
            arrival_scv = outside * queues.arrival_scv[d, i] + (1 - outside) * inner_scv
            full, room, wip = diffusion_queue(
                offered * mean, arrival_scv, scv, queues.capacity[d, i], gelenbe
            )
            solution.accepted[d, i], solution.wip[d, i], solution.hold[d, i] = room, wip, mean
            residual = mean * (1 + scv) / 2
            delay[0, i] = full * residual
            delay[1, i] = full**2 * (mean**2 * third_moment(scv) / 3 - residual**2)
