"""Searches on Optuna. Trials are weights, so the totals hold by construction."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import optuna
from optuna.samplers import BaseSampler, NSGAIISampler, TPESampler
from optuna.trial import TrialState

from bufeval.protocol import Ints
from bufopt._design.ledger import Ledger
from bufopt._design.objective import Figures
from bufopt._design.space import Space
from bufopt._search.journal import open_study

_WORST = -1e300

Values = Callable[[Ints], Sequence[float]]


def tpe(
    space: Space, score: Ledger, budget: int, rng: np.random.Generator, storage: Path | None = None
) -> None:
    """The tree-structured Parzen estimator, over all variables jointly."""
    run(space, score, budget, rng, "tpe", lambda point: [float(score(point)[0])], 1, storage)


def nsga2(
    space: Space, score: Ledger, budget: int, rng: np.random.Generator, storage: Path | None = None
) -> None:
    """NSGA-II, which with one objective is an elitist genetic algorithm."""
    run(space, score, budget, rng, "nsga2", lambda point: [float(score(point)[0])], 1, storage)


def run(
    space: Space,
    ledger: Ledger,
    budget: int,
    rng: np.random.Generator,
    sampler: str,
    values: Values,
    objectives: int,
    storage: Path | None,
) -> None:
    """Maximise `values` of a point over `budget` trials, counting those already in storage."""
    labels = [
        *space.names,
        *(f"share of total {n + 1}" for n in range(space.dimensions - len(space.names))),
    ]
    unit = optuna.distributions.FloatDistribution(0.0, 1.0)
    seed = int(rng.integers(2**31))
    with (
        _quiet(),
        open_study(storage, ledger, f"{sampler}-{objectives}-{seed}", objectives) as study,
    ):
        done = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        for trial_done in done:
            _recall(ledger, trial_done.user_attrs)
        # With the first seed again, a resumed study would repeat its first trials.
        study.sampler = _sampler(sampler, seed + len(study.get_trials(deepcopy=False)), budget)
        if not done:
            study.enqueue_trial(dict.fromkeys(labels, 0.5))
        for _ in range(int(min(budget, 10 * space.size)) - len(done)):
            trial = study.ask(dict.fromkeys(labels, unit))
            point = space.from_unit([trial.params[label] for label in labels])[0]
            try:
                result = np.nan_to_num(values(point), nan=_WORST, neginf=_WORST).tolist()
            except BaseException:
                study.tell(trial, state=TrialState.FAIL)
                raise
            if storage:
                figures = ledger.figures(point)
                row = [figures.merit[0], figures.throughput[0], *figures.slack[0]]
                trial.set_user_attr("point", point.tolist())
                trial.set_user_attr("figures", [None if np.isnan(x) else float(x) for x in row])
            study.tell(trial, result)


def _recall(ledger: Ledger, saved: dict[str, list[float]]) -> None:
    point, row = np.array(saved["point"], dtype=np.int64), np.array([saved["figures"]], dtype=float)
    if not ledger.knows(point):
        ledger.remember(point[None], Figures(row[:, 0], row[:, 2:], row[:, 1]))


def _sampler(name: str, seed: int, budget: int) -> BaseSampler:
    if name == "tpe":
        return TPESampler(seed=seed, multivariate=True)
    return NSGAIISampler(seed=seed, population_size=int(np.clip(budget // 15, 8, 50)))


@contextmanager
def _quiet() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)
