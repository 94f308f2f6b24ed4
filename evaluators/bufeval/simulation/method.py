"""The `simulation` evaluator."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bufeval.errors import NotConvergedError
from bufeval.evaluation import Evaluation, HalfWidth, StationResult, assemble
from bufeval.kernels.rows import AREA, BLOCKED, BUSY, DOWN, LOST, OFFERED, STARVED, TIME
from bufeval.model.checks import place
from bufeval.model.network import Network
from bufeval.protocol import BuiltIn, Designs, Floats, Scorer
from bufeval.simulation import experiment
from bufeval.simulation.runs import Runs, job_cost
from bufeval.simulation.statistics import half_width, ratio_errors

_SCORING_PARTS = 100_000
# Bounds the memory that a large batch takes.
_DESIGNS_AT_ONCE = 128


class Outcome(NamedTuple):
    """A design's evaluation, and the deviations from which paired intervals follow."""

    evaluation: Evaluation
    errors: Floats


class Simulation(BuiltIn):
    """Estimates with 95% intervals. One seed gives every design the same random numbers."""

    name = "simulation"
    kind = "simulated"

    def evaluate(self, network: Network) -> Evaluation:
        outcome = self.compare([network])[0]
        if outcome is None:
            places = (place(i, s.name) for i, s in enumerate(network.stations) if s.unlimited)
            raise NotConvergedError(
                f'simulation found no steady state: buffer is "inf" at {", ".join(places)}, and '
                "the number of jobs keeps growing. The network is unstable, or very nearly so."
            )
        return outcome.evaluation

    def compare(self, networks: Sequence[Network]) -> list[Outcome | None]:
        """Run designs of one network side by side. The first decides the length of the run.

        A design with an infinite queue that does not settle gives None.
        """
        designs = Designs(
            np.array([network.buffers for network in networks], dtype=np.float64),
            np.array([network.rates for network in networks], dtype=np.float64),
            np.array([network.servers for network in networks], dtype=np.int64),
        )
        runs = Runs(networks[0], designs, self._settings, detail=True)
        warmed = experiment.warm_up(networks[0], designs, runs, self._settings)
        measured = experiment.measure(runs, warmed, self._settings)
        outcomes: list[Outcome | None] = []
        for design, network in enumerate(networks):
            rows = measured.rows[design]
            if np.isnan(rows).any() or _keeps_growing(network, rows):
                outcomes.append(None)
                continue
            notes = self._notes(measured, warmed, design)
            evaluation = _evaluation(network, measured.jobs, rows, runs.totals(design), notes)
            outcomes.append(Outcome(evaluation, measured.throughput_errors(design)))
        return outcomes

    def prepare(self, network: Network) -> Scorer:
        """Score on one sample path, after the warm-up that `network` itself needs."""
        parts = self._settings.parts or _SCORING_PARTS
        own = Designs.of(network, network.buffers)
        pilot = replace(self._settings, effort=2 * parts * job_cost(network, detail=True))
        skipped = experiment.warm_up(network, own, Runs(network, own, pilot, True), pilot).jobs

        def score_some(designs: Designs) -> Floats:
            runs = Runs(network, designs, self._settings, detail=False)
            stride = runs.slice_jobs()
            for jobs in (skipped, parts):
                time = np.zeros(len(designs))
                for start in range(0, jobs, stride):
                    if self._settings.monitor.expired():
                        return np.full(len(designs), np.nan)
                    time += runs.advance(np.array([min(stride, jobs - start)]))[:, 0, TIME]
            return np.where(np.isnan(time), -np.inf, parts / time)

        def score(designs: Designs) -> Floats:
            starts = range(0, len(designs), _DESIGNS_AT_ONCE)
            rows = (np.arange(s, min(s + _DESIGNS_AT_ONCE, len(designs))) for s in starts)
            return np.concatenate([np.empty(0), *(score_some(designs.take(r)) for r in rows)])

        return score

    def cost(self, network: Network) -> float:
        parts = self._settings.parts or _SCORING_PARTS
        return 3e-4 + 1.2 * parts * job_cost(network, detail=False)

    def _notes(
        self, measured: experiment.Measurement, warmed: experiment.WarmUp, design: int
    ) -> list[str]:
        settings, jobs = self._settings, int(measured.jobs.sum())
        notes = [f"Simulated {jobs:,} jobs after a warm-up of {warmed.jobs:,}."]
        if not warmed.settled[design]:
            notes.append("The warm-up ended before a steady state showed: figures may be biased.")
        if design:
            return notes
        if not measured.is_uncorrelated(design):
            notes.append("The run is short for this network, so the intervals may be too narrow.")
        if settings.parts and jobs < settings.parts:
            notes.append(f"The time limit ended the run short of {settings.parts:,} jobs.")
        if not settings.parts and measured.precision(design) > settings.precision:
            notes.append(
                f"The run reached its limit at a precision of {measured.precision(design):.2g}, "
                f"short of {settings.precision:g}. Set parts for a longer run."
            )
        return notes


def _keeps_growing(network: Network, rows: Floats) -> bool:
    """Say whether an open network's infinite queue rises through the run, far beyond its noise."""
    if network.population or not any(station.unlimited for station in network.stations):
        return False
    eighths = np.add.reduceat(rows, np.arange(8) * len(rows) // 8)
    wip = eighths[:, AREA] / eighths[:, TIME]
    rises = np.diff(wip)
    return bool(rises.mean() > 1.5 * rises.std() and wip[-1] > 1.5 * wip[0] + 10)


def _evaluation(
    network: Network,
    jobs: Floats,
    rows: Floats,
    totals: tuple[Floats, Floats, list[Floats]],
    notes: list[str],
) -> Evaluation:
    finished, spent, levels = totals
    time = rows[:, TIME]
    stations = []
    for i, station in enumerate(network.stations):
        shares = np.maximum(spent[i], 0) / spent[i].sum()
        occupancy = levels[i] / levels[i].sum()
        stations.append(
            StationResult(
                name=station.name,
                throughput=float(finished[i] / time.sum()),
                wip=float(occupancy @ np.arange(len(occupancy))),
                busy=float(shares[BUSY]),
                blocked=float(shares[BLOCKED]),
                starved=float(shares[STARVED]),
                down=float(shares[DOWN]),
                occupancy=occupancy.tolist(),
            )
        )
    loss = loss_width = 0.0
    if any(s.arrival_rate and not s.unlimited for s in network.stations) and rows[:, OFFERED].any():
        loss = rows[:, LOST].sum() / rows[:, OFFERED].sum()
        # Seeing no loss in n arrivals bounds it by 3/n, not by 0.
        loss_width = half_width(ratio_errors(rows[:, LOST], rows[:, OFFERED]))
        loss_width = max(loss_width, 3 / jobs.sum())
    return assemble(
        network,
        Simulation.name,
        Simulation.kind,
        throughput=jobs.sum() / time.sum(),
        loss=loss,
        stations=stations,
        notes=notes,
        half_width=HalfWidth(
            throughput=half_width(ratio_errors(jobs, time)),
            wip=half_width(ratio_errors(rows[:, AREA], time)),
            lead_time=half_width(ratio_errors(rows[:, AREA], jobs)),
            loss=float(loss_width),
        ),
    )
