"""The papers' test cases and figures, for the experiments and the tests."""

import tomllib
from pathlib import Path
from typing import Any

import bufopt

Case = dict[str, Any]

# Yannopoulos (1993), Tables 3.3 and 3.4: non-travel sojourn times in the conveyor's eight cases.
CONVEYOR = {
    "S1 S3 S5": {
        "printed": [2.35, 2.53, 3.99, 5.01, 7.23, 8.48, 9.43, 9.79],
        "simulated": [2.14, 2.23, 3.23, 4.03, 8.04, 12.65, 20.33, 23.77],
    },
    "S1 S2 S4": {
        "printed": [1.15, 1.20, 1.82, 2.29, 3.48, 4.29, 6.04, 6.32],
        "simulated": [1.39, 1.47, 1.83, 2.13, 3.04, 4.36, 14.93, 17.0],
    },
}
# Table 3.6: the approximate jobs at the conveyor's fourth stop.
CONVEYOR_S4 = [0.08, 0.15, 0.46, 0.69, 1.18, 1.52, 2.17, 2.27]

_R = 0.13443751
# Tables 5.1 to 5.4. The shared station of a split or a merge comes first. Each row has the shape,
# rates, scvs, capacities, the scv of arrivals, and the printed mean errors in % of both variants.
EXAMPLES: list[tuple[str, list[float], list[float], list[int], float, float, float]] = [
    ("line", [0.3] * 2, [0.5] * 2, [8] * 2, 1, 10.8, 18.7),
    ("line", [0.25, 0.2, 0.3, 0.25], [0.5] * 4, [2, 3, 2, 3], 1, 7.4, 18.4),
    ("line", [0.3] * 6, [0.5] * 6, [4] * 6, 1, 9.6, 12.7),
    ("line", [_R] * 2, [1.5, 0.5], [4] * 2, 0.5, 11.2, 3.9),
    ("line", [0.2] * 2, [0.25, 0.5], [5] * 2, 0.25, 3.5, 10.7),
    ("line", [0.2] * 2, [0.5] * 2, [5] * 2, 0.25, 5, 6.1),
    ("line", [_R, 0.1], [1.5] * 2, [2] * 2, 1.5, 6.6, 11.1),
    ("line", [0.1086672, 0.08693376], [2] * 2, [4] * 2, 2, 10.2, 12.7),
    ("line", [0.125] * 2, [5] * 2, [2] * 2, 2, 101, 43.5),
    ("line", [0.2, 0.1], [0.5] * 2, [5] * 2, 0.5, 24.2, 22.9),
    ("split", [0.25, 0.1, 0.1], [0.5] * 3, [3] * 3, 1, 7.7, 13.9),
    ("split", [0.25, 0.1, 0.1], [0.5] * 3, [8] * 3, 1, 6.9, 9.8),
    ("split", [0.5] + [0.1] * 5, [0.5] * 6, [3] * 6, 1, 17.9, 27.9),
    ("split", [0.2] * 6, [0.5] * 6, [6] * 6, 1, 3.7, 10.6),
    ("split", [_R, 0.05, 0.05], [1.5, 0.5, 0.5], [3] * 3, 0.5, 7.9, 6.9),
    ("split", [_R, _R / 2, _R / 2], [1.5] * 3, [4] * 3, 1.5, 16.5, 27.9),
    ("split", [0.125, 0.0625, 0.0625], [5] * 3, [2] * 3, 2, 211, 101),
    ("merge", [0.3] + [0.1] * 3, [0.5] * 4, [7] * 4, 1, 7.6, 12.3),
    ("merge", [0.5] + [0.1] * 4, [0.5] * 5, [5] * 5, 1, 12.2, 10.6),
    ("merge", [0.4, 0.2, 0.2], [1.5, 0.5, 0.5], [3] * 3, 0.5, 7.4, 6.2),
    ("merge", [0.22, _R, _R], [1.5] * 3, [6] * 3, 1.5, 3.2, 10),
    ("merge", [0.35] + [_R] * 3, [1.5] * 4, [2] * 4, 1.5, 3.9, 4.1),
    ("merge", [0.25] + [0.05] * 4, [1.5] * 5, [2] * 5, 1.5, 2, 5.6),
    ("merge", [0.25, 0.125, 0.125], [5] * 3, [2] * 3, 2, 78.3, 28.9),
]


def cases(paper: str) -> list[Case]:
    """Return the cases of `lee-pollock`, `yannopoulos` or `onvural-perros`."""
    return list(tomllib.loads(Path(__file__).with_name(f"{paper}.toml").read_text())["case"])


def network_of(case: Case, population: int | None = None) -> bufopt.Network:
    """Return a case's network."""
    keys = {key: case[key] for key in ("rate", "capacity", "next", "blocking") if key in case}
    arrivals = [rate or None for rate in case.get("arrival_rate", [0] * len(case["rate"]))]
    return bufopt.line(**keys, arrival_rate=arrivals, population=population)


def measured(case: Case, method: str) -> list[float]:
    """Return what a case measures, as one flat list."""
    result = bufopt.evaluate(network_of(case), method)
    stations = result.stations
    if case["measure"] == "occupancy":
        return [chance for station in stations for chance in (station.occupancy or [])[:6]]
    if case["measure"] == "branches":
        stays = [(station.wip or 0) / (station.throughput or 1) for station in stations]
        return [stay + stays[-1] for stay in stays[:-1]]
    return [result.loss or 0] if case["measure"] == "loss" else [s.wip or 0 for s in stations]


def flat(values: Any) -> list[float]:
    """Return a case's figures as one flat list."""
    return [x for item in values for x in flat(item)] if isinstance(values, list) else [values]


def example(number: int, load: float) -> bufopt.Network:
    """Return one of chapter 5's examples, with arrivals at a share of what it can make."""
    shape, rates, scvs, capacities, arrival_scv, _, _ = EXAMPLES[number - 1]
    others = len(rates) - 1
    arrival = load * (min(rates) if shape == "line" else min(rates[0], sum(rates[1:])))
    stations: list[dict[str, Any]] = [
        {
            "rate": rate,
            "scv": scv,
            "capacity": capacity,
            "distribution": "coxian" if scv > 1 else "gamma",
        }
        for rate, scv, capacity in zip(rates, scvs, capacities, strict=True)
    ]
    for station in stations[1:] if shape == "merge" else stations[:1]:
        station |= {
            "arrival_rate": arrival / (others if shape == "merge" else 1),
            "arrival_scv": arrival_scv,
        }
        if shape == "merge":
            station["next"] = "1"
        elif shape == "split":
            station |= {"next": list(range(2, others + 2)), "split": "any-free"}
    return bufopt.load({"station": stations}).network
