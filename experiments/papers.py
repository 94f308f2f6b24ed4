"""Prints the papers' figures beside bufopt's and the true ones. Takes about two minutes."""

import numpy as np
from scipy.optimize import brentq

import bufopt
from bufeval.oracles.expansion import Expansion
from bufeval.protocol import Floats
from experiments import published
from experiments.common import library, print_table
from experiments.published import Case

_LOADS = (0.3, 0.5, 0.7, 0.9)


def open_tables(paper: str) -> None:
    rows, worst = [], dict[str, float]()
    for case in published.cases(paper):
        known = case["recomputed"].get("exact")
        truth = published.flat(known) if known else published.measured(case, "auto")
        for method, printed in case["printed"].items():
            computed = published.measured(case, method)
            gap = np.abs(np.subtract(computed, published.flat(case["recomputed"][method]))).max()
            worst[method] = max(worst.get(method, 0.0), gap)
            columns = zip(published.flat(printed), computed, truth, strict=True)
            rows += [
                [case["source"], method, f"{case['measure']} {n}", *c]
                for n, c in enumerate(columns, 1)
            ]
    print_table(paper, ["Source", "Method", "Measure", "Printed", "Computed", "True"], rows)
    print_table("Largest gap from the recomputed values", ["Method", "Gap"], worst.items())


def cell_errors(count: int) -> dict[str, list[float]]:
    """Return throughput errors on random after-service lines of 5 to 7 stations, half fed."""
    errors: dict[str, list[float]] = {"triplet": [], "pair": []}
    for seed in range(count):
        rng = np.random.default_rng(seed)
        size = 5 + seed % 3
        line = bufopt.line(
            rate=rng.uniform(0.7, 1.4, size),
            buffer=rng.integers(0, 4, size) * (np.arange(size) + seed % 2 > 0),
            arrival_rate=rng.uniform(0.6, 1.2) if seed % 2 else None,
        )
        exact = bufopt.evaluate(line, "exact").throughput
        for method, own in errors.items():
            own.append(abs(bufopt.evaluate(line, method).throughput / exact - 1))
    return errors


def _curve(case: Case) -> Floats:
    result = bufopt.evaluate(published.network_of(case, 1), "onvural-perros")
    curve = (
        np.array(result.by_population) * (result.stations[-1].throughput or 0) / result.throughput
    )
    return np.asarray(curve[np.minimum(np.arange(1, len(case["exact"]) + 1), len(curve) - 1)])


def curve_errors(case: Case) -> Floats:
    """Return the error of `onvural-perros` at every population of a table."""
    return np.asarray(np.abs(_curve(case) / case["exact"] - 1))


def closed_tables() -> None:
    cases = published.cases("onvural-perros")
    rows = [
        [case["source"], n, case["printed"].get(str(n)), computed, exact]
        for case in cases
        for n, (computed, exact) in enumerate(
            zip(_curve(case), case["exact"], strict=True), start=1
        )
    ]
    print_table("onvural-perros", ["Source", "Population", "Printed", "Computed", "True"], rows)
    listed = [row for row in rows if row[2]]
    summary = []
    for label, chosen, column in (
        ("computed, all", rows, 3),
        ("computed, where printed", listed, 3),
        ("printed", listed, 2),
    ):
        errors = [100 * abs(row[column] / row[4] - 1) for row in chosen]
        summary.append([label, len(errors), np.mean(errors), max(errors)])
    print_table("Its error, %", ["Values", "Count", "Mean", "Worst"], summary)


def _scv_behind(jobs: float, rho: float, scv: float) -> float:
    """Return the scv of arrivals at which (3.7) to (3.9) give this many jobs."""

    def excess(ca: float) -> float:
        g = np.exp(-2 * (1 - rho) * max(0, 1 - ca) ** 2 / (3 * rho * (ca + scv)))
        return float(rho + rho**2 * (ca + scv) * g / (2 * (1 - rho)) - jobs)

    return float(brentq(excess, 0, 3))


def conveyor() -> None:
    single = Expansion()
    single.repeats = False
    rows, fourth = [], []
    for n in range(8):
        network = library(f"conveyor-{n + 1}").network
        ours, simpler = (bufopt.evaluate(network, method) for method in (Expansion(), single))
        truth = {
            s.name: (s.wip or 0) / (s.throughput or 1) for s in bufopt.evaluate(network).stations
        }
        for branch, other in zip(ours.branches or [], simpler.branches or [], strict=True):
            thesis = published.CONVEYOR[" ".join(branch.stations)]
            printed = thesis["printed"][n]
            gaps = [
                f"{b.lead_time:.2f} ({b.lead_time / printed - 1:+.1%})" for b in (branch, other)
            ]
            simulated = sum(truth[name] for name in branch.stations)
            rows.append(
                [
                    " ".join(branch.stations),
                    n + 1,
                    printed,
                    *gaps,
                    simulated,
                    thesis["simulated"][n],
                ]
            )
        first, stop = network.stations[0], network.stations[3]
        implied = _scv_behind(
            published.CONVEYOR_S4[n], first.arrival_rate / 2 * stop.time, stop.scv
        )
        fourth.append(
            [
                n + 1,
                published.CONVEYOR_S4[n],
                ours.stations[3].wip,
                implied,
                (first.arrival_scv + 1) / 2,
            ]
        )
    header = [
        "Branch",
        "Case",
        "Printed",
        "Computed",
        "No repeated holds",
        "Simulated",
        "Thesis's simulation",
    ]
    print_table("expansion: the conveyor's non-travel sojourn times", header, sorted(rows))
    header = [
        "Case",
        "Printed",
        "Computed",
        "Arrival scv that the printed implies",
        "Scv by (3.23)",
    ]
    print_table("Jobs at S4", header, fourth[2:])


def examples() -> None:
    rows, errors = [], []
    for number, example in enumerate(published.EXAMPLES, start=1):
        own = []
        for load in _LOADS:
            network = published.example(number, load)
            truth = bufopt.evaluate(network, precision=0.003)
            stays = [
                bufopt.evaluate(network, method).lead_time or np.nan
                for method in ("quick", "quick-gelenbe")
            ]
            rows.append([number, load, *stays, truth.lead_time, truth.method])
            own.append(100 * np.abs(np.array(stays) / truth.lead_time - 1))
        quick, gelenbe = np.mean(own, axis=0)
        errors.append([number, example[0], example[5], quick, example[6], gelenbe])
    print_table(
        "Chapter 5: sojourn times",
        ["Example", "Load", "quick", "quick-gelenbe", "True", "By"],
        rows,
    )
    errors.append(["median", "", *np.median([row[2:] for row in errors], axis=0)])
    header = [
        "Example",
        "Shape",
        "quick, printed",
        "computed",
        "quick-gelenbe, printed",
        "computed",
    ]
    print_table("Chapter 5: mean error, % (the thesis's own loads are not printed)", header, errors)


def main() -> None:
    open_tables("lee-pollock")
    open_tables("yannopoulos")
    rows = (
        [method, 100 * np.mean(own), 100 * max(own)] for method, own in cell_errors(100).items()
    )
    print_table(
        "After-service lines: throughput error on 100, %", ["Method", "Mean", "Worst"], rows
    )
    closed_tables()
    conveyor()
    examples()


if __name__ == "__main__":
    main()
