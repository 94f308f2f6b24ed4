"""The best design at each budget, and the trade of throughput against cost or stock."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bufeval.errors import InputError
from bufeval.evaluation import RESULT_FORMAT
from bufeval.model.read_station import COST_KEYS
from bufeval.model.table import Table, is_list
from bufeval.protocol import Evaluator
from bufeval.simulation.method import doubts
from bufopt._api import Source, as_problem
from bufopt._design.ranges import implied_kinds
from bufopt._files.write import Outputs, PathLike
from bufopt._options import Options, read_options
from bufopt._pipeline.pareto import trade_off
from bufopt._pipeline.run import given_options, solve
from bufopt._presentable import Presentable
from bufopt._problem import Problem
from bufopt._progress import Portion, current_display, showing
from bufopt._result import Design, Interrupted, Status, strict
from bufopt._search import Search
from bufopt._watch import watch

if TYPE_CHECKING:
    import pandas as pd

_AGAINST = ("buffer", "cost", "wip")
_EVERY_BUDGET_UP_TO = 30
_POINTS = 16
# A whole frontier takes the work of this many single runs.
_EFFORT = 4


@dataclass(frozen=True, kw_only=True)
class Point:
    """A design with what it uses: places, cost or wip."""

    budget: float
    status: Status
    design: Design


@dataclass(frozen=True, kw_only=True)
class Frontier(Presentable):
    """Verified designs in rising order of budget. A budget that allows none is left out."""

    against: str
    points: list[Point] = field(repr=False)
    seed: int
    seconds: float
    interrupted: bool = False
    notes: list[str]
    options: dict[str, Any] = field(repr=False)
    problem: Problem = field(repr=False)

    @property
    def knee(self) -> Point | None:
        """The point of diminishing returns: the one furthest above the chord between the ends."""
        if len(self.points) < 3:
            return None
        budgets = [point.budget for point in self.points]
        output = np.array([p.design.verified.throughput for p in self.points if p.design.verified])
        above = output - np.interp(budgets, budgets[:: len(budgets) - 1], output[[0, -1]])
        return self.points[int(above.argmax())] if above.max() > 1e-9 * output.max() else None

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON document."""
        knee = self.knee
        points = [
            {"budget": p.budget, "status": p.status, "knee": p is knee, **p.design.to_dict()}
            for p in self.points
        ]
        own = {key: value for key, value in vars(self).items() if key != "problem"}
        return dict(
            strict({"format": RESULT_FORMAT, **own, "points": points, "knee": knee and knee.budget})
        )

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each point, with each station's buffer and what else varies."""
        import pandas as pd

        network, knee, rows = self.problem.network, self.knee, []
        for point in self.points:
            design, verified = point.design, point.design.verified
            assert verified is not None
            row: dict[str, Any] = {
                "budget": point.budget,
                "throughput": verified.throughput,
                "half_width": verified.half_width and verified.half_width.throughput,
                "wip": verified.wip,
                "lead_time": verified.lead_time,
                "status": point.status,
                "knee": point is knee,
            }
            for label, key in (("buffer", "buffers"), ("rate", "rates"), ("servers", "servers")):
                if label == "buffer" or any(
                    getattr(p.design, key) != getattr(network, key) for p in self.points
                ):
                    row |= {
                        f"{label} {s.name}": v
                        for s, v in zip(network.stations, getattr(design, key), strict=True)
                    }
            rows.append(row | ({"population": design.population} if network.population else {}))
        return pd.DataFrame(rows, columns=None if rows else ["budget", "throughput"])


