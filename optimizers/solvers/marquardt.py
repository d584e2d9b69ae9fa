"""Many small nonlinear least-squares problems at once, by Levenberg-Marquardt steps within bounds."""

from collections.abc import Callable

import numpy as np

from wolfkit.arrays import Floats
from wolfkit.optimizers.solvers.quadratic import solve_quadratics

Model = Callable[[Floats], tuple[Floats, Floats]]
"""Maps (count, n) parameters to the (count, m) predictions and their (count, n, m) derivatives."""

_MAX_STEPS = 150
_FIRST_DAMPING = 1e-6
_CHUNK_ENTRIES = 2**20


def fit_each(model: Model, targets: Floats, start: Floats, lower: Floats, upper: Floats, *, summed: int = 0) -> Floats:
    """Fit one model to each row of `targets`, from the same row of `start`.

    `lower` and `upper` have an entry for each parameter, and the first `summed` parameters keep their sum.
    The parameters should be of order one. No fit ends worse than it began.
    """
    size = start.shape[1]
    chunk = max(1, _CHUNK_ENTRIES // (size * max(size, targets.shape[1])))
    fitted = np.array(start, dtype=float)
    for first in range(0, len(start), chunk):
        _improve(model, targets[first : first + chunk], fitted[first : first + chunk], lower, upper, summed)
    return fitted


def _improve(model: Model, targets: Floats, x: Floats, lower: Floats, upper: Floats, summed: int) -> None:
    predicted, jacobian = model(x)
    residual = targets - predicted
    cost = (residual**2).sum(axis=1)
    damping, going = np.full(len(x), _FIRST_DAMPING), np.arange(len(x))
    for _ in range(_MAX_STEPS):
        here, slopes = x[going], jacobian[going]
        hessian = slopes @ slopes.mT
        hessian += (damping[going] * np.einsum("kii->k", hessian) / x.shape[1])[:, None, None] * np.eye(x.shape[1])
        downhill = np.einsum("knm,km->kn", slopes, residual[going])
        step = solve_quadratics(hessian, downhill, lower - here, upper - here, summed=summed, start=0 * here)
        trial = np.clip(here + step, lower, upper)
        predicted, slopes = model(trial)
        misfit = targets[going] - predicted
        trial_cost = (misfit**2).sum(axis=1)

        better = trial_cost < cost[going]
        settled = (np.abs(step).max(axis=1) < 1e-11) | (np.abs(cost[going] - trial_cost) <= 1e-9 * trial_cost)
        moved = going[better]
        x[moved], jacobian[moved] = trial[better], slopes[better]
        residual[moved], cost[moved] = misfit[better], trial_cost[better]
        damping[going] *= np.where(better, 0.1, 10.0)
        going = going[~settled]
        if not len(going):
            return
