"""Plans a comparison, has it run, and has every design judged alike."""

import hashlib
import itertools
import json
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from bufeval.errors import BufoptError, InputError
from bufeval.model.table import Table, is_list
from bufeval.protocol import Evaluator
from bufopt import _search
from bufopt._api import Source, as_problem
from bufopt._compare import tasks
from bufopt._compare.comparison import Comparison, Run
from bufopt._compare.executors import Task, Workers, failure, workers_for
from bufopt._compare.storage import Storage
from bufopt._compare.tasks import Record
from bufopt._design.objective import Objective
from bufopt._design.ranges import ImpossibleError
from bufopt._files.document import fingerprint
from bufopt._files.write import Outputs, PathLike
from bufopt._options import Options, read_options
from bufopt._problem import Problem
from bufopt._progress import current_display
from bufopt._result import Interrupted
from bufopt._search import Search

_SEARCHES = ("even", "greedy", "local", "annealing", "scipy-de", "optuna-tpe")
_EVALUATIONS = 300
_EFFORT = 0.2


class _Case(NamedTuple):
    """A problem, with its runs by key. `mark` is its fingerprint."""

    name: str
    problem: Problem
    mark: str
    options: Options
    runs: list[tuple[str, Run, Options]]
    error: Record | None


def compare(
    problems: Source | Sequence[Source],
    *,
    search: str | Search | Sequence[str | Search] | None = None,
    oracle: str | Evaluator | Sequence[str | Evaluator] = "auto",
    verify: str | Evaluator = "auto",
    seeds: int = 3,
    evaluations: int | None = None,
    polish: bool = True,
    time_limit: float | None = None,
    parts: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    storage: PathLike | None = None,
    report: PathLike | None = None,
    output: PathLike | None = None,
    **goal: Any,
) -> Comparison:
    """Run every problem with every oracle, search and seed, each on `evaluations` of the oracle.

    Seeds count up from `seed`. `time_limit` is for each run, and `parts` is the length of the
    judge's simulation. Ctrl-C raises `Interrupted`, whose `result` lists the runs finished.
    """
    sources: list[Any] = list(problems) if isinstance(problems, list | tuple) else [problems]
    if not sources:
        raise InputError("problems is empty. Give at least one.")
    flags = {"verify": verify, "polish": polish, "time_limit": time_limit, "parts": parts}
    flags["evaluations"] = _EVALUATIONS if evaluations is None else evaluations
    base = read_options({**flags, "seed": seed, "workers": workers, "storage": storage})
    count = Table({"seeds": seeds}, "", ["seeds"]).optional_whole("seeds", 1, 10_000) or 3
    searches, oracles = (
        _listed(_SEARCHES if search is None else search, "search"),
        _listed(oracle, "oracle"),
    )
    loaded = _named([as_problem(source).with_goal(**goal) for source in sources])
    outputs = Outputs(sources, storage=storage, report=report, output=output)
    started, interrupted = time.perf_counter(), False
    variants = list(
        itertools.product(oracles.items(), searches.items(), range(base.seed, base.seed + count))
    )
    each = replace(base, workers=1, storage=None, effort=_EFFORT)
    cases = [_plan(name, problem, each, variants) for name, problem in loaded.items()]
    store = Storage(base.storage, [case.mark for case in cases])
    try:
        with workers_for(base.workers, scheduler) as pool:
            _complete(pool, store, "Running the searches", _searching(cases))
            judging = {
                key: task for case in cases for key, (task, _) in _judging(case, store).items()
            }
            _complete(pool, store, "Judging the designs", judging)
    except KeyboardInterrupt:
        interrupted = True
    runs = [run for case in cases for run in _rows(case, store)]
    notes = [f"{run.problem}, {run.oracle}, {run.search}: {run.error}" for run in runs if run.error]
    if interrupted:
        notes.append(
            "Interrupted. Runs that the verifier had not yet judged are unverified, and have no "
            "value."
        )
    result = Comparison(
        runs=runs,
        verifiers={case.name: _name(case.options.verify) for case in cases},
        seed=base.seed,
        seconds=time.perf_counter() - started,
        interrupted=interrupted,
        notes=list(dict.fromkeys(notes)),
        options={"search": ",".join(searches), "oracle": ",".join(oracles), "seeds": count}
        | {
            key: value
            for key, value in (flags | {"verify": _name(verify)}).items()
            if value is not None
        },
        problems=loaded,
    )
    if interrupted:
        raise Interrupted(result)
    outputs.write(result)
    return result


def _name(method: object) -> str:
    return method.name if isinstance(method, Evaluator) else str(method)


def _listed(given: Any, key: str) -> dict[str, Any]:
    """Return searches or oracles by name, from a list, one of them, or names with commas."""
    entries = [word.strip() for word in given.split(",")] if isinstance(given, str) else given
    named: dict[str, Any] = {}
    for entry in entries if is_list(entries) else [entries]:
        read_options({key: entry})
        name = _search.name_of(entry) if key == "search" else _name(entry)
        if name in named:
            raise InputError(f'{key} names "{name}" twice. Each needs a name of its own.')
        named[name] = entry
    if not named:
        raise InputError(f"{key} is empty. Give at least one.")
    return named


