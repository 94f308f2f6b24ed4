"""The event loop, which simulates any network.

Simultaneous events are taken in the order of their slots: machines from downstream to upstream,
then arrivals. So a place that is freed at some instant can be taken at that instant. Times that
differ only by rounding count as simultaneous.
"""

import numpy as np

from bufeval.jit import kernel, step
from bufeval.kernels.draws import (
    Shapes,
    Stream,
    draw,
    exponential,
    mix,
    substream,
    uniform,
    until_failure,
)
from bufeval.kernels.floor import Floor
from bufeval.kernels.routing import Routes, find_ring, first_waiting, is_barred, leaves, open_weight
from bufeval.kernels.rows import BLOCKED, BUSY, DOWN, STARVED
from bufeval.protocol import Ints

_ROUTES, _SLOTS, _RING, _SEEN = range(4)
# Keeping the clock small keeps its rounding far below an instant.
_EVENTS_PER_REBASE = 256


@kernel
def run(
    floor: Floor, routes: Routes, shapes: Shapes, load: Ints, jobs: int, most_events: int
) -> None:
    """Take events until `jobs` are finished, or for `most_events`.

    `load` gives the jobs to place at each station before the very first event.
    """
    clock = floor.clock[0]
    if clock.events == 0:
        for i in range(len(load)):
            for _ in range(load[i]):
                _enter(floor, i, _new_job(floor, shapes, i))
                clock.wip += 1
            if floor.stations[i].gap:
                _expect_arrival(floor, shapes, i, True)
        for i in range(len(load)):
            floor.lists[_SEEN, i] = i
        _settle(floor, routes, shapes, len(load))
    end = clock.events + most_events
    while clock.finished < jobs and clock.events < end and not clock.overflow:
        slot = floor.tree[1]
        if floor.due[slot] > clock.now + clock.instant:
            clock.area += clock.wip * (floor.due[slot] - clock.now)
            clock.now = floor.due[slot]
        _settle(floor, routes, shapes, _take_event(floor, routes, shapes, slot))
        clock.events += 1
        if clock.events % (_EVENTS_PER_REBASE + len(floor.slots)) == 0:
            _rebase(floor)
    _rebase(floor)


@step
def _take_event(floor: Floor, routes: Routes, shapes: Shapes, slot: int) -> int:
    """Move jobs as an event demands. Return how many stations it lists for `_settle`."""
    clock, machine = floor.clock[0], floor.slots[slot]
    i = machine.station
    station = floor.stations[i]
    if slot == station.arrival_slot:
        admitted = floor.jobs[i] < floor.capacity[i]
        clock.offered += 1
        if admitted:
            _enter(floor, i, machine.job)
            clock.wip += 1
        else:
            clock.lost += 1
        if clock.pauses and floor.jobs[i] == floor.capacity[i]:
            _schedule(floor, slot, np.inf)
        else:
            _expect_arrival(floor, shapes, i, admitted or clock.by_job)
        floor.lists[_SEEN, 0] = i
        return 1
    if machine.condition == DOWN:
        _work(floor, routes, slot)
        return 0
    if machine.work > 0.0:
        repair, machine.stream = exponential(machine.stream)
        _set_condition(floor, slot, DOWN)
        _schedule(floor, slot, clock.now + repair * station.mttr)
        return 0
    if is_barred(routes, machine.route, floor.jobs, floor.capacity):
        return _block(floor, routes, slot)
    return _move_on(floor, routes, slot)


@step
def _move_on(floor: Floor, routes: Routes, slot: int) -> int:
    """Send a finished job on its way, and let blocked jobs follow into the places it frees."""
    clock, lists, machine = floor.clock[0], floor.lists, floor.slots[slot]
    touched = 0
    if leaves(routes, machine.route):
        clock.wip -= 1
        clock.finished += 1
    else:
        t = routes.first_target[machine.route]
        if t + 1 < routes.first_target[machine.route + 1]:
            t = _pick_free(floor, routes, slot)
        lists[_SEEN, 0], touched = routes.target[t], 1
        _enter(floor, routes.target[t], machine.job)
    while True:
        i = floor.slots[slot].station
        was_full = floor.jobs[i] == floor.capacity[i]
        _leave(floor, slot)
        lists[_SEEN, touched] = i
        touched += 1
        position = first_waiting(routes, lists[_ROUTES], 0, clock.blocked if was_full else 0, i)
        if position < 0:
            return touched
        slot = lists[_SLOTS, position]
        clock.blocked -= 1
        for later in range(position, clock.blocked):
            lists[_ROUTES, later] = lists[_ROUTES, later + 1]
            lists[_SLOTS, later] = lists[_SLOTS, later + 1]
        _enter(floor, i, floor.slots[slot].job)


