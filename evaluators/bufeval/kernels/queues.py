"""Closed forms for single queues, safe at a load of exactly 1 and for huge buffers."""

import math

from bufeval.jit import step
from bufeval.kernels.elementary import exp_and_expm1, log

ONE = 1 - 1e-12
"""A load or an scv from here up counts as 1, so that rounding never picks the formula."""


@step
def _decay(z: float) -> tuple[float, float, float]:
    """Describe exp(z u) on (0, 1) for z <= 0: its last value, its mean, and its centre of mass."""
    last, fall = exp_and_expm1(z)
    return last, fall / z if z else 1.0, 0.5 + z / 12 if z > -1e-3 else last / fall - 1 / z


@step
def geometric(log_ratio: float, terms: float) -> tuple[float, float, float]:
    """For a ratio <= 1, return ratio^terms, the sum of ratio^n for n below that, and the mean n."""
    last, whole, whole_centre = _decay(terms * log_ratio)
    _, one, one_centre = _decay(log_ratio)
    return last, terms * whole / one, terms * whole_centre - one_centre


@step
def erlang_loss(load: float, servers: int) -> float:
    """Return Erlang's B: the chance that all servers are busy when nobody can wait."""
    loss = 1.0
    for n in range(1, servers + 1):
        loss = load * loss / (n + load * loss)
    return loss


@step
def markov_queue(load: float, servers: int, capacity: float) -> tuple[float, float, float]:
    """Solve M/M/s/K, where `load` is arrival rate times mean time and K may be fractional.

    Return the chances of being full and of having room, each accurate when small, and the mean
    number of jobs, which is infinite if the queue is unstable.
    """
    return queue_behind(load, servers, erlang_loss(load, servers - 1), capacity)


@step
def queue_behind(
    load: float, servers: int, loss: float, capacity: float
) -> tuple[float, float, float]:
    """Do the part of `markov_queue` that has no loop, given Erlang's B for one server fewer."""
    places, rho = capacity - servers, load / servers
    if load <= 0.0:
        return 0.0, 1.0, 0.0
    # Weights are relative to that of all states with an idle server.
    edge = rho * loss
    if places == math.inf:
        return 0.0, 1.0, load + edge / (1 - rho + edge) * rho / (1 - rho) if rho < ONE else math.inf
    far, nearer, mean = geometric(-abs(log(rho)), places)
    if rho <= 1.0:
        idle, full, room, queued = 1.0, edge * far, edge * nearer, nearer * mean + far * places
    else:
        idle, full, room, queued = far, edge, edge * nearer / rho, nearer * (places - mean)
    scale = idle + room + full
    room = (idle + room) / scale
    return full / scale, room, load * room + edge * queued / scale


@step
def third_moment(scv: float) -> float:
    """Return E[X^3] at mean 1: Marie's two-phase Coxian, or a gamma where that cannot fit."""
    return 1.5 + 1.5 * scv + 3 * scv**2 if scv >= 0.5 else (1 + scv) * (1 + 2 * scv)


@step
def diffusion_queue(
    rho: float, arrival_scv: float, scv: float, capacity: float, gelenbe: bool
) -> tuple[float, float, float]:
    """Approximate GI/G/1/K by Yao and Buzacott or by Gelenbe (Yannopoulos 1993, appendix C).

    Returns the same three figures as `markov_queue`. The printed formulas are rearranged as
    three weights: empty, full, and a density exp(gamma x) between them.
    """
    if rho <= 0.0:
        return 0.0, 1.0, 0.0
    spread = max(rho * arrival_scv + scv, 1e-9)
    gamma, width = 2 * (rho - 1) / spread, capacity - 1
    empty = 2.0 if gelenbe else arrival_scv + 1
    full = rho * (2.0 if gelenbe else scv + 1)
    if capacity == math.inf:
        if rho >= ONE:
            return 0.0, 1.0, math.inf
        inner = 2 * rho / (1 - rho)
        return 0.0, 1.0, inner * (0.5 - 1 / gamma) / (empty + inner)
    last, mean, centre = _decay(-abs(gamma * width))
    inner = 4 * rho * width / spread * mean
    if gamma > 0:
        empty, centre = empty * last, 1 - centre
    else:
        full *= last
    total = empty + inner + full
    jobs = inner * (0.5 + width * centre) + full * capacity
    return full / total, (empty + inner) / total, jobs / total
