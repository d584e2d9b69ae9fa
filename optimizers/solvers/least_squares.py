"""Nonlinear least squares within bounds, for a few unknowns and any number of residuals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wolfkit.arrays import Floats

Model = Callable[[Floats], tuple[Floats, Floats]]
"""Maps the (d,) unknowns to the (n,) residuals and their (d, n) derivatives."""


@dataclass(frozen=True)
class LeastSquares:
    """A point, its sum of squared residuals, and the evaluations that finding it took."""

    x: Floats
    cost: float
    evaluations: int


def bounded_least_squares(
    model: Model,
    start: Floats,
    lower: Floats,
    upper: Floats,
    *,
    max_steps: int = 200,
    tolerance: float = 1e-12,
    repair: Callable[[Floats, Floats], Floats] | None = None,
) -> LeastSquares:
    """Levenberg-Marquardt with an active set. The result is never worse than the start.

    It ends when a step promises less than `tolerance` of the cost. `repair` gets the end and the start of
    a poor step and may return a better end, which lets a model follow a curved valley with long steps.
    """
    evaluations = 0

    def evaluate(x: Floats) -> tuple[float, Floats, Floats, Floats]:
        nonlocal evaluations
        evaluations += 1
        x = np.minimum(np.maximum(x, lower), upper)
        with np.errstate(all="ignore"):
            residuals, derivatives = model(x)
            cost, curvature = float(residuals @ residuals), derivatives @ derivatives.T
            return cost if np.isfinite(cost + curvature.sum()) else np.inf, x, derivatives @ residuals, curvature

    cost, x, gradient, curvature = evaluate(start)
    damping, growth = 1e-6, 4.0
    for _ in range(max_steps if cost < np.inf else 0):
        step = _box_step(curvature, gradient, damping, lower - x, upper - x)
        promised = -step @ (2 * gradient + curvature @ step)
        if not promised > tolerance * cost or damping > 1e12:
            break
        # A step that reaches a bound must land on it exactly.
        trial = evaluate(np.where(step <= lower - x, lower, np.where(step >= upper - x, upper, x + step)))
        if repair is not None and not cost - trial[0] > 0.25 * promised:
            trial = min(trial, evaluate(repair(trial[1], x)), key=lambda candidate: candidate[0])
        if trial[0] < cost:
            achieved = (cost - trial[0]) / promised
            damping, growth = max(damping * (0.1 if achieved > 0.5 else 1 if achieved > 0.1 else 3), 1e-15), 4.0
            cost, x, gradient, curvature = trial
        else:
            damping, growth = max(damping, 1e-12) * growth, 2 * growth
    return LeastSquares(x, cost, evaluations)


def _box_step(curvature: Floats, gradient: Floats, damping: float, below: Floats, above: Floats) -> Floats:
    """The damped Gauss-Newton step within [below, above]: go to the first bound met, hold it, solve again."""
    scale = np.sqrt(curvature.diagonal())
    held = (scale == 0) | ((below == 0) & (gradient >= 0)) | ((above == 0) & (gradient <= 0))
    scale = np.where(scale == 0, 1.0, scale)
    identity = np.eye(len(scale))
    system = curvature / scale / scale[:, None] + damping * identity
    step = np.zeros(len(scale))
    while not held.all():
        try:
            right = np.where(held, step * scale, -gradient / scale)
            aim = np.where(held, step, np.linalg.solve(np.where(held[:, None], identity, system), right) / scale)
        except np.linalg.LinAlgError:
            system = system + 1e-10 * identity
            continue
        reached = np.minimum(np.maximum(aim, below), above)
        crossing = np.flatnonzero(reached != aim)
        if not len(crossing):
            return aim
        shares = (reached - step)[crossing] / (aim - step)[crossing]
        first = crossing[shares.argmin()]
        step = step + shares.min() * (aim - step)
        step[first], held[first] = reached[first], True
    return step