@step
def _pick_free(floor: Floor, routes: Routes, slot: int) -> int:
    machine = floor.slots[slot]
    u, machine.stream = uniform(machine.stream)
    u *= open_weight(routes, machine.route, floor.jobs, floor.capacity)
    chosen = 0
    for t in range(routes.first_target[machine.route], routes.first_target[machine.route + 1]):
        if u > 0.0 and floor.jobs[routes.target[t]] < floor.capacity[routes.target[t]]:
            chosen = t
            u -= routes.weight[t]
    return chosen


@step
def _block(floor: Floor, routes: Routes, slot: int) -> int:
    """Block a finished job, and swap the ring of blocked jobs if it closes one."""
    clock, lists = floor.clock[0], floor.lists
    _set_condition(floor, slot, BLOCKED)
    _schedule(floor, slot, np.inf)
    lists[_ROUTES, clock.blocked], lists[_SLOTS, clock.blocked] = floor.slots[slot].route, slot
    clock.blocked += 1
    if not clock.has_feedback:
        return 0
    ring = lists[_RING]
    length = find_ring(routes, lists[_ROUTES], clock.blocked, ring, lists[_SEEN, : len(floor.jobs)])
    for k in range(length):
        slot = lists[_SLOTS, ring[k]]
        lists[_SEEN, k] = floor.slots[slot].station
        _leave(floor, slot)
        _enter(floor, lists[_SEEN, k], floor.slots[lists[_SLOTS, ring[(k + 1) % length]]].job)
        lists[_ROUTES, ring[k]] = -1
    listed, clock.blocked = clock.blocked, 0
    for position in range(listed):
        if lists[_ROUTES, position] >= 0:
            lists[_ROUTES, clock.blocked] = lists[_ROUTES, position]
            lists[_SLOTS, clock.blocked] = lists[_SLOTS, position]
            clock.blocked += 1
    return length


@step
def _settle(floor: Floor, routes: Routes, shapes: Shapes, touched: int) -> None:
    """Once all jobs have moved, start, pause and resume work at the stations they touched."""
    clock = floor.clock[0]
    for k in range(touched):
        i = floor.lists[_SEEN, k]
        station = floor.stations[i]
        while station.idle >= 0 and (station.waiting or station.never_starved):
            _start(floor, routes, shapes, i)
        if clock.before_service:
            for feeder in floor.feeders[station.first_feeder : station.end_feeder]:
                _review(floor, routes, feeder)
        stopped = station.gap > 0 and floor.due[station.arrival_slot] == np.inf
        if stopped and floor.jobs[i] < floor.capacity[i]:
            _expect_arrival(floor, shapes, i, True)


@step
def _start(floor: Floor, routes: Routes, shapes: Shapes, i: int) -> None:
    clock, station = floor.clock[0], floor.stations[i]
    slot = station.idle
    machine = floor.slots[slot]
    station.idle = machine.next_idle
    if station.waiting:
        station.waiting -= 1
        if clock.by_job:
            machine.job = floor.queue[station.first_level + station.head]
            station.head = (station.head + 1) % floor.capacity[i] if station.waiting else 0
    else:
        machine.job = _new_job(floor, shapes, i)
        clock.wip += 1
    if clock.by_job:
        machine.job = stream = substream(machine.job, 1)
        stream = mix(stream)
    else:
        stream = substream(shapes.service[i].key, station.started)
    station.started += 1

    machine.route = routes.first[i]
    if machine.route + 1 < routes.first[i + 1]:
        u = uniform(mix(stream))[0]
        while machine.route + 1 < routes.first[i + 1] and u > routes.share[machine.route]:
            u -= routes.share[machine.route]
            machine.route += 1
    size, machine.stream = draw(shapes.service, i, shapes.samples, stream)
    machine.work = size * station.time
    _work(floor, routes, slot)