def _named(problems: list[Problem]) -> dict[str, Problem]:
    named: dict[str, Problem] = {}
    for problem in problems:
        options = (problem.network.name + f" ({n})" * (n > 1) for n in itertools.count(1))
        named[next(name for name in options if name not in named)] = problem
    return named


def _plan(name: str, problem: Problem, base: Options, variants: list[Any]) -> _Case:
    mark, error, automatic = fingerprint(problem), None, "auto"
    try:
        automatic, verifier = tasks.settle_methods(problem, base)
        base = replace(base, verify=verifier)
    except ImpossibleError as reason:
        error = {"error": str(reason)}
    except InputError as reason:
        raise InputError(f"{name}: {reason}") from None
    except BufoptError as reason:
        error = failure(reason)
    runs = []
    for (oracle_name, oracle), (search_name, search), seed in variants:
        options = replace(
            base,
            oracle=automatic if oracle == "auto" else oracle,
            search=search,
            seed=seed,
            parts=None,
        )
        key = _key(
            mark,
            options,
            "run",
            _name(options.oracle),
            search_name,
            options.evaluations,
            options.polish,
        )
        runs.append(
            (key, Run(problem=name, oracle=oracle_name, search=search_name, seed=seed), options)
        )
    return _Case(name, problem, mark, base, runs, error)


def _key(mark: str, options: Options, *parts: object) -> str:
    return f"{mark} {json.dumps([*parts, _name(options.verify), options.seed, options.time_limit])}"


def _searching(cases: list[_Case]) -> dict[str, Task]:
    sound = [case for case in cases if case.error is None]
    # The reference runs are the longest, so they go first.
    work: dict[str, Task] = {
        _key(case.mark, case.options, "reference"): partial(
            tasks.reference,
            case.problem,
            replace(case.options, evaluations=None, parts=None, polish=True, effort=0.6),
        )
        for case in sound
    }
    return work | {
        key: partial(tasks.search, case.problem, options)
        for case in sound
        for key, _, options in case.runs
    }


def _judging(case: _Case, store: Storage) -> dict[str, tuple[Task, list[list[int]]]]:
    keys = [_key(case.mark, case.options, "reference"), *(key for key, _, _ in case.runs)]
    found = (store.records.get(key, {}).get(which) for key in keys for which in ("pick", "point"))
    points = [
        list(point) for point in sorted({tuple(point) for point in found if point is not None})
    ]
    work: dict[str, tuple[Task, list[list[int]]]] = {}
    for start in range(0, len(points), tasks.JUDGED_AT_ONCE):
        some = points[start : start + tasks.JUDGED_AT_ONCE]
        digest = hashlib.sha256(json.dumps(some).encode()).hexdigest()[:16]
        key = _key(case.mark, case.options, "judge", digest, case.options.parts)
        work[key] = partial(tasks.judge, case.problem, case.options, some), some
    return work


def _complete(pool: Workers, store: Storage, label: str, work: Mapping[str, Task]) -> None:
    display, pending = (
        current_display(),
        {key: task for key, task in work.items() if key not in store.records},
    )
    display.progress(label, 1 - len(pending) / (len(work) or 1))
    for done, (key, record) in enumerate(pool.run(pending), start=len(work) - len(pending) + 1):
        store.add(key, record)
        display.progress(label, done / len(work))


def _rows(case: _Case, store: Storage) -> list[Run]:
    merits: dict[tuple[int, ...], tuple[float, bool]] = {}
    unjudged = None
    for key, (_, points) in _judging(case, store).items():
        verdict = store.records.get(key, {})
        unjudged = verdict.get("error", unjudged)
        judged = zip(points, verdict.get("merit", ()), verdict.get("feasible", ()), strict=False)
        merits |= {tuple(point): (merit, met) for point, merit, met in judged if merit is not None}
    best = max((merit for merit, met in merits.values() if met), default=0.0)

    def regret(point: list[int]) -> float | None:
        merit, met = merits.get(tuple(point), (0.0, False))
        return (best - merit) / (abs(best) or 1.0) if met else None

    done = [
        (run, record)
        for key, run, _ in case.runs
        if (record := case.error or store.records.get(key))
    ]
    rows, sign = [], Objective(case.problem).sign
    for run, record in done:
        if "error" in record:
            rows.append(replace(run, error=record["error"]))
            continue
        top = max(
            (m for other, r in done if other.oracle == run.oracle for _, m in r.get("trace", ())),
            default=0.0,
        )
        merit, met = merits.get(tuple(record["point"]), (None, False))
        rows.append(
            replace(
                run,
                value=None if merit is None else sign * merit + 0.0,
                regret_before_polish=regret(record["pick"]),
                regret_after_polish=regret(record["point"]),
                evaluations=record["evaluations"],
                seconds=record["seconds"],
                feasible=met,
                error=unjudged if merit is None else None,
                trace=[[count, (top - m) / (abs(top) or 1.0)] for count, m in record["trace"]],
            )
        )
    return rows
