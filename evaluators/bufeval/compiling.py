"""Notices when kernels are compiled, so that users can be told and clocks can leave it out."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event


class Compiling(event.Listener):  # type: ignore[misc]
    """Adds up the time spent compiling. numba compiles in one thread at a time."""

    def __init__(self, announce: Callable[[], None]) -> None:
        self._announce = announce
        self._depth = 0
        self._since = self._past = 0.0

    @property
    def seconds(self) -> float:
        """The time so far."""
        return self._past + (time.perf_counter() - self._since if self._depth else 0.0)

    def on_start(self, _: Any) -> None:
        if not self._depth:
            self._since = time.perf_counter()
            self._announce()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._past, self._depth = self.seconds if self._depth == 1 else self._past, self._depth - 1
        self._depth = max(self._depth, 0)


@contextmanager
def watch_compiling(announce: Callable[[], None]) -> Iterator[Compiling]:
    """Call `announce` whenever a kernel starts to compile inside the block."""
    listener = Compiling(announce)
    with event.install_listener("numba:compile", listener):
        yield listener
