"""What to say about each kind of result, apart from how it is shown."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

from bufeval.evaluation import SHARES, Evaluation
from bufeval.model.network import Network
from bufopt._present import words
from bufopt._present.words import fine_share, measure, number, share, with_interval
from bufopt._result import Design, Result

if TYPE_CHECKING:
    from bufopt._compare.comparison import Comparison
    from bufopt._frontier import Frontier

_MEASURES = {
    "throughput": "Throughput",
    "wip": "Jobs in the system (wip)",
    "lead_time": "Lead time",
    "loss": "Arrivals lost",
}
_BASELINES = {"current": "today's design", "even": "the even spread"}
_STATUS = {
    "optimal": "It is optimal: every other design was solved exactly or ruled out by a bound.",
    "best-found": "It is the best found, not proved optimal.",
}
_LONGEST_LIST = 40


class Sheet(NamedTuple):
    """A table whose first `labels` columns are text. One that is `detail` is for the page only."""

    title: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1
    detail: bool = False


class Outline(NamedTuple):
    """The lead's first line is the answer."""

    title: str
    lead: list[str]
    sheets: list[Sheet]
    notes: list[str]


def kind_of(result: Any) -> str:
    """Return the command that makes this kind of result."""
    if isinstance(result, Evaluation | Result):
        return "optimize" if isinstance(result, Result) else "evaluate"
    return "compare" if hasattr(result, "runs") else "frontier"


def outline_of(result: Any) -> Outline:
    """Return the outline of any result."""
    makers: dict[str, Any] = {
        "evaluate": _evaluation,
        "optimize": _optimisation,
        "frontier": _frontier,
        "compare": _comparison,
    }
    return makers[kind_of(result)](result)  # type: ignore[no-any-return]


def _measures(network: Network, columns: dict[str, Evaluation | None]) -> Sheet:
    names = [name for name in _MEASURES if name != "loss" or network.topology.fed]
    rows = [[_MEASURES[name], *(measure(e, name) for e in columns.values())] for name in names]
    return Sheet("Performance", ["", *columns], rows)


def _station_columns(evaluation: Evaluation | None) -> dict[str, list[str]]:
    stations = evaluation.stations if evaluation else []
    columns = {name.capitalize(): [share(getattr(s, name)) for s in stations] for name in SHARES}
    return {name: cells for name, cells in columns.items() if set(cells) - {"-", "0.0%"}}


def _by_station(title: str, network: Network, columns: dict[str, list[str]]) -> Sheet:
    names = [station.name for station in network.stations]
    return Sheet(
        title,
        ["Station", *columns],
        [list(row) for row in zip(names, *columns.values(), strict=True)],
    )


def _evaluation(result: Any) -> Outline:
    network: Network = result.network
    lead = [
        f"Throughput is {measure(result, 'throughput')}.",
        f"The figures are from {words.basis(result)}.",
    ]
    if result.bottleneck:
        lead.append(f"The bottleneck is {_station(result.bottleneck)}.")
    columns = {
        "Servers": list(map(str, network.servers)),
        "Buffer": list(map(number, network.buffers)),
    }
    if result.stations:
        factor, unit = words.per_time(network.time_unit)
        columns[f"Throughput{unit}"] = [
            number(s.throughput and s.throughput * factor, 4) for s in result.stations
        ]
        columns["Wip"] = [number(s.wip, 3) for s in result.stations]
    sheets = [
        _measures(network, {"Value": result}),
        _by_station("Stations", network, columns | _station_columns(result)),
    ]
    if result.branches and len(result.branches) > 1:
        rows = [
            [" > ".join(branch.stations), number(branch.lead_time, 4)] for branch in result.branches
        ]
        sheets.append(Sheet("Branches", ["Stations", "Lead time"], rows))
    return Outline(network.name, lead, sheets, result.notes)


def _station(name: str) -> str:
    return f"station {name}" if name.isdigit() else name


def changes(network: Network, design: Design) -> dict[str, tuple[list[float], list[float]]]:
    """Return today's and the design's values of whatever differs, or else of the buffers."""
    pairs: dict[str, tuple[Any, Any]] = {
        "Buffer": (network.buffers, design.buffers),
        "Servers": (network.servers, design.servers),
    }
    pairs["Time"] = tuple([1 / rate for rate in rates] for rates in (network.rates, design.rates))  # type: ignore[assignment]
    pairs["Rate"] = (network.rates, design.rates)
    return {name: pair for name, pair in pairs.items() if pair[0] != pair[1]} or {
        "Buffer": pairs["Buffer"]
    }


