"""How far the oracles, the default run and the intervals can be trusted. Takes about an hour.

Every problem comes from `bufopt.generate`. Errors and regrets are in percent of throughput.
"""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import bufopt
from bufeval.protocol import Designs, Floats
from experiments.common import in_parallel, library, print_table, run_parts
from experiments.judging import allocation, throughputs

_Case = tuple[str, int]

_NETWORKS = {"factory-line": 200, "exponential-line": 30, "routed": 20, "wards": 15, "loop": 15}
_POLISHED = {"factory-line": 24, "routed": 2, "wards": 2, "loop": 2}
_INTERVALS = {"factory-line": 200, "routed": 20, "wards": 15, "loop": 15}
_STAYS = {(4, 8, 5, 18, 18, 4, 4, 10, 6): 27.75, (5, 13, 7, 8, 18, 5, 5, 5, 9): 40.86}


def _cases(counts: dict[str, int]) -> list[_Case]:
    return [(family, seed) for family, count in counts.items() for seed in range(count)]


def _spread(values: list[float]) -> list[str]:
    """Return the mean and the worst, leaving out what is not known."""
    known = 100 * np.array(values)[~np.isnan(values)]
    return [f"{known.mean():.2f}", f"{known.max():.2f}"] if len(known) else ["", ""]


def _truth(network: bufopt.Network, buffers: list[list[float]], seconds: float) -> Floats:
    if network.name.startswith("exponential"):
        designs = Designs.of(network, buffers)
        networks = (designs.network(network, n) for n in range(len(designs)))
        return np.array([bufopt.evaluate(one, "exact").throughput for one in networks])
    return throughputs(network, buffers, seconds)


def _predicted(network: bufopt.Network, method: str) -> float:
    try:
        return bufopt.evaluate(network, method, workers=1).throughput
    except bufopt.NotConvergedError:
        return np.nan


def _oracles_on(case: _Case) -> dict[str, tuple[float, float]]:
    """Return each oracle's error on today's design, and the regret of its unpolished pick."""
    problem = bufopt.generate(*case)
    network, is_line = problem.network, case[0].endswith("line")
    names = [m["name"] for m in bufopt.methods(network) if m["applies"] and m["kind"] != "exact"]
    names = [name for name in names if name != "simulation" or not is_line]
    picks = {name: allocation(problem, 2, name, polish=False) for name in names}
    picks["the even spread"] = allocation(problem, 1, search="even", polish=False)
    polished = allocation(problem, 4)
    today, *values = _truth(network, [network.buffers, *picks.values(), polished], 2)
    errors = {n: abs(_predicted(network, n) / today - 1) for n in names if n != "simulation"}
    return {
        name: (errors.get(name, np.nan), 1 - value / max(values))
        for name, value in zip(picks, values, strict=False)
    }


def oracles() -> None:
    cases, found = _cases(_NETWORKS), defaultdict(list)
    for (family, _), results in zip(cases, in_parallel(_oracles_on, cases), strict=True):
        for name, pair in results.items():
            found[family, name].append(pair)
    rows = []
    for (family, name), pairs in sorted(found.items(), key=lambda item: np.mean(item[1], 0)[1]):
        errors, regrets = map(list, zip(*pairs, strict=True))
        failed = 0 if name in ("simulation", "the even spread") else np.isnan(errors).sum()
        rows.append([family, name, len(pairs), failed, *_spread(errors), *_spread(regrets)])
    rows.sort(key=lambda row: list(_NETWORKS).index(str(row[0])))
    header = ["Family", "Oracle", "Problems", "Unconverged", "Error", "worst", "Regret", "worst"]
    print_table("Oracles", header, rows)


def _shortfall(case: _Case) -> float:
    problem = bufopt.generate(*case)
    usual, long = (allocation(problem, seconds, seed=seconds) for seconds in (10, 200))
    if usual == long:
        return 0.0
    ours, theirs = throughputs(problem.network, [usual, long], 10)
    return float(1 - ours / theirs)


