"""The contract between an evaluator and whatever uses it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bufeval.errors import InputError, NotApplicableError, NotConvergedError
from bufeval.evaluation import Evaluation, Kind
from bufeval.model.network import Network
from bufeval.parallel import parallel_map

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@dataclass(frozen=True)
class Designs:
    """A batch of designs of one network: a row for each design, a column for each station."""

    buffers: Floats
    rates: Floats
    servers: Ints

    @classmethod
    def of(cls, network: Network, buffers: ArrayLike) -> Designs:
        """Return designs that differ from the network in their buffers alone."""
        rows = np.array(buffers, dtype=np.float64, ndmin=2, order="C")
        return cls(
            rows,
            np.tile(np.array(network.rates, dtype=np.float64), (len(rows), 1)),
            np.tile(np.array(network.servers, dtype=np.int64), (len(rows), 1)),
        )

    def __len__(self) -> int:
        return len(self.buffers)

    def take(self, rows: Ints) -> Designs:
        """Return some of the designs."""
        return Designs(self.buffers[rows], self.rates[rows], self.servers[rows])

    def network(self, base: Network, row: int) -> Network:
        """Return one design as a network. Raises InputError if it has no steady state."""
        columns = (self.buffers[row].tolist(), self.rates[row].tolist(), self.servers[row].tolist())
        stations = (
            replace(station, buffer=b if b == np.inf else int(b), rate=rate, servers=servers)
            for station, b, rate, servers in zip(base.stations, *columns, strict=True)
        )
        return replace(base, stations=tuple(stations))


Scorer = Callable[[Designs], Floats]
"""Gives each design's throughput: -inf if it has no steady state, NaN if the method failed."""


class Monitor:
    """Watches long work. This one shows nothing and never calls time."""

    def report(self, done: float) -> None:
        """Take note of the share of the current task that is done."""

    def expired(self) -> bool:
        """Say whether the work should wind up."""
        return False


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How a built-in evaluator runs. Each reads what applies to it."""

    seed: int | tuple[int, ...] = 0
    precision: float = 0.002
    parts: int | None = None
    effort: float = 120.0
    """Nominal CPU seconds that a simulation may spend in reaching its precision."""
    workers: int = 1
    monitor: Monitor = field(default_factory=Monitor)


class Evaluator(ABC):
    """A method. Subclasses give `name`, `kind` and `evaluate`; the rest has defaults."""

    name: str
    kind: Kind = "approximate"
    _settings = Settings()

    def refusal(self, network: Network) -> str | None:
        """Return why the method cannot handle this network, or None if it can."""
        return None

    @abstractmethod
    def evaluate(self, network: Network) -> Evaluation:
        """Evaluate one design in full."""

    def prepare(self, network: Network) -> Scorer:
        """Return a function that scores batches of designs with this network's routing."""

        def score_one(designs: Designs, row: int) -> float:
            if self._settings.monitor.expired():
                return np.nan
            try:
                return self.evaluate(designs.network(network, row)).throughput
            except InputError:
                return -np.inf
            except (NotApplicableError, NotConvergedError):
                return np.nan

        def score(designs: Designs) -> Floats:
            rows = range(len(designs))
            values = parallel_map(lambda row: score_one(designs, row), rows, self._settings.workers)
            return np.array(values, dtype=np.float64)

        return score

    def cost(self, network: Network) -> float:
        """Return the rough CPU seconds to score one design.

        Work is planned from this figure, not from a clock, so that runs repeat exactly.
        """
        return 1e-3


class BuiltIn(Evaluator):
    """An evaluator that the registry builds from settings."""

    def __init__(self, settings: Settings | None = None) -> None:
        self._settings = settings or Settings()


def require(evaluator: Evaluator, network: Network) -> None:
    """Raise NotApplicableError, with the reason, if the evaluator refuses the network."""
    reason = evaluator.refusal(network)
    if reason is not None:
        raise NotApplicableError(f"{evaluator.name} does not apply: {reason}")
