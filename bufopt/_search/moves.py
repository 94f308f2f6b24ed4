"""A linear model of what single moves do, and the larger moves that it suggests."""

from dataclasses import dataclass

import numpy as np

from bufeval.protocol import Floats, Ints
from bufopt._design.ledger import Ledger
from bufopt._design.space import Group, Space

MERIT, SLACK = 0, 1
UP, DOWN = 0, 1

_SIGNS = (1, -1)
_SLIDES = (0.8, 1.6, 3.2, 6.4)
_PASSES = 8


@dataclass(frozen=True)
class Model:
    """Arrays are by direction and variable. Under a used-up total, only differences count."""

    space: Space
    point: Ints
    slack: float
    reach: Ints
    """How far each variable moves in one step."""
    slopes: Floats
    """The change in merit and in slack for a unit moved; NaN where it cannot move."""

    def prices(self, constrained: bool) -> list[float]:
        """Return the worths of slack, in merit, by which to rank moves."""
        if not constrained:
            return [0.0]
        merit, slack = self.slopes[..., MERIT].ravel(), self.slopes[..., SLACK].ravel()
        trades = (merit * slack < 0) & (np.abs(slack) > 1e-100)
        going = float(np.median(-merit[trades] / slack[trades])) if trades.any() else 1.0
        return [going, 1e6 * going if self.slack < 0 else 1e-6 * going]

    def suggest(self, price: float, width: int) -> Ints:
        """Return about `width` moves of each sort: transfers, singles, and many at once."""
        gains = self.slopes[..., MERIT] + price * self.slopes[..., SLACK]
        gains = np.where(np.isnan(gains), -np.inf, gains)
        moves = [np.zeros((0, len(self.point)))]
        for group in self.space.groups:
            moves += [self._transfers(group, gains, width), *self._in_bulk(group, gains)]
            moves += self._slides(group, gains)
            if not group.tight:
                moves += self._singles(group, gains, width)
        return self.space.nearest(self.point + np.vstack(moves))

    def slack_at(self, points: Ints) -> Floats:
        """Return the slack that the model expects."""
        moved, slopes = points - self.point, np.nan_to_num(self.slopes[..., SLACK])
        return np.asarray(
            self.slack + np.maximum(moved, 0) @ slopes[UP] - np.minimum(moved, 0) @ slopes[DOWN]
        )

    def toward(self, point: Ints, change: float) -> Ints:
        """Buy this much slack at the least loss of merit, or sell it if `change` is negative.

        Variables that already differ from the model's point are left alone, if others will do.
        """
        merit, slack = self.slopes[..., MERIT], self.slopes[..., SLACK]
        usable = slack > 1e-100 if change > 0 else (slack < -1e-100) & (merit > 0)
        for group in self.space.groups:
            usable[:, group.columns] &= not group.tight
        if (usable & self.space.continuous).any():
            usable &= self.space.continuous
        if (usable & (point == self.point)).any():
            usable &= point == self.point
        ways, columns = np.nonzero(usable)
        order = np.argsort(-merit[usable] / np.abs(slack[usable]), kind="stable")
        moved, left = point.astype(np.float64), abs(change)
        for n in np.tile(order[: (len(order) + 1) // 2], _PASSES).tolist() + order.tolist():
            way, i = int(ways[n]), int(columns[n])
            units = left / abs(slack[way, i])
            room = self.space.high[i] - moved[i] if way == UP else moved[i] - self.space.low[i]
            if not self.space.continuous[i]:
                room = min(room, self.reach[way, i])
            units = min(room, np.ceil(units) if change > 0 else np.floor(units))
            moved[i] += _SIGNS[way] * units
            left -= units * abs(slack[way, i])
            if left <= 0:
                break
        return np.asarray(self.space.nearest(moved)[0])

    def _ranked(self, group: Group, gains: Floats, way: int) -> Ints:
        own = gains[way, group.columns] / group.weights
        return np.argsort(-own, kind="stable")[: np.isfinite(own).sum()] + int(group.columns.start)

    def _transfer(self, group: Group, takers: Ints, givers: Ints) -> Floats:
        """Return a move for each pair, which never adds to the group's total."""
        taker, giver = (group.weights[i - group.columns.start] for i in (takers, givers))
        amount = np.minimum(self.reach[UP, takers] * taker, self.reach[DOWN, givers] * giver)
        moves, rows = np.zeros((len(takers), len(self.point))), np.arange(len(takers))
        moves[rows, takers] = np.maximum(1, np.floor(amount / taker + 1e-9))
        moves[rows, givers] = -np.ceil(moves[rows, takers] * taker / giver - 1e-9)
        return moves

    def _transfers(self, group: Group, gains: Floats, width: int) -> Floats:
        most = 2 * int(np.sqrt(width)) + 2 if width > 16 else width
        grid = np.meshgrid(*(self._ranked(group, gains, way)[:most] for way in (UP, DOWN)))
        takers, givers = (column[grid[0] != grid[1]] for column in grid)
        weights = np.ones(len(self.point))
        weights[group.columns] = group.weights
        worth = gains[UP, takers] / weights[takers] + gains[DOWN, givers] / weights[givers]
        best = np.argsort(-worth, kind="stable")[:width]
        return self._transfer(group, takers[best], givers[best])

    def _in_bulk(self, group: Group, gains: Floats) -> list[Floats]:
        """Pair the best takers with the best givers, and make the first 2, 4, 8... transfers."""
        takers, givers = (self._ranked(group, gains, way).tolist() for way in (UP, DOWN))
        pairs, used = [], set[int]()
        for taker in takers:
            giver = next((i for i in givers if i != taker and i not in used), None)
            if taker not in used and giver is not None:
                pairs.append((taker, giver))
                used |= {taker, giver}
        if len(pairs) < 2:
            return []
        return _prefixes(self._transfer(group, *np.array(pairs).T))

    def _singles(self, group: Group, gains: Floats, width: int) -> list[Floats]:
        moves = []
        for way in (UP, DOWN):
            ranked = self._ranked(group, gains, way)
            steps = np.diag(_SIGNS[way] * self.reach[way]).astype(np.float64)[ranked]
            moves += [steps[: max(2, width // 2)], *_prefixes(steps[gains[way, ranked] > 0])]
        return moves

    def _slides(self, group: Group, gains: Floats) -> list[Floats]:
        """Follow the gradient, with each variable moving in proportion to its size."""
        own = gains[:, group.columns] / group.weights
        free = np.isfinite(own)
        slopes = (np.where(free, own, 0) * np.array(_SIGNS)[:, None]).sum(axis=0)
        slopes /= np.maximum(free.sum(axis=0), 1)
        stride = int(self.reach[:, group.columns].max(initial=0))
        sizes = ((self.point - self.space.low)[group.columns] + 2.0 * stride) * free.any(axis=0)
        direction = np.zeros(len(sizes))
        for _ in range(2):  # The second pass leaves out what the first pushes against a bound.
            sizes = sizes * (free[UP] | (direction <= 0)) * (free[DOWN] | (direction >= 0))
            if np.count_nonzero(sizes) < 3:
                return []
            direction = sizes * (slopes - sizes @ slopes / sizes.sum()) / group.weights
        move = np.zeros(len(self.point))
        move[group.columns] = direction * stride / (np.abs(direction).max() or 1.0)
        return [length * move for length in _SLIDES]


def _prefixes(moves: Floats) -> list[Floats]:
    return [
        moves[: 2**n].sum(axis=0) for n in range(1, (len(moves) - 1).bit_length() + 1) if len(moves)
    ]


def fit(ledger: Ledger, space: Space, point: Ints, stride: Ints) -> tuple[Model, Ints]:
    """Return the model around a point, and the points that were evaluated for it."""
    figures = ledger.figures(point)
    here = np.column_stack(ledger.standing(figures))[0]
    reach = np.minimum(stride, [space.high - point, point - space.low])
    slopes = np.full((2, len(point), 2), np.nan)
    probes = np.zeros((0, len(point)), dtype=np.int64)
    given = (
        ledger.slopes(point, float(figures.throughput[0]), 1.0) if np.isfinite(here).all() else None
    )
    if given is not None:
        slopes[UP], slopes[DOWN] = np.column_stack(given), -np.column_stack(given)
    else:
        probes, partners = _probes(space, point, reach)
        made = space.contains(probes) & (probes != point).any(axis=1)
        effects = np.full((len(probes), 2), np.nan)
        effects[made] = np.column_stack(ledger.standing(ledger.figures(probes[made]))) - here
        moved = (probes - point).reshape(2, len(point), len(point))
        slopes = (
            effects.reshape(2, -1, 2)
            / np.maximum(np.abs(moved.diagonal(axis1=1, axis2=2)), 1)[..., None]
        )
        _allow_for_partners(space, slopes, moved, partners)
        probes = probes[made]
    slopes[reach == 0] = np.nan
    return Model(space, point, float(here[SLACK]), reach, slopes), probes


def _probes(space: Space, point: Ints, reach: Ints) -> tuple[Ints, Ints]:
    """Move each variable up and down. Where the total binds, a partner moves the other way."""
    moves = np.stack([np.diag(reach[UP]), -np.diag(reach[DOWN])])
    partners = np.full(reach.shape, -1)
    for group in space.groups:
        own, weights = group.columns, group.weights
        if group.total is None or own.start == own.stop:
            continue
        columns = np.arange(own.start, own.stop)
        rooms = np.stack([space.high - point, point - space.low])[:, own] * weights
        for way in (UP, DOWN) if group.tight else (UP,):
            # The same partner serves both ways if it can.
            p = int(
                np.lexsort([rooms[1 - way], rooms.min(axis=0) if group.tight else rooms[DOWN]])[-1]
            )
            spare = 0.0 if group.tight else group.total - point[own] @ weights
            needy = reach[way, own] * weights > spare + 1e-9
            units = np.minimum(
                reach[way, own], np.floor(rooms[1 - way, p] / weights + 1e-9)
            ).astype(int)
            rows = columns[needy]
            moves[way, rows, rows] = _SIGNS[way] * units[needy]
            back = np.ceil(units * weights / weights[p] - 1e-9).astype(int)
            moves[way, rows, columns[p]] -= _SIGNS[way] * back[needy]
            partners[way, rows] = columns[p]
    return point + moves.reshape(2 * len(point), len(point)), partners


def _allow_for_partners(space: Space, slopes: Floats, moved: Ints, partners: Ints) -> None:
    for group in space.groups:
        own = slopes[:, group.columns]
        curvature = own.mean(axis=0)[~np.isnan(own).any(axis=(0, 2))]
        typical = np.median(curvature, axis=0) if len(curvature) else np.zeros(2)
        for way, i in np.argwhere(partners[:, group.columns] >= 0) + np.array(
            [0, group.columns.start]
        ):
            p = partners[way, i]
            if p == i:
                slopes[way, i] = typical if group.tight else typical - slopes[DOWN, i]
            elif not group.tight and moved[way, i, i]:
                slopes[way, i] -= slopes[DOWN, p] * abs(moved[way, i, p] / moved[way, i, i])
