"""The simple searches that the literature measures others against."""

import math

import numpy as np

from bufeval.errors import NotApplicableError
from bufopt._design.ledger import Ledger
from bufopt._design.space import Space

MOST_ENUMERATED = 5_000_000

_CONTINUOUS_STEPS = 20
_FINAL_TEMPERATURE = 1e-3


def exhaustive(space: Space, score: Ledger, budget: int, rng: np.random.Generator) -> None:
    """Score every design."""
    if math.isinf(space.size):
        raise NotApplicableError(
            f"exhaustive does not apply: {space.names[space.continuous.argmax()]} is continuous. "
            "Give rate_step, or use scipy-slsqp."
        )
    if space.size > MOST_ENUMERATED:
        raise NotApplicableError(
            f"exhaustive does not apply: there are {space.size:.3g} designs, and the limit is "
            f"{MOST_ENUMERATED:,}. Use auto."
        )
    for points in space.enumerate():
        score(points)


def even(space: Space, score: Ledger, budget: int, rng: np.random.Generator) -> None:
    """Score the even spread."""
    score(space.starts[0])


def greedy(space: Space, score: Ledger, budget: int, rng: np.random.Generator) -> None:
    """From the lower bounds, keep adding the unit that scores best, and never take one back.

    While a total that must be used up is still short, the rest of it is spread evenly.
    """
    span = space.high - space.low
    step = np.where(
        space.continuous, np.maximum(1, span // (_CONTINUOUS_STEPS * len(span) or 1)), 1
    )
    if score.encoding.more_is_better and not space.continuous.any():
        # More never hurts here, so the part-built designs are scored as they stand.
        space = score.encoding.allowed.narrowed(score.encoding.allowed.low, space.high)
    point, best, since = space.low.copy(), -math.inf, 0
    score(_completed(space, point[None]))
    # With a total to use up it goes to the end; else until adding has long stopped paying.
    while score.encoding.more_is_better or since < 10 * len(point):
        options = point + np.diag(step)
        fits = (options <= space.high).all(axis=1)
        for group in space.groups:
            fits &= options[:, group.columns] @ group.weights <= (
                math.inf if group.total is None else group.total + 1e-9
            )
        if not fits.any():
            return
        scores = score(_completed(space, options[fits]))
        point = options[fits][scores.argmax()]
        best, since = (scores.max(), 0) if scores.max() > best else (best, since + 1)


def _completed(space: Space, points: np.typing.NDArray[np.int64]) -> np.typing.NDArray[np.int64]:
    real = points.astype(np.float64)
    for group in space.groups:
        if group.tight:
            own = real[:, group.columns]
            own += ((group.total - own.sum(axis=1)) / max(1, own.shape[1]))[:, None]
    return space.nearest(real)


def annealing(space: Space, score: Ledger, budget: int, rng: np.random.Generator) -> None:
    """Metropolis steps, cooling geometrically from the typical loss of a move."""
    point = space.starts[0]
    here = float(score(point)[0])
    # A design met again costs no evaluation, so a small budget affords more steps than its size.
    steps = int(min(max(budget, min(10 * budget, 3000)), 2000 * len(point)))
    losses: list[float] = []
    for step in range(steps):
        cooled = _FINAL_TEMPERATURE ** max(step / steps, score.evaluations / max(1, budget))
        new = space.neighbour(point, rng, reach=0.5 * cooled)
        there = float(score(new)[0])
        if there < here:
            loss = (here - there) / (abs(here) or 1.0)
            if len(losses) < 20 and loss < 1:
                losses.append(loss)
            if not losses or loss > np.median(losses) * cooled * rng.exponential():
                continue
        point, here = new, there
