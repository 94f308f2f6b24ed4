"""How a run is to be done, as against what is asked. Checked before any work starts."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from bufeval import registry
from bufeval.errors import InputError, suggest
from bufeval.model.table import Table, show
from bufeval.parallel import available_cores
from bufeval.protocol import Evaluator
from bufopt import _search
from bufopt._search import Search

_MOST_WORKERS = 1024
_FEWEST_PARTS = 32


@dataclass(frozen=True, kw_only=True)
class Options:
    """The flags of the commands."""

    method: str | Evaluator = "auto"
    oracle: str | Evaluator = "auto"
    verify: str | Evaluator = "auto"
    search: str | Search = "auto"
    polish: bool = True
    time_limit: float | None = None
    evaluations: int | None = None
    precision: float | None = None
    parts: int | None = None
    seed: int = 0
    workers: int = 1
    storage: Path | None = None
    effort: float = 1.0
    """The share of the usual work to spend, where a run is one of many. These explain nothing."""


def read_options(given: Mapping[str, Any]) -> Options:
    """Check options. One that is None takes its default."""
    table = Table(given, "", [f.name for f in fields(Options)])
    values = dict(table.raw)
    for key in ("method", "oracle", "verify"):
        if key in table:
            check_method(values[key], key)
    if "search" in table:
        _search.name_of(values["search"])
    if not isinstance(values.get("polish", True), bool):
        raise table.bad("polish", "It must be true or false.")
    table.one_of("precision", "parts")
    values["time_limit"] = table.optional("time_limit", zero=False)
    values["precision"] = table.optional("precision", zero=False)
    if (values["precision"] or 0) >= 1:
        raise table.bad("precision", "It is a share of the throughput, such as 0.002.")
    values["parts"] = table.optional_whole("parts", _FEWEST_PARTS, 10**13)
    values["evaluations"] = table.optional_whole("evaluations", 1, 10**9)
    values["seed"] = table.optional_whole("seed", 0, 2**64 - 1) or 0
    values["workers"] = table.optional_whole("workers", 1, _MOST_WORKERS) or available_cores()
    if "storage" in table:
        values["storage"] = Path(values["storage"])
    return Options(**values)


def check_method(method: object, key: str) -> None:
    """Raise an InputError unless this is a method's name or an evaluator."""
    known: Collection[str] = ["auto", *registry.METHODS]
    if not isinstance(method, Evaluator) and not (isinstance(method, str) and method in known):
        raise InputError(f"{key} is {show(method)}. {suggest(method, known)}")
