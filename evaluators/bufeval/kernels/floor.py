"""The state of a network under the event loop."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bufeval.protocol import Floats, Ints

STATION = np.dtype(
    [
        ("time", np.float64),
        ("mtbf", np.float64),
        ("mttr", np.float64),
        ("gap", np.float64),  # mean time between outside arrivals, or 0
        ("never_starved", np.int64),
        ("unlimited", np.int64),
        ("counted", np.int64),  # whether a job leaving here completes a lap of a closed network
        ("servers", np.int64),
        ("first_slot", np.int64),
        ("arrival_slot", np.int64),
        ("first_feeder", np.int64),
        ("end_feeder", np.int64),
        ("first_level", np.int64),
        ("idle", np.int64),  # head of the list of idle machines, or -1
        ("waiting", np.int64),
        ("head", np.int64),
        ("started", np.int64),
        ("arrived", np.int64),
        ("finished", np.int64),
        ("since", np.float64),
    ]
)
# A slot is whatever can have an event pending: a machine, or a stream of arrivals.
SLOT = np.dtype(
    [
        ("station", np.int64),
        ("condition", np.int64),
        ("route", np.int64),
        ("next_idle", np.int64),
        ("stream", np.uint64),
        ("job", np.uint64),
        ("work", np.float64),  # left after the current stretch of work
        ("paused", np.float64),  # left of the current stretch, while blocked before service
        ("since", np.float64),
    ]
)
CLOCK = np.dtype(
    [
        ("now", np.float64),
        ("origin", np.float64),  # taken off the clock since the batch began
        ("instant", np.float64),  # events closer than this are simultaneous
        ("area", np.float64),
        ("offered", np.float64),
        ("lost", np.float64),
        ("full", np.float64),  # time without room for arrivals, up to the last batch
        ("wip", np.int64),
        ("events", np.int64),
        ("finished", np.int64),
        ("blocked", np.int64),
        ("overflow", np.int64),
        ("before_service", np.int64),
        ("has_feedback", np.int64),
        ("by_job", np.int64),  # whether a job carries its random numbers with it
        ("pauses", np.int64),  # whether the one Poisson stream stops while its station is full
    ]
)


class Floor(NamedTuple):
    """Everything that an event can change, and the constants that go with it."""

    clock: NDArray[np.void]
    stations: NDArray[np.void]
    slots: NDArray[np.void]
    jobs: Ints
    capacity: Ints
    feeders: Ints
    due: Floats
    tree: Ints
    """A tournament over `due`: tree[1] is the slot with the next event."""
    queue: NDArray[np.uint64]
    lists: Ints
    """Rows for the blocked jobs' routes and slots, and scratch space to find rings."""
    spent: Floats
    levels: Floats