def summary(network: Network, design: Design) -> str:
    """Return a design in a few words."""
    parts = []
    for name, (today, values) in changes(network, design).items():
        if name == "Time" or (
            name == "Buffer"
            and values == network.buffers
            and design.population != network.population
        ):
            continue
        listed = ", ".join(number(value, 4) for value in values)
        if len(values) > _LONGEST_LIST:
            changed = sum(old != new for old, new in zip(today, values, strict=True))
            listed = f"changed at {changed} of {len(values)} stations"
        parts.append(f"{name.lower().removesuffix('s')}s {listed}")
    if design.population != network.population:
        parts.append(f"population {design.population}")
    return "; ".join(parts)


def _gains(result: Result) -> list[str]:
    name = result.objective[4:]
    factor, unit = (
        words.per_time(result.problem.network.time_unit) if name == "throughput" else (1.0, "")
    )
    factor, unit = (100.0, " points") if name == "loss" else (factor, unit)
    sign, lines = 1 if result.objective.startswith("max") else -1, []
    for key, gain in result.gains.items():
        baseline = result.baselines[key]
        if baseline is result.best or (key == "even" and baseline is result.baselines["current"]):
            continue
        against = _BASELINES[key] + ", which is the even spread" * (
            key == "current" and baseline is result.baselines["even"]
        )
        change = (
            with_interval(
                sign * gain.value * factor + 0 if factor != 1 else sign * gain.value,
                gain.half_width and gain.half_width * factor,
                "+",
            )
            + unit
        )
        if gain.relative and name != "loss":
            change += f" ({'+' * (sign * gain.relative > 0)}{fine_share(sign * gain.relative)})"
        remark = ", within the noise" * bool(gain.within_noise and gain.half_width)
        remark += ". That design is outside the limits, or not shown to meet the requirements" * (
            not baseline.feasible
        )
        lines.append(f"Against {against}: {words.MEASURES[name]} {change}{remark}.")
    return lines


def _optimisation(result: Result) -> Outline:
    network, best = result.problem.network, result.best
    title = f"{network.name}: {result.objective}"
    if best is None:
        return Outline(
            title, [f"No design ({result.status}).", result.notes[0]], [], result.notes[1:]
        )
    lead = [
        f"{'Recommended' if best.verified else 'Unverified, best so far'}: "
        f"{summary(network, best)}."
    ]
    if best.verified:
        name = result.objective[4:]
        value = (
            f", and {words.MEASURES[name]} {number(best.value)}"
            if name in ("buffer", "cost", "profit")
            else ""
        )
        lead += [
            f"It gives throughput {measure(best.verified, 'throughput')}{value}.",
            *_gains(result),
        ]
        lead.append(f"Verified by {words.basis(best.verified)}. {_STATUS[result.status]}")
    columns: dict[str, list[str]] = {}
    for name, (today, values) in changes(network, best).items():
        columns |= {
            f"{name} today": [number(v, 4) for v in today],
            f"{name} new": [number(v, 4) for v in values],
        }
    columns |= _station_columns(best.verified)
    factor, unit = words.per_time(network.time_unit)
    if explanation := result.explanation:
        facts = (
            [f"The bottleneck is {_station(explanation.bottleneck)}."]
            if explanation.bottleneck
            else []
        )
        if explanation.ceiling is not None:
            facts.append(
                f"Infinite buffers would give {number(explanation.ceiling * factor, 4)}{unit}."
            )
        lead += [" ".join(facts)] if facts else []
        pairs = zip(explanation.place_values, explanation.place_half_widths, strict=True)
        cells = [
            with_interval(v and v * factor, w * factor) if w else number(v and v * factor, 2)
            for v, w in pairs
        ]
        columns |= {f"One more place adds{unit}": cells} if set(cells) != {"-"} else {}
    if result.bound:
        lead.append(
            f"Bound {number(result.bound.value)}, gap {fine_share(result.bound.gap)}, resting on "
            f"{result.bound.basis}."
        )
    sheets = [_by_station("Stations", network, columns)]
    if best.verified:
        today_, even = (result.baselines.get(key) for key in _BASELINES)
        designs = {
            "Recommended": best,
            "Today": today_,
            "Even spread": None if even is today_ else even,
        }
        sheets.append(_measures(network, {name: d.verified for name, d in designs.items() if d}))
        rows = [
            [
                label,
                summary(network, d),
                number(d.value),
                measure(d.predicted, "throughput"),
                measure(d.verified, "throughput"),
            ]
            for label, d in zip(shortlist_labels(result), result.shortlist, strict=True)
        ]
        sheets.append(
            Sheet(
                "Shortlist",
                ["", "Design", "Objective", "Oracle's throughput", "Verified throughput"],
                rows,
                2,
                True,
            )
        )
    counts = result.evaluations
    screened = f"{counts['oracle']:,} evaluation{'s' * (counts['oracle'] != 1)}"
    how = (
        f"Search {result.search} on oracle {result.oracle} ({screened}), "
        f"then {counts['verifier']:,} by the verifier; seed {result.seed}; {result.seconds:.1f} s."
    )
    return Outline(title, lead, sheets, [*result.notes, how])