def polish() -> None:
    cases = _cases(_POLISHED)
    gaps = dict(zip(cases, in_parallel(_shortfall, cases), strict=True))
    groups = {family: [g for (f, _), g in gaps.items() if f == family] for family in _POLISHED}
    groups["all"] = list(gaps.values())
    rows = [
        [name, len(own), f"{100 * np.mean(own):.3f}", f"{100 * max(own):.3f}"]
        for name, own in groups.items()
    ]
    print_table("A run of 10 s against one of 200 s", ["Family", "Problems", "Mean", "Worst"], rows)


class _Check(NamedTuple):
    """Whether the intervals that a run reports cover an independent, far longer simulation."""

    throughput: bool
    wip: bool
    gain: bool | None


def _check(case: _Case) -> _Check:
    problem = bufopt.generate(*case)
    result = bufopt.optimize(problem, verify="simulation", time_limit=1, seed=case[1], workers=1)
    best, today = result.best, result.baselines["current"]
    assert best is not None
    assert best.verified is not None
    assert best.verified.half_width is not None
    own, width, gain = best.verified, best.verified.half_width, result.gains["current"]
    jobs = int(own.notes[len(problem.network.notes)].split()[1].replace(",", ""))
    ours, theirs = (
        bufopt.evaluate(design.network or problem, "simulation", parts=30 * jobs, seed=10**6)
        for design in (best, today)
    )
    gap = abs(ours.throughput - theirs.throughput - gain.value)
    return _Check(
        abs(own.throughput - ours.throughput) <= width.throughput,
        abs((own.wip or 0) - (ours.wip or 0)) <= width.wip + 1e-9,
        gap <= gain.half_width if gain.half_width else None,
    )


def intervals() -> None:
    checks = in_parallel(_check, _cases(_INTERVALS))
    rows = []
    for name, column in zip(_Check._fields, zip(*checks, strict=True), strict=True):
        covered = [value for value in column if value is not None]
        rows.append([name, len(covered), f"{100 * np.mean(covered):.1f}"])
    print_table("The 95% intervals of optimize", ["Figure", "Runs", "Covered, %"], rows)


def _with_beds(beds: tuple[int, ...]) -> bufopt.Network:
    network = library("geneva-hospital").network
    stations = (replace(s, servers=n) for s, n in zip(network.stations, beds, strict=True))
    return replace(network, stations=tuple(stations))


def _plan_errors(seed: int) -> list[float]:
    """Each unit gets between half and one and a half times its beds."""
    today = np.array(next(iter(_STAYS)))
    beds = np.random.default_rng(seed).integers((today + 1) // 2, 3 * today // 2 + 1)
    network = _with_beds(tuple(beds.tolist()))
    truth = bufopt.evaluate(network, "simulation", parts=1_000_000, seed=seed, workers=1)
    guess = bufopt.evaluate(network, "osorio-bierlaire")
    return [abs(getattr(guess, m) / getattr(truth, m) - 1) for m in ("throughput", "lead_time")]


def hospital() -> None:
    rows = []
    for beds, published in _STAYS.items():
        run = bufopt.evaluate(_with_beds(beds), "simulation", parts=10_000_000)
        assert run.half_width is not None
        assert run.lead_time is not None
        stay = f"{run.lead_time:.2f} ± {run.half_width.lead_time:.2f}"
        rows.append([beds, published, stay, f"{run.lead_time / published - 1:+.2%}"])
    print_table("The hospital's mean stay, h", ["Beds", "Published", "Simulated", "Gap"], rows)
    columns = zip(*in_parallel(_plan_errors, range(100)), strict=True)
    errors = [[n, *_spread(list(c))] for n, c in zip(("throughput", "stay"), columns, strict=True)]
    print_table("osorio-bierlaire on 100 bed plans", ["Figure", "Error", "worst"], errors)


if __name__ == "__main__":
    run_parts(oracles, polish, intervals, hospital)
