"""Describes each station of a line as the one machine that a building block can hold."""

import math
from typing import NamedTuple

import numpy as np

from bufeval.jit import kernel
from bufeval.kernels.block import DOWN, MODES, SCV, TIME, WIDTH
from bufeval.kernels.links import Fit, Line
from bufeval.model.network import Network
from bufeval.protocol import Designs, Floats

# Stands for an infinite buffer, which is unstable if it is found to be half full.
ENDLESS = 1e9


class _Constants(NamedTuple):
    scv: Floats
    mttr: Floats
    down: Floats
    """Repair time per unit of work."""


class Machines:
    """A line's stations in order, led by the stream of outside arrivals if there is one."""

    def __init__(self, network: Network, fit: Fit) -> None:
        self.order = np.array(network.topology.line)
        stations = [network.stations[i] for i in self.order]
        self.arrival_rate = stations[0].arrival_rate
        self.fed = int(self.arrival_rate > 0)
        self._fit = fit
        rows = [(s.scv, s.mttr or 0.0, 1 / s.availability - 1) for s in stations]
        rows = [(stations[0].arrival_scv, 0.0, 0.0)] * self.fed + rows
        self._constants = _Constants(*np.array(rows, dtype=np.float64).T.copy())

    def lines(self, designs: Designs) -> Line:
        """Return a batch of lines. Each has its own unit of time, given by `scale`."""
        count, size = len(designs), len(self.order) + self.fed
        times, servers = np.zeros((2, count, size))
        times[:, self.fed :] = 1 / designs.rates[:, self.order]
        servers[:, self.fed :] = designs.servers[:, self.order]
        if self.fed:
            times[:, 0] = 1 / self.arrival_rate
        buffers = np.minimum(designs.buffers[:, self.order[1 - self.fed :]], ENDLESS)
        lines = Line(
            own=np.zeros((count, size, WIDTH)),
            servers=servers,
            buffers=np.ascontiguousarray(buffers),
            repair=np.ones((count, MODES)),
            scale=(times / np.maximum(servers, 1)).max(axis=1),
        )
        _describe(times, self._constants, self._fit, lines)
        return lines


@kernel
def _describe(times: Floats, constants: _Constants, fit: Fit, lines: Line) -> None:
    """Merge parallel machines, and share each repair time between the two nearest modes.

    The shares keep the mean and the variance of the down time. When one of several machines
    fails the others work on, so only part of that down time counts as a stop.
    """
    for d in range(len(times)):
        shortest, longest = math.inf, 0.0
        for i in range(times.shape[1]):
            if constants.down[i]:
                mttr = constants.mttr[i] / lines.servers[d, i] ** fit.parallel_repair
                shortest, longest = min(shortest, mttr), max(longest, mttr)
        modes, ratio = 1, 1.0
        if longest > shortest * (1 + 1e-6):
            modes = min(MODES, 2 + int(math.log(longest / shortest) / math.log(4)))
            ratio = (longest / shortest) ** (1 / (modes - 1))
        for mode in range(modes if longest else 0):
            lines.repair[d, mode] = lines.scale[d] * ratio**mode / longest
        for i in range(times.shape[1]):
            own, servers = lines.own[d, i], max(lines.servers[d, i], 1.0)
            time = times[d, i] / servers / lines.scale[d]
            stopped = time * constants.down[i] / servers
            own[TIME], own[SCV] = time * (1 + constants.down[i]) - stopped, constants.scv[i]
            if modes == 1 or not stopped:
                own[DOWN] = stopped
                continue
            mttr = constants.mttr[i] / servers**fit.parallel_repair
            mode = min(modes - 2, int(math.log(longest / mttr) / math.log(ratio)))
            share = (mttr * ratio ** (mode + 1) / longest - 1) / (ratio - 1)
            own[DOWN + mode] = stopped * min(max(share, 0.0), 1.0)
            own[DOWN + mode + 1] = stopped - own[DOWN + mode]
