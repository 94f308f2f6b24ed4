"""Local search: large moves of many units while they pay, then single ones."""

import itertools
import math

import numpy as np

from bufeval.protocol import Ints
from bufopt._design.ledger import Ledger
from bufopt._design.objective import ROUNDING, UNMET
from bufopt._design.space import Space
from bufopt._search.moves import Model, fit

# The finest stride of a continuous variable, as a share of its size.
_FINEST = 1e-5
_FINEST_SIMULATED = 4e-3
_CORRECTED = 4
_MOST_NEIGHBOURS = 400
_KICKS = 12


class Climber:
    """Improves one point. `point` is always the best so far, even if the budget runs out."""

    def __init__(self, ledger: Ledger, space: Space, start: Ints, stride: float = 0.25) -> None:
        self.ledger, self.space = ledger, space
        self.point: Ints = space.nearest(start)[0]
        self._score = float(ledger(self.point)[0])
        self._share = stride
        self._noisy = ledger.evaluator.kind == "simulated"
        self._constrained = bool(ledger.objective.requirements)

    def climb(self, steps: float = math.inf, thorough: bool = True) -> None:
        """Take steps until none gains. A thorough climb then tries every near neighbour."""
        if self.space.size == 1:
            return
        while steps > 0:
            steps -= 1
            before, stride = self.point, self._stride(self._share)
            model, probes = fit(self.ledger, self.space, before, stride)
            self._try(probes)
            self._try_moves(model, self._suggested(model, 4 if self._noisy else 8))
            if self.point is not before:
                if not self._noisy:
                    self._press_on(before)
            elif (stride > self._stride(0)).any():
                self._share /= 2 if self._noisy or not self.space.continuous.any() else 4
            elif not (thorough and self._look_wider(model)):
                return

    def model(self) -> Model:
        """Return the model of the finest moves around the point."""
        return fit(self.ledger, self.space, self.point, self._stride(0))[0]

    def _stride(self, share: float) -> Ints:
        stride = np.ones(len(self.point), dtype=np.int64)
        finest = _FINEST_SIMULATED if self._noisy else _FINEST
        for group in self.space.groups:
            own = group.columns
            if own.start < own.stop:
                size = float((self.point - self.space.low)[own] @ group.weights) / len(
                    group.weights
                )
                continuous = self.space.continuous[own]
                if continuous.any():
                    size = max(size, 1e-3 * min(float(self.space.high[own].max()), 1e9))
                wanted = size * np.maximum(share, finest * continuous) / group.weights
                # Powers of two keep the stride steady while the size drifts.
                stride[own] = 2 ** np.floor(np.log2(np.maximum(wanted, 1)))
        return stride

    def _try(self, points: Ints) -> bool:
        if not len(points):
            return False
        scores = self.ledger(points)
        best = float(scores.max())
        if not best - ROUNDING * abs(best) > self._score:
            return False
        self.point, self._score = points[scores.argmax()].copy(), best
        return True

    def _suggested(self, model: Model, width: int) -> Ints:
        options = np.vstack(
            [model.suggest(price, width) for price in model.prices(self._constrained)]
        )
        return distinct(options)

    def _try_moves(self, model: Model, options: Ints) -> bool:
        """Under requirements, also bring each move back to where they are just met."""
        gained = self._try(options)
        if not self._constrained or not np.isfinite(model.slack):
            return gained
        options = np.vstack([model.point, options])
        rounds = 4 if self.space.continuous.any() and not self._noisy else 1
        for _ in range(rounds):
            merit, slack = self.ledger.standing(self.ledger.figures(options))
            worth = np.nan_to_num(merit + model.prices(True)[0] * slack, nan=-np.inf)
            chosen = np.argsort(-worth, kind="stable")[
                : min(np.isfinite(merit).sum(), max(_CORRECTED, len(worth) // 4))
            ]
            # Aiming a little inside makes up for the curvature.
            wanted = -slack + 0.02 * np.abs(slack) * (rounds > 1)
            options = distinct(np.array([model.toward(options[n], wanted[n]) for n in chosen]))
            gained |= self._try(options)
        return gained

    def _press_on(self, before: Ints) -> None:
        """Repeat a move that gained, doubling it each time."""
        while self._try(self.space.nearest(2 * self.point - before)):
            pass

    def _look_wider(self, model: Model) -> bool:
        """Try all single moves, best guess first, and then pairs of the best of them."""
        options = self._suggested(model, _MOST_NEIGHBOURS)
        if any(self._try_moves(model, options[n : n + 32]) for n in range(0, len(options), 32)):
            return True
        merit, slack = self.ledger.standing(self.ledger.figures(options))
        worth = np.nan_to_num(merit + model.prices(self._constrained)[0] * slack, nan=-np.inf)
        moves = options[np.argsort(-worth, kind="stable")] - self.point
        moves = moves[moves[:, ~self.space.continuous].any(axis=1)][:10]
        pairs = [a + b for a, b in itertools.combinations_with_replacement(moves, 2)]
        if pairs and self._try_moves(
            model, distinct(self.space.nearest(self.point + np.array(pairs)))
        ):
            return True
        return any(self.space.continuous) and any(self._retune(move) for move in moves[:4])

    def _retune(self, move: Ints) -> bool:
        """Judge a whole-number move only after the continuous variables have adapted to it."""
        start, free = self.space.nearest(self.point + move)[0], self.space.continuous
        part = self.space.narrowed(
            np.where(free, self.space.low, start), np.where(free, self.space.high, start)
        )
        inner = Climber(self.ledger, part, start, stride=0.05)
        inner.climb(steps=12, thorough=False)
        if gained := self._try(inner.point[None]):
            self._share = 0.01
        return gained


def distinct(points: Ints) -> Ints:
    """Drop repeated rows, keeping the order."""
    return points[list({row.tobytes(): n for n, row in enumerate(points)}.values())]


def local(space: Space, score: Ledger, budget: int, rng: np.random.Generator) -> None:
    """Climb from the better start, then from random kicks until several in a row fail."""
    Climber(score, space, space.starts[score(space.starts).argmax()]).climb()
    failures = 0
    while failures < _KICKS:
        leaders = score.leaders(1)
        before = float(score(leaders[0])[0]) if len(leaders) else -math.inf
        point = space.nearest(leaders[0])[0] if before > UNMET else space.sample(rng)[0]
        for _ in range(2 + failures // 2):
            point = space.neighbour(point, rng, reach=1.0)
        climber = Climber(score, space, point)
        climber.climb(thorough=False)
        after = float(score(climber.point)[0])
        failures = 0 if after - 1e-7 * abs(after) > before else failures + 1