@step
def _work(floor: Floor, routes: Routes, slot: int) -> None:
    """Begin a stretch of work, which ends with the job or with a failure."""
    clock, machine = floor.clock[0], floor.slots[slot]
    mtbf = floor.stations[machine.station].mtbf
    machine.paused, machine.stream = until_failure(machine.work, mtbf, machine.stream)
    machine.work -= machine.paused
    barred = clock.before_service and is_barred(routes, machine.route, floor.jobs, floor.capacity)
    _set_condition(floor, slot, BLOCKED if barred else BUSY)
    _schedule(floor, slot, np.inf if barred else clock.now + machine.paused)


@step
def _review(floor: Floor, routes: Routes, i: int) -> None:
    """Under before-service blocking, work on a job only while its destination has room."""
    now, station = floor.clock[0].now, floor.stations[i]
    for slot in range(station.first_slot, station.first_slot + station.servers):
        machine = floor.slots[slot]
        barred = is_barred(routes, machine.route, floor.jobs, floor.capacity)
        if machine.condition == (BUSY if barred else BLOCKED):
            if barred:
                machine.paused = floor.due[slot] - now
            _set_condition(floor, slot, BLOCKED if barred else BUSY)
            _schedule(floor, slot, np.inf if barred else now + machine.paused)


@step
def _new_job(floor: Floor, shapes: Shapes, i: int) -> Stream:
    floor.stations[i].arrived += 1
    return substream(shapes.arrival[i].key, floor.stations[i].arrived - 1)


@step
def _expect_arrival(floor: Floor, shapes: Shapes, i: int, fresh: bool) -> None:
    """Draw the next arrival: from a new job's stream, or further along that of a lost one."""
    station = floor.stations[i]
    source = floor.slots[station.arrival_slot]
    if fresh:
        source.job = source.stream = _new_job(floor, shapes, i)
        source.job = mix(source.job)
    size, source.stream = draw(shapes.arrival, i, shapes.samples, source.stream)
    _schedule(floor, station.arrival_slot, floor.clock[0].now + size * station.gap)


@step
def _enter(floor: Floor, i: int, job: Stream) -> None:
    station = floor.stations[i]
    _count_level(floor, i)
    floor.jobs[i] += 1
    if floor.clock[0].by_job:
        tail = (station.head + station.waiting) % floor.capacity[i]
        floor.queue[station.first_level + tail] = job
    station.waiting += 1
    if station.unlimited and floor.jobs[i] == floor.capacity[i]:
        floor.clock[0].overflow = 1


@step
def _leave(floor: Floor, slot: int) -> None:
    machine = floor.slots[slot]
    station = floor.stations[machine.station]
    if not station.never_starved:
        _count_level(floor, machine.station)
        floor.jobs[machine.station] -= 1
    station.finished += 1
    floor.clock[0].finished += station.counted
    machine.next_idle, station.idle = station.idle, slot
    _set_condition(floor, slot, STARVED)
    # The machine freed last is restarted first, and that gives it a new event.
    if not (station.waiting or station.never_starved):
        _schedule(floor, slot, np.inf)


@step
def _count_level(floor: Floor, i: int) -> None:
    station, now = floor.stations[i], floor.clock[0].now
    floor.levels[station.first_level + floor.jobs[i]] += now - station.since
    station.since = now


@step
def _set_condition(floor: Floor, slot: int, condition: int) -> None:
    machine, now = floor.slots[slot], floor.clock[0].now
    floor.spent[machine.station, machine.condition] += now - machine.since
    machine.condition, machine.since = condition, now


@step
def _schedule(floor: Floor, slot: int, time: float) -> None:
    due, tree, instant = floor.due, floor.tree, floor.clock[0].instant
    due[slot] = time
    node = np.uint64(slot + len(due)) >> np.uint64(1)
    while node:
        left, right = tree[node + node], tree[node + node + np.uint64(1)]
        tree[node] = right if due[np.uint64(right)] < due[np.uint64(left)] - instant else left
        node >>= np.uint64(1)


@step
def _rebase(floor: Floor) -> None:
    """Bring every tally up to now, and call now 0."""
    clock = floor.clock[0]
    for i in range(len(floor.stations)):
        station = floor.stations[i]
        _count_level(floor, i)
        station.since = 0.0
        for slot in range(station.first_slot, station.first_slot + station.servers):
            _set_condition(floor, slot, floor.slots[slot].condition)
            floor.slots[slot].since = 0.0
    for slot in range(len(floor.slots)):
        floor.due[slot] -= clock.now
    clock.origin += clock.now
    clock.now = 0.0
