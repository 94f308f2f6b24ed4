"""What an evaluator returns for one design."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal

from bufeval.model.network import Network

if TYPE_CHECKING:
    import pandas as pd

Kind = Literal["exact", "approximate", "simulated"]

RESULT_FORMAT = 1


@dataclass(frozen=True, kw_only=True)
class HalfWidth:
    """Half-widths of 95% confidence intervals, by attribute or by key."""

    throughput: float
    wip: float
    lead_time: float
    loss: float

    def __getitem__(self, measure: str) -> float:
        return float(vars(self)[measure])


@dataclass(frozen=True, kw_only=True)
class StationResult:
    """One station's figures. The four shares of server time sum to 1."""

    name: str
    throughput: float | None = None
    wip: float | None = None
    busy: float | None = None
    blocked: float | None = None
    starved: float | None = None
    down: float | None = None
    occupancy: list[float] | None = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """How one design performs. What the method cannot give is None."""

    method: str
    kind: Kind
    time_unit: str | None = None
    throughput: float
    wip: float | None = None
    lead_time: float | None = None
    loss: float | None = None
    half_width: HalfWidth | None = None
    stations: list[StationResult] = field(default_factory=list, repr=False)
    notes: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON document."""
        return {"format": RESULT_FORMAT, **asdict(self)}

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each station."""
        import pandas as pd

        columns = [f.name for f in fields(StationResult) if f.name != "occupancy"]
        rows = [[getattr(station, column) for column in columns] for station in self.stations]
        return pd.DataFrame(rows, columns=columns)


def assemble(
    network: Network,
    method: str,
    kind: Kind,
    *,
    throughput: float,
    loss: float,
    stations: list[StationResult],
    notes: Iterable[str],
    half_width: HalfWidth | None = None,
) -> Evaluation:
    """Complete an evaluation with the figures that every method defines alike."""
    held = [station.wip for station in stations if station.wip is not None]
    wip = float(network.population or sum(held)) if len(held) == len(stations) else None
    return Evaluation(
        method=method,
        kind=kind,
        time_unit=network.time_unit,
        throughput=float(throughput),
        wip=wip,
        lead_time=None if wip is None else wip / float(throughput),
        loss=float(loss),
        half_width=half_width,
        stations=stations,
        notes=[*network.notes, *notes],
    )
