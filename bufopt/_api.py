"""The functions that users call."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any, Union

from bufeval import evaluation, registry
from bufeval.errors import InputError, NotApplicableError
from bufeval.model.network import Network
from bufeval.model.read_network import KEYS as NETWORK_KEYS
from bufeval.model.table import is_list, show
from bufeval.protocol import Evaluator, Settings, require
from bufopt._files.read import load
from bufopt._files.write import Outputs
from bufopt._options import read_options
from bufopt._presentable import Presentable
from bufopt._problem import Problem, read_problem
from bufopt._result import Result, strict
from bufopt._search import Search
from bufopt._watch import watch

if TYPE_CHECKING:
    import pandas as pd

Source = Union[Problem, Network, str, "PathLike[str]", Mapping[str, Any], "pd.DataFrame"]

# Nominal seconds up to which `auto` takes the exact chain.
_EXACT_SECONDS = 6.0


@dataclass(frozen=True, kw_only=True)
class Evaluated(Presentable, evaluation.Evaluation):
    """An evaluation that knows its network, and so can report on itself."""

    network: Network = field(repr=False, compare=False)
    seed: int = field(repr=False, compare=False)
    options: dict[str, Any] = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        return dict(strict(super().to_dict()))


def as_problem(source: Source) -> Problem:
    """Return whatever describes a problem as one."""
    if isinstance(source, Problem):
        return source
    return Problem(source) if isinstance(source, Network) else load(source)


def line(**keys: Any) -> Network:
    """Build a line from station keys, each a list with one entry a station or one value for all.

    `time_unit`, `blocking` and `population` are taken too. A single `arrival_rate` or
    `arrival_scv` is the first station's, and a single `name` is the line's.
    """
    top = {k: keys.pop(k) for k in NETWORK_KEYS if k in keys and not is_list(keys[k])}
    samples = keys.get("samples")
    if is_list(samples) and not any(is_list(entry) for entry in samples):  # type: ignore[union-attr]
        raise InputError(f"samples is {show(samples)}. Give a list of times for each station.")
    columns = {key: list(value) for key, value in keys.items() if is_list(value)}
    size = max(map(len, columns.values()), default=1)
    for key, column in columns.items():
        if key == "buffer_after" and len(column) == size - 1:
            column.append(None)
        if len(column) != size:
            longest = max(columns, key=lambda k: len(columns[k]))
            raise InputError(
                f"{key} has {len(column)} entries but {longest} has {size}. Give one for each "
                "station."
            )
    rows = [{key: column[i] for key, column in columns.items()} for i in range(size)]
    starved = (
        not top.get("population")
        and not (columns.get("arrival_rate") or [keys.get("arrival_rate")])[0]
    )
    for key in keys.keys() - columns.keys():
        where = {"arrival_rate": rows[:1], "arrival_scv": rows[:1], "buffer_after": rows[:-1]}.get(
            key, rows
        )
        for row in rows[1:] if starved and key in ("buffer", "capacity", "buffer_min") else where:
            row[key] = keys[key]
    return read_problem({**top, "station": rows}, "line").network


def evaluate(
    source: Source,
    method: str | Evaluator = "auto",
    *,
    precision: float | None = None,
    parts: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    report: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
) -> Evaluated:
    """Evaluate a design. `auto` is the exact chain where practical, and else simulation."""
    given = {"method": method, "precision": precision, "parts": parts}
    options = read_options({**given, "seed": seed, "workers": workers})
    network = as_problem(source).network
    outputs = Outputs([source], report=report, output=output)
    with watch() as clock:
        clock.stage("Evaluating")
        settings = Settings(
            seed=options.seed,
            precision=options.precision or Settings.precision,
            parts=options.parts,
            workers=options.workers,
            monitor=clock,
        )
        if options.method == "auto":
            result = _evaluate_automatically(network, settings)
        else:
            evaluator = registry.build(options.method, settings)
            require(evaluator, network)
            result = evaluator.evaluate(network)
    flags = {key: value for key, value in given.items() if value} | {"method": result.method}
    own = {key: getattr(result, key) for key in evaluation.Evaluation.__dataclass_fields__}
    evaluated = Evaluated(**own, network=network, seed=options.seed, options=flags)
    outputs.write(evaluated)
    return evaluated


def _evaluate_automatically(network: Network, settings: Settings) -> evaluation.Evaluation:
    exact = registry.build("exact", settings)
    if exact.refusal(network) is None and exact.cost(network) <= _EXACT_SECONDS:
        try:
            return exact.evaluate(network)
        except NotApplicableError:  # An infinite buffer needed a longer chain than it seemed.
            pass
    return registry.build("simulation", settings).evaluate(network)


def optimize(
    source: Source,
    *,
    oracle: str | Evaluator = "auto",
    search: str | Search = "auto",
    verify: str | Evaluator = "auto",
    polish: bool = True,
    time_limit: float | None = None,
    evaluations: int | None = None,
    precision: float | None = None,
    parts: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    storage: str | PathLike[str] | None = None,
    save: str | PathLike[str] | None = None,
    report: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    **goal: Any,
) -> Result:
    """Find the best design. Further keywords replace keys of the problem's `[optimize]` table.

    Ctrl-C raises `Interrupted`, whose `result` holds the best design so far.
    """
    from bufopt._pipeline.run import solve

    methods = {"oracle": oracle, "search": search, "verify": verify, "polish": polish}
    limits = {
        "time_limit": time_limit,
        "evaluations": evaluations,
        "precision": precision,
        "parts": parts,
    }
    options = read_options(
        {**methods, **limits, "seed": seed, "workers": workers, "storage": storage}
    )
    problem = as_problem(source).with_goal(**goal)
    outputs = Outputs([source], save=save, report=report, output=output, storage=storage)
    with watch(options.time_limit) as clock:
        result = solve(problem, options, clock)
    outputs.write(result)
    return result


def methods(source: Source | None = None) -> list[dict[str, Any]]:
    """List the methods. Given a network, say which apply to it, and why the others do not."""
    network = None if source is None else as_problem(source).network
    rows = []
    for name, entry in registry.METHODS.items():
        evaluator = registry.build(name, Settings())
        row: dict[str, Any] = {"name": name, "kind": evaluator.kind, "summary": entry.summary}
        if network is not None:
            reason = evaluator.refusal(network)
            row |= {"applies": reason is None, "reason": reason}
        rows.append(row)
    return rows