def frontier(
    source: Source,
    *,
    against: str | None = None,
    budgets: Sequence[int] | None = None,
    oracle: str | Evaluator = "auto",
    search: str | Search = "auto",
    verify: str | Evaluator = "auto",
    polish: bool = True,
    time_limit: float | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    report: PathLike | None = None,
    output: PathLike | None = None,
    **goal: Any,
) -> Frontier:
    """Find the most throughput at each `total_buffer` up to the problem's, or at `budgets`.

    With `against` "cost" or "wip", NSGA-II trades throughput against that instead.
    """
    methods = {"oracle": oracle, "search": search, "verify": verify, "polish": polish}
    options = read_options(
        {
            **methods,
            "time_limit": time_limit,
            "evaluations": evaluations,
            "seed": seed,
            "workers": workers,
        }
    )
    asked = as_problem(source).with_goal(**goal)
    table = Table({"against": against, "budgets": budgets}, "", ["against", "budgets"])
    against = table.choice("against", _AGAINST)
    priced = any(getattr(s, key) for s in asked.network.stations for key in COST_KEYS)
    if "against" not in table and search == "optuna-nsga2" and budgets is None:
        against = "cost" if priced else "wip"
    if against == "cost" and not priced:
        raise table.bad("against", f"Nothing has a cost. Give a station {', '.join(COST_KEYS)}.")
    outputs = Outputs([source], report=report, output=output)
    problem = replace(
        asked,
        goal=replace(asked.goal, objective="max-throughput", min_throughput=None, max_loss=None),
    )
    points, notes, started, interrupted = (
        list[Point](),
        list(problem.network.notes),
        time.perf_counter(),
        False,
    )
    try:
        if against == "buffer":
            _by_budget(problem, _budgets(problem, table), options, points, notes)
        elif search not in ("auto", "optuna-nsga2") or budgets is not None:
            raise table.bad("against", 'That takes the search "optuna-nsga2", and no budgets.')
        else:
            with watch(options.time_limit) as clock:
                found = trade_off(problem, against, options, clock, notes)
            points += [
                Point(budget=used, status="best-found", design=design) for used, design in found
            ]
    except KeyboardInterrupt:
        interrupted = True
        notes.append("Interrupted. These are the points finished by then.")
    notes += [note for p in points if p.design.verified for note in doubts(p.design.verified)]
    flags = given_options(options) | {"against": against}
    result = Frontier(
        against=against,
        points=points,
        seed=options.seed,
        seconds=time.perf_counter() - started,
        interrupted=interrupted,
        notes=list(dict.fromkeys(notes)),
        options=flags | ({"budgets": ",".join(map(str, budgets))} if budgets is not None else {}),
        problem=asked,
    )
    if interrupted:
        raise Interrupted(result)
    outputs.write(result)
    return result


def _budgets(problem: Problem, table: Table) -> list[int]:
    if "budgets" in table:
        if not is_list(table.raw["budgets"]) or not len(table.raw["budgets"]):
            raise table.bad("budgets", "Give a list of totals.")
        return sorted(
            {table.part("budgets", b).whole("budgets", 0, 10**9) for b in table.raw["budgets"]}
        )
    network = problem.network
    stations = [
        s
        for i, s in enumerate(network.stations)
        if i not in network.topology.never_starved and not s.unlimited
    ]
    least = sum(station.buffer_min or 0 for station in stations)
    most = problem.goal.total_buffer
    if most is None:
        most = least + max(
            int(sum(station.buffer for station in stations)) - least, 0
        ) * 2 or least + 5 * len(stations)
    if most < least:
        raise InputError(
            f"total_buffer is {most}, but the stations' lower limits add up to {least}."
        )
    if most - least <= _EVERY_BUDGET_UP_TO:
        return list(range(least, most + 1))
    # The curve bends most at small budgets.
    return sorted(
        {least + round((most - least) * (n / (_POINTS - 1)) ** 1.5) for n in range(_POINTS)}
    )


def _by_budget(
    problem: Problem, budgets: list[int], options: Options, points: list[Point], notes: list[str]
) -> None:
    kinds = problem.goal.vary or implied_kinds(
        problem.network, replace(problem.goal, total_buffer=0)
    )
    limit = options.time_limit and options.time_limit / len(budgets)
    options = replace(options, time_limit=limit, effort=min(0.99, _EFFORT / len(budgets)))
    display = current_display()
    for n, budget in enumerate(budgets):
        one = problem.with_goal(total_buffer=budget, vary=[*kinds, "buffer"])
        with (
            showing(Portion(display, "Tracing the frontier", n / len(budgets))),
            watch(limit) as clock,
        ):
            result = solve(one, options, clock, points[-1].design if points else None)
        if result.best:
            points.append(Point(budget=budget, status=result.status, design=result.best))
            notes += [
                note
                for note in result.notes
                if note.startswith(("The clock", "The verifier,", "total_", "There is too little"))
            ]
        else:
            notes.append(f"With {budget} places: {result.notes[0]}")
