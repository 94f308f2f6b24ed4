"""Turns one station's table into a Station."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, get_args

from bufeval.errors import suggest
from bufeval.model.station import MAX_BUFFER, MAX_SERVERS, Distribution, Split, Station
from bufeval.model.table import Table, is_list, show

KEYS = (*(f.name for f in fields(Station)), "time", "cv", "std", "capacity", "buffer_after")
VARIABILITY_KEYS = ("scv", "cv", "std", "samples")
COST_KEYS = ("buffer_cost", "rate_cost", "server_cost", "holding_cost")

_MAX_SCV = 1000
# Shares such as three times 0.333333333333 are meant to sum to 1.
_ROUNDING = 1e-9


def read_station(table: Table, name: str, names: Sequence[str]) -> Station:
    """Read every key but `buffer_after`, which belongs to the next station."""
    servers = table.optional_whole("servers", 1, MAX_SERVERS) or 1
    return Station(
        name=name,
        servers=servers,
        buffer=_buffer(table, servers),
        next=_next(table, names),
        split=table.choice("split", get_args(Split)),
        **(_samples(table) if "samples" in table else _times(table)),
        **_arrivals(table),
        **_breakdowns(table),
        **_ranges(table),
        **_costs(table),
    )


def _costs(table: Table) -> dict[str, Any]:
    return {key: table.optional(key, "rate") or 0.0 for key in COST_KEYS}


def name_of(value: object) -> str | None:
    """Return a station's name given as text or as a whole number, else None."""
    if isinstance(value, bool) or not isinstance(value, str | int):
        return None
    name = value.strip() if isinstance(value, str) else show(value)
    has_control = any(ord(c) < 32 or 127 <= ord(c) < 160 or "\ud800" <= c < "\ue000" for c in name)
    return name if name and not has_control else None


def _buffer(table: Table, servers: int) -> float:
    key = table.one_of("buffer", "capacity")
    if key == "capacity":
        capacity = table.places(key, 1, MAX_BUFFER)
        if capacity < servers:
            raise table.bad(key, f"It includes the servers, so it must be at least {servers}.")
        return capacity - servers
    return table.places(key, 0, MAX_BUFFER) if key else 0


def _times(table: Table) -> dict[str, Any]:
    key = table.one_of("rate", "time")
    if key is None:
        raise table.error("rate and time are both missing. Give one of them, or samples.")
    if key == "rate":
        rate = table.number("rate", "rate", zero=False)
    else:
        time = table.number("time", "time")
        rate = 1 / time if time else math.inf
    scv = _scv(table, rate)
    distribution = table.choice("distribution", get_args(Distribution))
    if distribution == "coxian" and scv < 0.5 - _ROUNDING:
        raise table.bad("distribution", f"Two phases need an scv of 0.5 or more, not {scv:g}.")
    return {"rate": rate, "scv": scv, "distribution": distribution}


def _scv(table: Table, rate: float) -> float:
    key = table.one_of("scv", "cv", "std")
    if key is None:
        return 1.0 if math.isfinite(rate) else 0.0
    value = table.number(key, "time" if key == "std" else None)
    if value == 0:
        return 0.0
    if math.isinf(rate):
        raise table.bad(key, "A time of 0 cannot vary.")
    scv = {"scv": value, "cv": value**2, "std": (value * rate) ** 2}[key]
    if scv > _MAX_SCV:
        raise table.bad(key, f"That is an scv of {scv:g}, and the limit is {_MAX_SCV}.")
    return scv


def _samples(table: Table) -> dict[str, Any]:
    for other in ("rate", "time", "scv", "cv", "std", "distribution"):
        table.one_of("samples", other)
    if not is_list(table.raw["samples"]):
        raise table.bad("samples", "It must be a list of measured times.")
    samples = []
    for k, value in enumerate(table.raw["samples"], start=1):
        label = f"samples entry {k}"
        samples.append(table.part(label, value).number(label, "time"))
    if not any(samples):
        raise table.bad("samples", "It needs at least one time above 0.")
    mean = statistics.fmean(samples)
    scv = statistics.pvariance(samples) / mean**2
    return {"rate": 1 / mean, "scv": scv, "samples": tuple(samples)}


def _arrivals(table: Table) -> dict[str, Any]:
    rate = table.optional("arrival_rate", "rate")
    scv = table.optional("arrival_scv")
    if scv is not None and rate is None:
        raise table.error(f"{table.state('arrival_scv')} but arrival_rate is missing.")
    if scv is not None and scv > _MAX_SCV:
        raise table.bad("arrival_scv", f"The limit is {_MAX_SCV}.")
    return {"arrival_rate": rate or 0.0, "arrival_scv": 1.0 if scv is None else scv}


def _breakdowns(table: Table) -> dict[str, Any]:
    for given, other in (("mtbf", "mttr"), ("mttr", "mtbf")):
        if given in table and other not in table:
            raise table.error(f"{table.state(given)} but {other} is missing. Give both or neither.")
    mtbf = table.optional("mtbf", "time", zero=False)
    mttr = table.optional("mttr", "time")
    return {"mtbf": mtbf, "mttr": mttr} if mttr else {}


def _ranges(table: Table) -> dict[str, Any]:
    values: dict[str, Any] = {"buffer_min": table.optional_whole("buffer_min", 0, MAX_BUFFER)}
    if "buffer_max" in table:
        values["buffer_max"] = table.places("buffer_max", 0, MAX_BUFFER)
    for key in ("rate_min", "rate_max", "rate_step"):
        values[key] = table.optional(key, "rate", zero=key == "rate_min")
    for key in ("time_min", "time_max"):
        values[key] = table.optional(key, "time")
    for key in ("servers_min", "servers_max"):
        values[key] = table.optional_whole(key, 1, MAX_SERVERS)
    for variable in ("buffer", "rate", "time", "servers"):
        table.check_order(f"{variable}_min", f"{variable}_max", values)
    return values


def _next(table: Table, names: Sequence[str]) -> tuple[tuple[str, float], ...]:
    raw = table.raw.get("next", {})
    if isinstance(raw, Mapping):
        pairs = list(raw.items())
    else:
        targets = list(raw) if is_list(raw) else [raw]
        pairs = [(target, 1 / len(targets)) for target in targets]
    shares: dict[str, float] = {}
    for target, value in pairs:
        name = name_of(target)
        if name is None or name not in names:
            hint = suggest(name or "", names)
            raise table.error(f"next names {show(target)}, which is not a station. {hint}")
        if name in shares:
            raise table.error(f"next names {show(target)} twice.")
        label = f"next.{name}"
        shares[name] = table.part(label, value).number(label)
    total = math.fsum(shares.values())
    if total > 1 + _ROUNDING:
        raise table.bad("next", f"The shares sum to {total:.10g}, and must sum to at most 1.")
    scale = total if total > 1 - _ROUNDING else 1.0
    return tuple((name, share / scale) for name, share in shares.items() if share)
