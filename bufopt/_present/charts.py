"""The charts of each kind of result."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from bufeval.evaluation import SHARES, Evaluation
from bufeval.model.network import Network
from bufopt._present import words
from bufopt._present.diagram import MOST_DRAWN, draw_network
from bufopt._present.figures import BLUE, GREY, ORANGE, RED, blank, figure_of, shortened, styled
from bufopt._present.outline import changes, kind_of, shortlist_labels
from bufopt._result import Result

if TYPE_CHECKING:
    from bufopt._compare.comparison import Comparison, Run
    from bufopt._frontier import Frontier

CAPTIONS = {
    "network": (
        "The network. A circle is the buffer in front of a station; the bottleneck is outlined in "
        "red."
    ),
    "buffer": "Buffers, today and recommended",
    "servers": "Servers, today and recommended",
    "rate": "Rates, today and recommended",
    "shares": "How each station spends its time",
    "shortlist": "The shortlist's throughput, by the oracle and by the verifier",
    "frontier": "Throughput against budget",
    "convergence": "Convergence: mean regret by the oracle's own account",
    "profile": "Performance profile: the share of runs within a regret, before the polish",
}

_Charts = Iterator[tuple[str, Figure]]
_MOST_LABELS = 50
_LEAST_REGRET = 1e-5


def charts_of(result: Any) -> dict[str, Figure]:
    """Return the charts of any result, by name."""
    makers: dict[str, Any] = {
        "evaluate": _evaluation,
        "optimize": _optimisation,
        "frontier": _frontier,
        "compare": _comparison,
    }
    with styled():
        return dict(makers[kind_of(result)](result))


def _evaluation(result: Any) -> _Charts:
    yield from _network(result.network, result.network, result)
    yield from _shares(result.network, result)


def _optimisation(result: Result) -> _Charts:
    today, best = result.problem.network, result.best
    yield from _network((best and best.network) or today, today, best.verified if best else None)
    if best is None:
        return
    for name, (old, new) in changes(today, best).items():
        if name != "Time":
            axes = _by_station(today, name)
            for offset, values, colour, label in (
                (-0.2, old, GREY, "Today"),
                (0.2, new, BLUE, "Recommended"),
            ):
                axes.bar(
                    np.arange(len(old)) + offset,
                    np.where(np.isinf(values), 0, values),
                    0.4,
                    color=colour,
                    label=label,
                )
            axes.yaxis.set_major_locator(MaxNLocator(6, integer=name != "Rate"))
            yield name.lower(), figure_of(axes)
    yield from _shares(today, best.verified)
    if len(result.shortlist) > 1:
        yield "shortlist", _shortlist(result)


def _network(network: Network, today: Network, evaluation: Evaluation | None) -> _Charts:
    if len(network.stations) <= MOST_DRAWN:
        yield "network", draw_network(network, today, evaluation.bottleneck if evaluation else None)


def _by_station(network: Network, label: str) -> Axes:
    names = [shortened(station.name, 18) for station in network.stations]
    stride = math.ceil(len(names) / _MOST_LABELS)
    upright = len(names) * (max(map(len, names)) + 1) > 110
    axes = blank(2.7 + 0.06 * max(map(len, names)) * upright)
    axes.set_xticks(
        range(0, len(names), stride), names[::stride], rotation=90 * upright, parse_math=False
    )
    axes.set(ylabel=label, xlim=(-0.7, len(names) - 0.3))
    axes.grid(axis="y")
    return axes


def _shares(network: Network, evaluation: Evaluation | None) -> _Charts:
    if evaluation is None or evaluation.bottleneck is None:
        return
    axes, bottom = _by_station(network, "Share of time"), np.zeros(len(network.stations))
    colours = dict(zip(SHARES, (BLUE, ORANGE, GREY, RED), strict=True))
    for name in ("busy", "down", "blocked", "starved"):
        values = np.array([getattr(station, name) or 0.0 for station in evaluation.stations])
        axes.bar(
            range(len(values)), values, 0.75, bottom, color=colours[name], label=name.capitalize()
        )
        bottom += values
    axes.set_ylim(0, 1)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    yield "shares", figure_of(axes)


def _throughputs(
    evaluations: list[Evaluation | None], factor: float
) -> tuple[list[float], list[float]]:
    values = [e.throughput * factor if e else math.nan for e in evaluations]
    return values, [
        e.half_width.throughput * factor if e and e.half_width else 0.0 for e in evaluations
    ]


def _shortlist(result: Result) -> Figure:
    factor, unit = words.per_time(result.problem.network.time_unit)
    axes, spots = blank(2.7), range(len(result.shortlist))
    predicted = _throughputs([design.predicted for design in result.shortlist], factor)[0]
    verified, widths = _throughputs([design.verified for design in result.shortlist], factor)
    axes.plot(spots, predicted, "D", color=ORANGE, label=f"Oracle: {result.oracle}")
    axes.errorbar(
        spots,
        verified,
        widths,
        fmt="o",
        color=BLUE,
        capsize=3,
        label=f"Verifier: {result.verifier}",
    )
    axes.set_xticks(spots, shortlist_labels(result))
    axes.set(ylabel=f"Throughput{unit}", xlim=(-0.5, len(spots) - 0.5))
    axes.grid(axis="y")
    return figure_of(axes)


def _frontier(result: Frontier) -> _Charts:
    if not result.points:
        return
    network, knee = result.problem.network, result.knee
    factor, unit = words.per_time(network.time_unit)
    axes = blank(3.6)
    values, widths = _throughputs([point.design.verified for point in result.points], factor)
    axes.errorbar(
        [point.budget for point in result.points],
        values,
        widths,
        fmt="o-",
        ms=4,
        color=BLUE,
        label="Best design found",
    )
    if knee:
        axes.plot(
            knee.budget,
            _throughputs([knee.design.verified], factor)[0],
            "o",
            ms=13,
            mfc="none",
            mec=RED,
            mew=2,
            label="Returns diminish",
        )
    axes.set(xlabel=words.MEASURES[result.against].capitalize(), ylabel=f"Throughput{unit}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=result.against == "buffer"))
    axes.grid()
    yield "frontier", figure_of(axes)
    design = (knee or result.points[-1]).design
    yield from _network(design.network or network, network, design.verified)
    yield from _shares(network, design.verified)


def _comparison(result: Comparison) -> _Charts:
    rivals: dict[str, list[Run]] = {}
    several = len({run.oracle for run in result.runs}) > 1
    for run in result.runs:
        rivals.setdefault(run.search.lstrip("_") + f" on {run.oracle}" * several, []).append(run)
    if not any(run.feasible for run in result.runs):
        return
    convergence, profile = blank(3.8), blank(3.8)
    counts = np.unique(np.geomspace(1, max(2, result.options["evaluations"]), 80).round())
    regrets = np.geomspace(_LEAST_REGRET, 1, 200)
    looks = itertools.cycle(itertools.product(("-", "--", ":"), (f"C{n}" for n in range(10))))
    for (label, runs), (dashes, colour) in zip(rivals.items(), looks, strict=False):
        look: Any = {"label": label, "ls": dashes, "color": colour, "drawstyle": "steps-post"}
        traces = [np.array([[0, np.nan], *run.trace]) for run in runs if run.trace]
        curves = [trace[np.searchsorted(trace[:, 0], counts, "right") - 1, 1] for trace in traces]
        convergence.plot(
            counts, np.maximum(np.mean(curves or [counts * np.nan], axis=0), _LEAST_REGRET), **look
        )
        own = np.array(
            [np.inf if r.regret_before_polish is None else r.regret_before_polish for r in runs]
        )
        profile.plot(regrets, (own <= regrets[:, None]).mean(axis=1), **look)
    percent = FuncFormatter(lambda value, _: f"{100 * value:g}%")
    convergence.set(
        xscale="log",
        yscale="log",
        xlabel="Evaluations",
        ylabel="Regret",
        ylim=(_LEAST_REGRET / 1.3, 1.5),
    )
    profile.set(xscale="log", xlabel="Regret", ylabel="Runs", ylim=(-0.02, 1.02))
    convergence.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    for axis in (convergence.yaxis, profile.xaxis, profile.yaxis):
        axis.set_major_formatter(percent)
    for name, axes in (("convergence", convergence), ("profile", profile)):
        axes.minorticks_off()
        axes.grid()
        yield name, figure_of(axes)