def shortlist_labels(result: Result) -> list[str]:
    """Return a short name for each design of the shortlist."""
    known = {
        id(design): name.replace("current", "today")
        for name, design in reversed(result.baselines.items())
    }
    return [
        (known | {id(result.best): "best"}).get(id(d), f"no. {n}")
        for n, d in enumerate(result.shortlist, 1)
    ]


def _frontier(result: Frontier) -> Outline:
    network, knee, name = result.problem.network, result.knee, words.MEASURES[result.against]
    lead = ["No design meets the requirements at any budget."]
    if result.points:
        first, last = result.points[0], result.points[-1]
        ends = [
            f"{measure(p.design.verified, 'throughput')} at {number(p.budget)}"
            for p in (first, last)
        ]
        lead = [f"Over the range of {name}, throughput goes from {ends[0]} to {ends[1]}."]
        bases = {words.basis(p.design.verified): None for p in result.points if p.design.verified}
        lead.append(f"Verified by {' and by '.join(bases)}.")
    if knee:
        lead.insert(
            0,
            (
                f"Returns diminish beyond {number(knee.budget)} ({name}), with throughput "
                f"{measure(knee.design.verified, 'throughput')}: {summary(network, knee.design)}."
            ),
        )
    rows = [
        [
            p.status + ", knee" * (p is knee),
            summary(network, p.design),
            number(p.budget),
            measure(p.design.verified, "throughput"),
            measure(p.design.verified, "wip"),
        ]
        for p in result.points
    ]
    sheets = (
        [
            Sheet(
                "Frontier",
                ["Status", "Design", name.capitalize(), "Throughput", "Jobs in the system"],
                rows,
                2,
            )
        ]
        if rows
        else []
    )
    return Outline(f"{network.name}: throughput against {name}", lead, sheets, result.notes)


def _comparison(result: Comparison) -> Outline:
    ranking = result.summary().to_dict("records")

    def regret(row: Any, key: str) -> str:
        width = row[f"{key}_half_width"]
        return fine_share(row[key]) + (f" ± {fine_share(width)}" if width > 0 else "")

    rows = [
        [
            r["oracle"],
            r["search"],
            str(r["runs"]),
            str(r["failed"]),
            regret(r, "regret_before_polish"),
            regret(r, "regret_after_polish"),
            number(r["evaluations"], 4),
            number(r["seconds"], 2),
        ]
        for r in ranking
    ]
    lead = ["No run has a verified result."]
    if any(run.feasible for run in result.runs):
        lead = [
            f"Least regret before the polish: {rows[0][1]} on oracle {rows[0][0]}, at {rows[0][4]}."
        ]
    lead.append(
        f"{len(result.runs)} runs of at most {result.options['evaluations']:,} evaluations each, "
        f"judged by {' or '.join(dict.fromkeys(result.verifiers.values()))}."
    )
    lead.append(
        "Regret is the shortfall from the best design known; ± is the 95% interval over seeds."
    )
    header = [
        "Oracle",
        "Search",
        "Runs",
        "Failed",
        "Regret before polish",
        "Regret after polish",
        "Evaluations",
        "Seconds",
    ]
    runs = [
        [
            r.problem,
            r.oracle,
            r.search,
            str(r.seed),
            number(r.value),
            fine_share(r.regret_before_polish),
            fine_share(r.regret_after_polish),
        ]
        for r in result.runs
    ]
    sheets = [
        Sheet("Ranking", header, rows, 2),
        Sheet(
            "Runs", ["Problem", "Oracle", "Search", "Seed", "Value", *header[4:6]], runs, 3, True
        ),
    ]
    return Outline("Comparison of searches", lead, sheets, result.notes)
