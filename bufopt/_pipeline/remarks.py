"""The warnings that a reader of a result needs."""

import numpy as np

from bufeval.protocol import Designs
from bufeval.simulation.method import doubts
from bufopt._design.objective import scores_of
from bufopt._pipeline.job import Job
from bufopt._result import Design, Result

_LARGE_ERROR = 0.1
_LARGE_REGRET = 0.02


def remarks(job: Job, result: Result, oracle: str, picked: Design | None) -> list[str]:
    """`picked` is the design that the oracle ranked first."""
    best, notes = result.best, []
    if best is None:
        return [_shortfall(job, result)]
    assert best.verified is not None
    assert best.value is not None
    notes += doubts(best.verified)
    if best.verified.kind == "approximate":
        notes.append(
            f"The verifier, {best.verified.method}, is approximate, and so are these figures."
        )
    if (
        best.predicted
        and abs(error := best.predicted.throughput / best.verified.throughput - 1) > _LARGE_ERROR
    ):
        notes.append(
            f"Oracle and verifier disagree badly: {oracle} puts the best design's throughput "
            f"{abs(error):.0%} too {'high' if error > 0 else 'low'}. The figures are the "
            "verifier's."
        )
    if picked and picked.feasible and picked.value is not None and best.value:
        regret = abs(picked.value / best.value - 1)
        if regret > _LARGE_REGRET and job.objective.sign * (best.value - picked.value) > 0:
            notes.append(
                f"Oracle and verifier disagree on the design: {oracle}'s own pick is {regret:.1%} "
                "worse."
            )
    today, gain = result.baselines["current"], result.gains.get("current")
    if today.verified is None:
        notes.append("The verifier has no figures for today's design.")
    elif job.encoding.current is None:
        notes.append("Today's design lies outside the ranges or totals, so it was no candidate.")
    elif not today.feasible:
        notes.append("Today's design does not meet the requirements.")
    elif today is best:
        notes.append(
            "Today's design is the best one found: there is nothing to gain by changing it."
        )
    elif gain and gain.within_noise:
        notes.append(
            "The gain over today's design is within the noise: a change may bring nothing."
        )
    if job.objective.measure in ("buffer", "cost", "wip") and not job.objective.requirements:
        notes.append(
            "There is no requirement, such as min_throughput, so nothing holds the output up."
        )
    return notes


def _shortfall(job: Job, result: Result) -> str:
    opening = "No design meets the requirements"
    if result.status == "not-found":
        opening = "No design was found to meet the requirements, though one may exist"
    nearest = result.shortlist[0]
    if nearest.verified is None or nearest.network is None:
        return f"{opening}: none has a steady state."
    scores = scores_of(nearest.verified, len(nearest.buffers))
    measures = job.objective.measures(Designs.of(nearest.network), scores)
    facts = [
        f"{requirement.key} is {requirement.limit:g} and it gives "
        f"{float(np.ravel(measures[requirement.measure])[0]):.6g}"
        for requirement in job.objective.requirements
    ]
    bound = " A simulated figure must clear its limit by its half-width." * (
        nearest.verified.kind == "simulated"
    )
    return f"{opening}. For the nearest one tried, {'; '.join(facts)}.{bound}"
