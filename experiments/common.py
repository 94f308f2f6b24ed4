"""What the experiments share: the problem library, a pool of workers, and tables."""

import os
import platform
import re
import subprocess
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from loky import get_reusable_executor

import bufopt
from bufeval.parallel import available_cores

PROBLEMS = Path(__file__).parent.parent / "problems"

# A child's peak memory starts from its parent's, so a small process stands in between.
_LAUNCHER = """import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.check_call(sys.argv[1:])
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(f"\\n{time.perf_counter() - started}", used.ru_utime + used.ru_stime, used.ru_maxrss)"""

_In = TypeVar("_In")
_Out = TypeVar("_Out")


def library(name: str) -> bufopt.Problem:
    """Load a problem of the library."""
    return bufopt.load(PROBLEMS / f"{name}.toml")


def in_parallel(work: Callable[[_In], _Out], items: Iterable[_In]) -> list[_Out]:
    """Return `work` of every item, from one process for each core."""
    pool = get_reusable_executor(available_cores(), env={"OPENBLAS_NUM_THREADS": "1"})
    return list(pool.map(work, items))


class Process(NamedTuple):
    """What a finished process printed, and what it took."""

    output: str
    seconds: float
    cpu_seconds: float
    megabytes: float


def python(*arguments: object, **environment: str) -> Process:
    """Run Python in a process of its own."""
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    printed = subprocess.check_output(command, text=True, env=os.environ | environment)
    output, _, usage = printed.rstrip().rpartition("\n")
    seconds, cpu_seconds, peak = map(float, usage.split())
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return Process(output, seconds, cpu_seconds, peak / unit)


def run_parts(*parts: Callable[[], None]) -> None:
    """Run the parts named on the command line, or else all of them."""
    known = {part.__name__: part for part in parts}
    if not set(sys.argv[1:]) <= set(known):
        sys.exit(f"The parts are: {', '.join(known)}.")
    print(machine())
    for name in sys.argv[1:] or known:
        known[name]()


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
