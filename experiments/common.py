"""What the experiments share: the problem library, a pool of workers, and tables."""

import platform
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from loky import get_reusable_executor

import bufopt
from bufeval.parallel import available_cores

PROBLEMS = Path(__file__).parent.parent / "problems"

_In = TypeVar("_In")
_Out = TypeVar("_Out")


def library(name: str) -> bufopt.Problem:
    """Load a problem of the library."""
    return bufopt.load(PROBLEMS / f"{name}.toml")


def in_parallel(work: Callable[[_In], _Out], items: Iterable[_In]) -> list[_Out]:
    """Return `work` of every item, from one process for each core."""
    pool = get_reusable_executor(available_cores(), env={"OPENBLAS_NUM_THREADS": "1"})
    return list(pool.map(work, items))


def machine() -> str:
    """Describe the hardware."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = model[1] if model else platform.processor()
    return f"{processor}, {available_cores()} cores, Python {platform.python_version()}"


def print_table(title: str, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """Print a Markdown table."""
    lines = [list(header), *([_text(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    print(f"\n### {title}\n")
    for line in lines:
        cells = (cell.ljust(width) for cell, width in zip(line, widths, strict=True))
        print(f"| {' | '.join(cells)} |", flush=True)


def _text(cell: object) -> str:
    return "" if cell is None else f"{cell:.5g}" if isinstance(cell, float) else str(cell)
