"""Closed forms for single queues, safe at a load of exactly 1 and for huge buffers."""

import math

from bufeval.jit import step


@step
def _decay(z: float) -> tuple[float, float, float]:
    """Describe exp(z u) on (0, 1) for z <= 0: its last value, its mean, and its centre of mass."""
    if z > -0.1:
        fall = math.expm1(z)
        last = 1 + fall
    else:
        last = math.exp(z)
        fall = last - 1
    return last, fall / z if z else 1.0, 0.5 + z / 12 if z > -1e-3 else last / fall - 1 / z


@step
def geometric(log_ratio: float, terms: float) -> tuple[float, float]:
    """Return the finite sum of ratio^n for n below `terms`, and the mean n. Needs ratio <= 1."""
    _, whole, whole_centre = _decay(terms * log_ratio)
    _, one, one_centre = _decay(log_ratio)
    return terms * whole / one, terms * whole_centre - one_centre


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
    places, rho = capacity - servers, load / servers
    if load <= 0.0:
        return 0.0, 1.0, 0.0
    if places == math.inf and rho >= 1.0:
        return 0.0, 1.0, math.inf
    # Weights are relative to that of all states with an idle server.
    edge = rho * erlang_loss(load, servers - 1)
    if places == math.inf:
        return 0.0, 1.0, load + edge / (1 - rho + edge) * rho / (1 - rho)
    log_ratio = -abs(math.log(rho))
    total, mean = geometric(log_ratio, places + 1)
    far = math.exp(places * log_ratio)
    if rho <= 1.0:
        idle, full, room = 1.0, edge * far, edge * (total - far)
    else:
        idle, full, mean = far, edge, places - mean
        room = edge * geometric(log_ratio, places)[0] / rho
    scale = idle + room + full
    room = (idle + room) / scale
    return full / scale, room, load * room + mean * edge * total / scale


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
        if rho >= 1.0:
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
