"""bufopt finds the best buffer sizes, service rates and server counts, and verifies them.

The names here are the public interface. Each is imported on first use, to keep start-up quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bufeval.errors import BufoptError, InputError, NotApplicableError, NotConvergedError
    from bufeval.evaluation import Evaluation, StationResult
    from bufeval.model.network import Network
    from bufeval.model.station import Station
    from bufeval.protocol import Designs, Evaluator, Scores
    from bufopt._api import evaluate, line, methods, optimize
    from bufopt._compare.comparison import Comparison
    from bufopt._compare.study import compare
    from bufopt._design.space import Space
    from bufopt._families import generate
    from bufopt._files.read import load
    from bufopt._frontier import Frontier, frontier
    from bufopt._problem import Problem
    from bufopt._result import Design, Interrupted, Result

__version__ = "0.1.0"

__all__ = [
    "BufoptError",
    "Comparison",
    "Design",
    "Designs",
    "Evaluation",
    "Evaluator",
    "Frontier",
    "InputError",
    "Interrupted",
    "Network",
    "NotApplicableError",
    "NotConvergedError",
    "Problem",
    "Result",
    "Scores",
    "Space",
    "Station",
    "StationResult",
    "compare",
    "evaluate",
    "frontier",
    "generate",
    "line",
    "load",
    "methods",
    "optimize",
]

_HOMES = {
    "bufeval.errors": "BufoptError InputError NotApplicableError NotConvergedError",
    "bufeval.evaluation": "Evaluation StationResult",
    "bufeval.model.network": "Network",
    "bufeval.model.station": "Station",
    "bufeval.protocol": "Designs Evaluator Scores",
    "bufopt._api": "evaluate line methods optimize",
    "bufopt._compare.comparison": "Comparison",
    "bufopt._compare.study": "compare",
    "bufopt._design.space": "Space",
    "bufopt._families": "generate",
    "bufopt._files.read": "load",
    "bufopt._frontier": "Frontier frontier",
    "bufopt._problem": "Problem",
    "bufopt._result": "Design Interrupted Result",
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'bufopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
